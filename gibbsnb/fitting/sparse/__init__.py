"""Choosing the few monomials that a recording needs."""
