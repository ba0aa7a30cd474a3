"""Polynomials and boxes, with every rounding error accounted for. Proofs trust this folder."""

from . import monomials
from .box import Box
from .conversion import as_list, is_whole
from .encoding import finite_or_none
from .intervals import find_centres, hull, intersect, is_empty, quotient_range, whole_lines, widths
from .monomials import dense_basis
from .polynomial import Polynomial, as_polynomial, concatenate, constant, from_monomials, stack, variables
from .rounding import EPS, down, inflate, interval_product, up
from .symbols import name_of, positions

__all__ = [
    "EPS",
    "Box",
    "Polynomial",
    "as_list",
    "as_polynomial",
    "concatenate",
    "constant",
    "dense_basis",
    "down",
    "find_centres",
    "finite_or_none",
    "from_monomials",
    "hull",
    "inflate",
    "intersect",
    "interval_product",
    "is_empty",
    "is_whole",
    "monomials",
    "name_of",
    "positions",
    "quotient_range",
    "stack",
    "up",
    "variables",
    "whole_lines",
    "widths",
]
