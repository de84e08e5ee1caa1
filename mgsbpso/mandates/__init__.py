"""The limits that users set, by asset name."""
