"""Reads a side table as a list of holdings, and checks it against itself. Start at `positions`."""
