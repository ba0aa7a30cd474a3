"""From constraints and bases to a solver-neutral conic program. Proofs trust this folder."""

from .reduced import reduce

__all__ = ["reduce"]
