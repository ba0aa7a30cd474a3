"""The paper's own polynomial problem, and the check of its certificates."""
