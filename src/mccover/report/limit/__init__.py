"""What `mccover limit` prints, plots and tabulates."""
