"""Least squares and statistics: they choose assumptions and explain misfits, and prove nothing."""
