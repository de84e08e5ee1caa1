"""Weight optimisers: pure functions from a set of assets to portfolios."""
