"""Comparisons: relaxation orders, solvers, SRIVC and noise levels."""
