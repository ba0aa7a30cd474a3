"""Proved ranges of quantities over a feasible set, by branch and bound. `RangeSearch` is the entry point.

Nothing here is trusted: it only suggests steps, and `momentsos.proofs` decides what they prove.
"""

from .first_ball import BallSolver
from .hints import Hints, Incumbent, LocalSearch, Separation
from .pricing import PricedSearch
from .quadrics import MonomialSpace, QuadricMultipliers
from .saving.arrays import Runs, from_runs, pack_array, to_runs, unpack_array, unpacked_size
from .saving.lemmas import Narrator, drop_lemmas, read_lemmas, trim_lemmas, write_lemmas
from .saving.steps import list_keys
from .search import Ranges, RangeSearch
from .variable import IpoptSearch

__all__ = [
    "BallSolver",
    "Hints",
    "Incumbent",
    "IpoptSearch",
    "LocalSearch",
    "MonomialSpace",
    "Narrator",
    "PricedSearch",
    "QuadricMultipliers",
    "RangeSearch",
    "Ranges",
    "Runs",
    "Separation",
    "drop_lemmas",
    "from_runs",
    "list_keys",
    "pack_array",
    "read_lemmas",
    "to_runs",
    "trim_lemmas",
    "unpack_array",
    "unpacked_size",
    "write_lemmas",
]
