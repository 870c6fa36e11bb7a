"""What fits minimise: each likelihood, and the objective of the pair test."""
