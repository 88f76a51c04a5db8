"""The exact engine for pairwise potentials past any table, by split sums."""
