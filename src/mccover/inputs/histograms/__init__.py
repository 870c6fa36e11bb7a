"""Analyses described by their histograms: in a YAML file, or in Python."""
