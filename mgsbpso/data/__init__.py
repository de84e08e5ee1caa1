"""From users' files and frames to a market."""
