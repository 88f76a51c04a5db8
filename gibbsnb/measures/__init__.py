"""`Gibbs`, `DrivenGibbs` and `Empirical`: each checks its arguments, asks an engine, and labels."""
