"""Polynomial problems and recursions. Proofs trust this folder."""

from .constraints import NO_PRODUCTS, Constraints
from .discrete import find_discrete
from .observability import state_bounds

__all__ = ["NO_PRODUCTS", "Constraints", "find_discrete", "state_bounds"]
