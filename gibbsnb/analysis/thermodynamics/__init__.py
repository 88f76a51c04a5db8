"""Heat, energy and the direction of time."""
