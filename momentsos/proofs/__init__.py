"""From whatever a solver returned to a bound that holds. Proofs trust this folder."""

from .certificate import proved_bound, proves_empty
from .divisors import convolve, divided, divisor_hull
from .linear import LinearEquations, enclosed_inverse
from .parametrization import Parametrization
from .propagation import implied_ranges
from .ranges.ball import Ball, BallProblem
from .ranges.consistency import FAULT, contradicted, fault_text, reconciled
from .ranges.covers import Undecided, certain_failures, covered_ranges, hitting_set
from .ranges.forest import Enclose, Node, Split
from .ranges.horizon import Horizon
from .ranges.lemmas import Derivation, Lemma
from .ranges.matrices import MatrixFamily, MatrixMultipliers
from .ranges.multipliers import Counts, Multipliers, Places, StageKeys
from .ranges.polynomials import PolynomialRanges
from .ranges.problem import Entry, RangeProblem, RangeProof, Restate
from .ranges.regions import LOWER, UPPER, End, Pair, ends_of
from .ranges.relaxation import Claim, NodeRelaxation
from .roots.cover import Measure, RootCover, dampings, moduli, real_parts
from .roots.family import Cell, Family

__all__ = [
    "FAULT",
    "LOWER",
    "UPPER",
    "Ball",
    "BallProblem",
    "Cell",
    "Claim",
    "Counts",
    "Derivation",
    "Enclose",
    "End",
    "Entry",
    "Family",
    "Horizon",
    "Lemma",
    "LinearEquations",
    "MatrixFamily",
    "MatrixMultipliers",
    "Measure",
    "Multipliers",
    "Node",
    "NodeRelaxation",
    "Pair",
    "Parametrization",
    "Places",
    "PolynomialRanges",
    "RangeProblem",
    "RangeProof",
    "Restate",
    "RootCover",
    "Split",
    "StageKeys",
    "Undecided",
    "certain_failures",
    "contradicted",
    "convolve",
    "covered_ranges",
    "dampings",
    "divided",
    "divisor_hull",
    "enclosed_inverse",
    "ends_of",
    "fault_text",
    "hitting_set",
    "implied_ranges",
    "moduli",
    "proved_bound",
    "proves_empty",
    "real_parts",
    "reconciled",
]
