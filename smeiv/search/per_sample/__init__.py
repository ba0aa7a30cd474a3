"""The search under a bound on each sample."""
