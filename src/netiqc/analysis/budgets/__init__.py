"""An interval for each link, at the least cost."""
