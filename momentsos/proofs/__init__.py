"""From whatever a solver returned to a bound that holds. Proofs trust this folder."""

from .certificate import proved_bound, proves_empty
from .linear import LinearEquations
from .propagation import implied_ranges
from .ranges.ball import Ball, Cone, bound_cone, divide
from .ranges.forest import Enclose, Entry, Ledger, Split, replay
from .ranges.relaxation import Claim, Frame, intersect, is_empty

__all__ = [
    "Ball",
    "Claim",
    "Cone",
    "Enclose",
    "Entry",
    "Frame",
    "Ledger",
    "LinearEquations",
    "Split",
    "bound_cone",
    "divide",
    "implied_ranges",
    "intersect",
    "is_empty",
    "proved_bound",
    "proves_empty",
    "replay",
]
