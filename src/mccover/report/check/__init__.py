"""The text and the figure of `mccover check`."""
