"""Proofs as a file states them: short, and in terms that the exact checker can derive by itself."""
