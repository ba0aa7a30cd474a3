"""Polynomial problems and recursions. Proofs trust this folder."""

from .centring import (
    at_centre,
    centre_ratio,
    homogenize,
    scale_constraints,
    term_sizes,
    unit_box,
    variables_of,
)
from .gaps import bound_gaps
from .observability import bound_states
from .parsing import Grammar, check_finite, parse_polynomial, parse_relations
from .problem import Problem
from .recursion import Recursion, side_by_side
from .smoothing import smooth_ranges

__all__ = [
    "Grammar",
    "Problem",
    "Recursion",
    "at_centre",
    "bound_gaps",
    "bound_states",
    "centre_ratio",
    "check_finite",
    "homogenize",
    "parse_polynomial",
    "parse_relations",
    "scale_constraints",
    "side_by_side",
    "smooth_ranges",
    "term_sizes",
    "unit_box",
    "variables_of",
]
