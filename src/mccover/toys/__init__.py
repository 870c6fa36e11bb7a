"""Random streams, exact Poisson counts, and the toys that are drawn with them."""
