"""Turn a portfolio's weights into whole shares and a list of trades."""
