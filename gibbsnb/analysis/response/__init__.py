"""How a stimulus, or a change of parameters, moves an average."""
