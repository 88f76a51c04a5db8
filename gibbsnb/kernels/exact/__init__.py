"""Sums over every pattern or block, and the eigenvectors of transfer matrices."""
