"""The best weights on a given set of assets, or on the whole market."""
