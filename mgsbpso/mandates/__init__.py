"""A mandate is the set of limits that users put on portfolios. It is checked here, and bound to a market."""
