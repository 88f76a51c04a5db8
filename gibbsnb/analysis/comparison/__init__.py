"""How far a model is from another, or from data."""
