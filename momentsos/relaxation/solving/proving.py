"""From an attempt's multipliers to a certificate, by the cheapest argument that comes near its value."""

from collections.abc import Iterator

import numpy as np

from ...algebra.polynomial import Polynomial
from ...conic.program import Status
from ...proofs.certificate import proved_bound, repair_dual
from ...proofs.levels import LevelBound, bound_below_level, bound_residual
from ...proofs.residuals import Splits, form_exact_residual, form_residual, split_terms
from ...solvers.precise import PreciseSolution
from ..decomposition import Certificate, Decomposition
from .absorbing import absorb_residual
from .attempts import Attempt
from .rounding import round_multipliers

_LARGEST = 1e100  # Of an exact multiplier, so that its residual fits in doubles.


def decompose(attempt: Attempt, dual: np.ndarray) -> Decomposition:
    """The sums of squares of the attempt's objective, or of 0 for a ray of infeasibility."""
    task, ray = attempt.task, attempt.solution.status == Status.INFEASIBLE
    objective = 0 * task.objective if ray else task.objective
    return Decomposition(task.layout, objective, repair_dual(task.assembly.program, dual))


def prove(attempt: Attempt, closeness: float) -> Certificate | None:
    """The first certificate within `closeness` of the value, relative to 1 + |value|, or else the best."""
    value, best = attempt.solution.value, None
    for certificate in _build_certificates(attempt, closeness):
        if certificate.bound > (-np.inf if best is None else best.bound):
            best = certificate
            if is_close(best.bound, value, closeness):
                break
    return best


def is_close(proved: float, value: float, closeness: float) -> bool:
    """Whether a proved bound bears out a solver's value, which is inf for infeasibility."""
    return bool(value - proved <= closeness * (1 + abs(value)) if np.isfinite(value) else proved == value > 0)


def _build_certificates(attempt: Attempt, closeness: float) -> Iterator[Certificate]:
    """Yield certificates, each dearer than the last. Their bounds can be −inf."""
    task, solution = attempt.task, attempt.solution
    if solution.dual is None:
        return
    assembly, box, ray = task.assembly, task.box, solution.status == Status.INFEASIBLE
    sos = decompose(attempt, solution.dual)

    def certify(
        found: LevelBound, sos: Decomposition, splits: Splits | None = None, exact: np.ndarray | None = None
    ) -> Certificate:
        bound = (np.inf if found.bound > 0 else -np.inf) if ray else found.bound
        return Certificate(sos, bound, found.box, found.level, splits=splits, fractions=exact)

    def bound(residual: Polynomial) -> LevelBound:
        if ray:
            return LevelBound(bound_residual(residual, box), box, np.inf)
        return bound_below_level(task.problem, residual, box, solution.value)

    def certify_exactly(fractions: np.ndarray) -> Iterator[Certificate]:
        if all(abs(entry) < _LARGEST for entry in fractions):
            residual = form_exact_residual(assembly, sos.objective, fractions)
            if residual is not None:
                yield certify(bound(residual), decompose(attempt, fractions.astype(float)), exact=fractions)

    if isinstance(solution, PreciseSolution):
        yield from certify_exactly(solution.fractions)
    plain = proved_bound(assembly, sos.objective, sos.dual, box)
    yield certify(LevelBound(plain, box, np.inf), sos)
    accurate = ray or attempt.error <= closeness
    if not accurate and (plain > -np.inf or np.isnan(solution.value)):
        return
    residual = form_residual(assembly, sos.objective, sos.dual)
    yield (confined := certify(bound(residual), sos))
    if not accurate:
        return
    discrete = task.layout.constraints.discrete
    dual, splits = absorb_residual(task, sos.dual, discrete.polynomials(residual))
    absorbed = decompose(attempt, dual)
    residual = split_terms(form_residual(assembly, sos.objective, absorbed.dual), splits, discrete)
    yield certify(bound(residual), absorbed, splits)
    if confined.bound > -np.inf:  # Exact cancellation is dear, and needed only where the ranges are infinite.
        return
    for fractions in round_multipliers(attempt, sos.dual, task.vector * (not ray)):
        yield from certify_exactly(fractions)
