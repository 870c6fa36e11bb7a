"""HistFactory workspaces in pyhf's JSON format, linearised into the template model."""
