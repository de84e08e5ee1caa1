"""Grids of markets, algorithms and seeds, with their statistics."""
