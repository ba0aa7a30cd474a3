"""Adapters of the solvers that other projects make."""
