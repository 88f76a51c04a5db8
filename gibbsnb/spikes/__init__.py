"""Rasters, spike times and binning."""
