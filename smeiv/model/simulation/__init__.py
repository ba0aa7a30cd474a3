"""Single models, and their responses."""
