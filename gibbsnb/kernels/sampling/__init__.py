"""Drawing spike trains from a potential."""
