"""Cliques of variables, bases, and the blocks that term sparsity and sign symmetry leave."""
