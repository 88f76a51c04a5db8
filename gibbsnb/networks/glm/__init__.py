"""Neurons that fire with a probability that is a function of their drive."""
