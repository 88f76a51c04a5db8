"""Reading recordings, a module per format, and saving results."""
