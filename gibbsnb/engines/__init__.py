"""Numbers from a potential, unlabelled. `protocol` says what an engine answers; `choice` picks."""
