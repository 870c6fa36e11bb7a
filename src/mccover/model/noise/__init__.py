"""The MC covariance of the templates in each bin, and how it is learnt. See docs/noise.md."""
