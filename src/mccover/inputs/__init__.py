"""Readers that turn a user's files and histograms into an analysis.

`read` chooses the reader of a file; each format has its own folder. A reader fills a `Draft` with
samples and parameters, and `build` checks that and turns it into an `Analysis`.
"""
