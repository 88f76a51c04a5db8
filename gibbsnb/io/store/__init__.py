"""Saving and loading the package's own objects."""
