"""Convex quadratic and linear programmes. Nothing here knows of assets."""
