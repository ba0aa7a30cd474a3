"""What `fit` chooses: the structure, the delays and the bound on the noise."""
