"""The engine of a raster, recorded or sampled, which answers by counting."""
