"""Conducting runs, and keeping them in folders."""
