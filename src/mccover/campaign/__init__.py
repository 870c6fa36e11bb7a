"""Toy campaigns: configuration, stores, clusters and stages."""
