"""Conductance-based neurons with gap junctions."""
