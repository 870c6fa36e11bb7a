"""HistFactory workspaces in pyhf's JSON format."""
