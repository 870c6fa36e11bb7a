"""The only compiled code: campaigns and ensembles of small linear models, with numba.

Each kernel repeats a NumPy form elsewhere, and is tested against it. Nothing imports this package
until a batch of toys needs it.
"""
