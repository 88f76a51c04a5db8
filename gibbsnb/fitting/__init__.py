"""Maximum-entropy fits: `fit` sets a `Problem`, and one `Method` solves it."""
