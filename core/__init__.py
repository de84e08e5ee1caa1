"""The mathematics, on NumPy and Numba. Internal: the public names are those of `mgsbpso`."""

__version__ = "0.6.0"
