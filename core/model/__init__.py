"""What a portfolio is worth and whether it is allowed."""
