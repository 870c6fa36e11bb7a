"""Where a campaign's tasks run: this machine, a batch system or a running Dask scheduler."""
