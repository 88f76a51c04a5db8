"""The exact engine for any potential, from a table over every window."""
