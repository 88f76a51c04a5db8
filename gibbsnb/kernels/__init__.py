"""Arrays in, arrays out. No labels here, and no numba anywhere else."""
