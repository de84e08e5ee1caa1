"""Collections of portfolios: archives, envelopes and their quality."""
