"""What an identification found, as data, and what follows from it without a search."""
