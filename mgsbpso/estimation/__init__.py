"""Cleans a history of prices or returns, and estimates means and a covariance from it.

Start at `from_history`, which takes the steps in order.
"""
