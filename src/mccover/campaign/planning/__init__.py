"""From a config to the datasets that a campaign needs, and their cost."""
