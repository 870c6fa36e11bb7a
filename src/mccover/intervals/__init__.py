"""Asymptotic, robust and ensemble intervals, and the table of methods."""
