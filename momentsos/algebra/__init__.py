"""Polynomials and boxes, with every rounding error accounted for. Proofs trust this folder."""

from .monomials import ONE
from .polynomial import from_monomials
from .rounding import EPS, down, inflate, interval_product, up
from .symbols import name_of, positions
from .terms import offsets, select

__all__ = [
    "EPS",
    "ONE",
    "down",
    "from_monomials",
    "inflate",
    "interval_product",
    "name_of",
    "offsets",
    "positions",
    "select",
    "up",
]
