"""From labelled numbers to means and a covariance."""
