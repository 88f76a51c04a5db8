"""A potential H over ordered neurons, held as a list of terms or as a table; its canonical form."""
