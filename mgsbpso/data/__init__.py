"""Readers of users' files: histories of prices or returns, and side tables such as holdings.

`reading` turns a file's bytes into a grid of cells. `layouts` finds a history in a grid, and `sources` joins
the histories of several files. `side_tables` and `sides` find in a grid what goes beside a market: holdings,
limits, groups and the like. Readers add to a list of `notes` whatever they assumed or left out.
"""
