"""Tables and containers with no specification, in which everything gets a role or we ask."""
