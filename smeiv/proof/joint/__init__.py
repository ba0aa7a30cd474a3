"""Several outputs that share the noise of an input, bounded together."""
