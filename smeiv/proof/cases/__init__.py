"""Proofs for a feasible set that is a union of cases: of unknown delays, and of outliers."""
