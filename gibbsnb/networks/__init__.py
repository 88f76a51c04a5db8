"""Networks: rules for the next spike pattern, which sample rasters and turn into a `Gibbs`."""
