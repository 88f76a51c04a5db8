"""Measures on spike trains: `Gibbs` and `Empirical`, and the engines that answer for them."""
