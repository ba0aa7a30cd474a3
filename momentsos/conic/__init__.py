"""From constraints and bases to a solver-neutral conic program. Proofs trust this folder."""

from .layout import Blocks, Layout, Multiples
from .program import Solution, unpack
from .reduced import reduce

__all__ = ["Blocks", "Layout", "Multiples", "Solution", "reduce", "unpack"]
