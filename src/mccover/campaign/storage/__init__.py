"""Zarr stores that survive a killed run, and the files that say what is finished."""
