"""The error model: a set of sampled plants, and what holds for all of them. See docs/error-model.md."""
