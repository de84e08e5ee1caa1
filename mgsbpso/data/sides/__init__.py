"""Finds side tables in a grid of cells, and tells which of their rows and columns are what."""
