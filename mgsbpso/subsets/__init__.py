"""`select`: the non-dominated subsets of any items, under the caller's own objectives."""
