"""Readers that turn a user's files and histograms into an analysis."""
