"""Readers of users' files: histories of prices or returns, and side tables such as holdings.

`reading` turns a file's bytes into a grid of cells, `tables` cuts that into tables, and `words` says what
their headings mean. For a market, `sources` reads each file: `layouts` finds the history in it, and `series`
tells the assets apart. `combination` then joins the files. For what goes beside a market, such as limits or
groups, `side_tables` finds the table with `sides`, and `side_values` reads it with `holdings`.

Readers add to a list of `notes` whatever they assumed or left out.
"""
