"""The method that fits a driven measure: its couplings first, and then its fields."""
