"""The engines of driven measures, whose answers follow time."""
