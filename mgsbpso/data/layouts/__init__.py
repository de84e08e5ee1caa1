"""Finds a history, or means and a covariance, in a grid of cells. Start at `histories`."""
