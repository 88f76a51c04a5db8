"""Stepping model neurons, and the laws of their voltages."""
