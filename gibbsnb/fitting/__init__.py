"""Maximum-entropy fits."""
