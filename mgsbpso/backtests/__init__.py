"""Walk-forward backtests: search on what was known at each date, and hold the result until the next."""
