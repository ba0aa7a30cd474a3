"""What follows from a result about functions of its coefficients."""
