"""The text, the figures and the page of `mccover check`."""
