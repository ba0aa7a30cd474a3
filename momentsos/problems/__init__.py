"""Polynomial problems and recursions. Proofs trust this folder."""

from .centring import at_centre, balanced, centre_ratio, homogenized, term_sizes, unit_box, variables_of
from .gaps import bound_gaps
from .observability import state_bounds
from .parsing import Grammar, checked_finite, parse_polynomial, parse_relations
from .problem import Problem
from .recursion import Recursion, side_by_side
from .smoothing import smoothed

__all__ = [
    "Grammar",
    "Problem",
    "Recursion",
    "at_centre",
    "balanced",
    "bound_gaps",
    "centre_ratio",
    "checked_finite",
    "homogenized",
    "parse_polynomial",
    "parse_relations",
    "side_by_side",
    "smoothed",
    "state_bounds",
    "term_sizes",
    "unit_box",
    "variables_of",
]
