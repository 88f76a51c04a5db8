"""Analyses, each written once against a measure or a network."""
