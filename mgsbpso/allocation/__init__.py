"""From a portfolio's weights to whole shares and a trade list."""
