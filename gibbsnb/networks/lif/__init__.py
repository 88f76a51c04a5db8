"""Leaky integrate-and-fire neurons in discrete time."""
