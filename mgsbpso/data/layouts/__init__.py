"""From a grid of cells to labelled numbers."""
