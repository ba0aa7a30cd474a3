"""Results in files: versioned JSON, which is parsed and never executed."""
