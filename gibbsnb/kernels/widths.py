"""The sizes that `lanes` and `vectors` share. Importing them does not import numba."""

WIDTH, SPAN = 16, 64  # the numbers in a vector, and the bits in a mask
