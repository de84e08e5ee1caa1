"""Turns the bytes of a file into a grid of cells. Start at `formats`."""
