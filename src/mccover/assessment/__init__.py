"""Intervals, diagnostics and advice for one analysis."""
