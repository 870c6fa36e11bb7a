"""Measures of how far MC noise distorts a fit."""
