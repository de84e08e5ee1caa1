"""The parts of a side table, and the checks of a list of holdings against itself."""
