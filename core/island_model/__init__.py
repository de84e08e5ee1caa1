"""Runs of swarms on islands, for any kind of problem. Nothing here knows what a solution is."""
