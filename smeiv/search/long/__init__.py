"""Long records: the choice of excerpts, and rough ranges from them."""
