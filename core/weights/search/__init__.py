"""Local search on sets of assets."""
