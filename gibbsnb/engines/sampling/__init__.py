"""The Monte Carlo engine, for any number of neurons."""
