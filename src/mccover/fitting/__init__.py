"""Newton fits, interval edges and the iminuit back end."""
