"""Functions of a spike train: monomials, their algebra, and families of constraints."""
