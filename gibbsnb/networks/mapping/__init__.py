"""From a network's law to a Gibbs distribution, and what that loses."""
