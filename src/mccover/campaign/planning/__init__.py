"""From a config to the products that a campaign needs, and their cost."""
