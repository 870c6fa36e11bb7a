"""Combine's text datacards, with their templates in ROOT or CSV files.

`body.read_card` parses the text into a `Card`. `reader` then reads the templates, and fills a
draft.
"""
