"""Combine's text datacards, with their templates in ROOT or CSV files."""
