"""The algorithms that the paper compares MGSBPSO with."""
