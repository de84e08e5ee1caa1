"""From a name or files to a market."""
