"""A list of lemmas on its way to a file and back."""
