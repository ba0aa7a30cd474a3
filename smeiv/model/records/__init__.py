"""Sampled inputs and outputs."""
