"""The linear algebra of fits, and sums over a recording."""
