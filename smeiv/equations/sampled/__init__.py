"""The error model: a set of sampled plants, and what holds for all of them. docs/loops.md has the method."""
