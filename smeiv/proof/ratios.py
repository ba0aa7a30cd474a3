"""Ratios of polynomials in the parameters: a first range, and the problem for a better one."""

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Box, Polynomial, quotient_range

from ..data.errors import InputError
from ..model.expressions import Expression, polynomial
from ..model.task import Task
from .formulation import Formulation
from .proof import Proof


def stated_ratio(task: Task, numerator: Expression, denominator: Expression | None) -> Polynomial:
    """The numerator and the denominator, in the free parameters."""
    names, constraints = task.structure.names, task.constraints
    parts: list[Polynomial | float] = [
        polynomial(numerator, names),
        1.0 if denominator is None else polynomial(denominator, names),
    ]
    ratio = alg.stack(parts).substitute(constraints.variables, constraints.values)
    if not ratio[1].terms.coefficients.any():
        raise InputError("the denominator is zero")
    return ratio


def enclosed_ratio(task: Task, outer: np.ndarray, ratio: Polynomial) -> np.ndarray:
    """Its range by interval arithmetic on proved rows, as in `Result.outer`."""
    box = Box.of(task.constraints.variables, *outer[: len(task.structure.names)].T)
    return quotient_range(*np.column_stack(box.enclose(ratio)))


def resumed(task: Task, proof: Proof, ratio: Polynomial) -> tuple[Formulation, np.ndarray]:
    """A proof's problem with the ratio as its last quantity, and the region that is proved for that."""
    formulation = proof.formulation(task, [(ratio[0], ratio[1])]).restated(proof.region)
    region = formulation.known.copy()
    region[: len(proof.region)] = proof.region
    return formulation, region
