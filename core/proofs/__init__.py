"""Branch and bound, which proves how near to optimal a portfolio is."""
