"""Makes one history from the series that tables hold: which are one asset, and what their numbers mean."""
