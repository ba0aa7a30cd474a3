"""A proof on its way to a file and back: made short, and followed again."""
