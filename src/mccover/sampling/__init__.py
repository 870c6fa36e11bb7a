"""Counter-based random streams, exact Poisson draws and toy experiments."""
