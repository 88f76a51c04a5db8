"""Spikes in rows and columns, from any file or object."""
