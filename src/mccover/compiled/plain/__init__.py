"""NumPy twins of the modules that need numba. With them, kernels run as plain Python."""
