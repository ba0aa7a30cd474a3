"""Cliques of variables, bases, and the blocks that term sparsity and sign symmetry leave."""

from .options import is_whole

__all__ = ["is_whole"]
