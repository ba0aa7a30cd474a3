"""From whatever a solver returned to a bound that holds. Proofs trust this folder."""

from .certificate import proved_bound, proves_empty
from .divisors import convolve, divide
from .ellipsoids import Ellipsoid, RidgeFit, reach, separate
from .factors import Factor, enclose_factors
from .linear import LinearEquations, enclose_inverse
from .parametrization import Parametrization
from .propagation import implied_ranges
from .ranges.ball import Ball, BallProblem
from .ranges.consistency import FAULT, fault_text, find_contradictions, reconcile
from .ranges.covers import Undecided, certain_failures, covered_ranges, hitting_set
from .ranges.forest import Enclose, Node, Split
from .ranges.horizon import Horizon
from .ranges.lemmas import Derivation, Lemma
from .ranges.matrices import MatrixFamily, MatrixMultipliers
from .ranges.multipliers import Counts, Multipliers, Places, Shares, StageKeys
from .ranges.polynomials import PolynomialRanges
from .ranges.problem import Entry, RangeProblem, RangeProof, Restate
from .ranges.regions import LOWER, UPPER, End, Pair, ends_of
from .ranges.relaxation import Claim, NodeRelaxation
from .ranges.shares import SplitRelaxation
from .roots.conditions import disc_conditions, hurwitz_conditions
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
    "Ellipsoid",
    "Enclose",
    "End",
    "Entry",
    "Factor",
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
    "RidgeFit",
    "RootCover",
    "Shares",
    "Split",
    "SplitRelaxation",
    "StageKeys",
    "Undecided",
    "certain_failures",
    "convolve",
    "covered_ranges",
    "dampings",
    "disc_conditions",
    "divide",
    "enclose_factors",
    "enclose_inverse",
    "ends_of",
    "fault_text",
    "find_contradictions",
    "hitting_set",
    "hurwitz_conditions",
    "implied_ranges",
    "moduli",
    "proved_bound",
    "proves_empty",
    "reach",
    "real_parts",
    "reconcile",
    "separate",
]
