"""Coverage of confidence intervals in template fits with finite Monte Carlo samples."""
