"""Measures of risk other than variance."""
