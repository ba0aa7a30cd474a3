"""Records and errors, and the safe handling of names and files."""
