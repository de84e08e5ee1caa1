"""The algorithms whose weights are solved exactly."""
