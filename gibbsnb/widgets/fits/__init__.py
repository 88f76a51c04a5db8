"""Showing a fit, for the explorers that have one."""
