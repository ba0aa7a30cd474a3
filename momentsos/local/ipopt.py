"""Local minima by Ipopt. A feasible point bounds the minimum from above."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import clock
from ..algebra import monomials as mono
from ..algebra.box import Box
from ..algebra.polynomial import Polynomial, PolynomialLike, as_polynomial, concatenate, variables
from ..algebra.symbols import name_of, positions
from ..problems.problem import Problem
from ..runtime.stopping import OutOfTime, checkpoint, interruptible

# Neither CasADi's expression graphs nor MUMPS, Ipopt's linear solver, may be used by two threads at once.
_lock = threading.RLock()
# Without `bound_relax_factor`, Ipopt widens every inequality a little and ends outside it.
_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "bound_relax_factor": 0.0,
    "constr_viol_tol": 1e-9,
    "max_iter": 1000,
}
_QUIET = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}
_NO_SENSITIVITIES = {"calc_lam_p": False, "no_nlp_grad": True}


@dataclass(frozen=True, eq=False)
class LocalSolution:
    """Where a local solve ended.

    Attributes
    ----------
    point : ndarray
        In the order of `problem.variables`.
    value : float
        The objective there.
    violation : float
        By how much the worst constraint fails there.
    converged : bool
        Whether Ipopt reports a local optimum, to its desired or its acceptable tolerances.
    """

    point: np.ndarray
    value: float
    violation: float
    converged: bool


class LocalSolver:
    """Ipopt on one problem's constraints, built once for many objectives and starts.

    The problem's objective and all linear ones need no further set-up; an objective with new monomials
    needs one. Calls from several threads take turns.

    Parameters
    ----------
    problem : Problem
    options : mapping, optional
        Ipopt's options, by its own names.
    """

    def __init__(self, problem: Problem, options: Mapping[str, object] | None = None) -> None:
        self.problem = problem
        self._options: dict[str, Any] = {**_DEFAULTS, **(options or {})}
        # G ⪰ 0 is written as G = L·Lᵀ, with the lower triangle of L as further variables.
        ids, equalities = [problem.variables.ids], [problem.equalities]
        for i, matrices in enumerate(problem.matrix_inequalities):
            rows, columns = np.tril_indices(matrices.shape[-1])
            entries = variables(f"Cholesky factor {i}", matrices.shape)
            factor = entries * np.tri(matrices.shape[-1])
            equalities.append((matrices - factor @ factor.transpose(0, 2, 1))[:, rows, columns].ravel())
            ids.append(entries.ids[:, rows, columns].ravel())
        self._ids, zero = np.concatenate(ids), concatenate(equalities)
        zero = zero[zero.degrees > 0]
        self._lower, self._upper, positive = _split_off_bounds(problem.inequalities, self._ids)
        self._constraints = concatenate([zero, positive])
        # Ipopt refuses more equations than free variables, even consistent ones, but takes narrow ranges.
        play = 1e-10 if zero.size > np.count_nonzero(self._lower < self._upper) else 0.0
        self._least = np.repeat([-play, 0.0], [zero.size, positive.size])
        self._most = np.repeat([play, np.inf], [zero.size, positive.size])
        self._monomials = mono.join([mono.ONE, self._ids[:, None]])
        self._functions: Any = None
        self._ipopt: tuple[float, Any] | None = None

    def solve(
        self,
        start: ArrayLike | None = None,
        *,
        objective: PolynomialLike | None = None,
        time_limit: float = np.inf,
        bounds: Box | None = None,
    ) -> LocalSolution:
        """Descend from a starting point.

        Parameters
        ----------
        start : array_like, optional
            In the order of `problem.variables`. By default a fixed point near zero, off every plane
            of symmetry.
        objective : Polynomial, optional
            In place of the problem's own, and maximized if that is.
        time_limit : float, optional
            Seconds. If Ipopt does not answer soon after, the start is returned.
        bounds : Box, optional
            Further bounds on variables, for this solve alone.
        """
        deadline, problem = clock.now() + time_limit, self.problem
        objective = problem.objective if objective is None else self._check_objective(objective)
        size = problem.variables.size
        point = np.random.default_rng(0).uniform(-0.1, 0.1, size) if start is None else np.array(start, float)
        if point.shape != (size,) or not np.isfinite(point).all():
            raise ValueError(f"the start must be {size} finite numbers, but has shape {point.shape} or a NaN")
        lower, upper = self._lower, self._upper
        if bounds is not None:
            low, high = bounds.bounds(self._ids)
            lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        converged = size == 0
        if size and time_limit > 0 and (lower <= upper).all():
            with suppress(OutOfTime):
                descent = partial(
                    self._descend,
                    point,
                    -objective if problem.maximize else objective,
                    lower,
                    upper,
                    deadline,
                )
                point, converged = interruptible(descent, deadline)
        with np.errstate(all="ignore"):
            value, violation = float(objective.evaluate(problem.variables, point)), problem.violation(point)
        return LocalSolution(point, value, violation, converged)

    def _descend(
        self, start: np.ndarray, objective: Polynomial, lower: np.ndarray, upper: np.ndarray, deadline: float
    ) -> tuple[np.ndarray, bool]:
        """Ipopt's last point, and whether it converged. In the main thread, Ipopt would swallow Ctrl-C."""
        with _lock:
            checkpoint()
            ipopt = self._prepare_ipopt(objective, deadline)
            found = ipopt(
                x0=self._append_factors(start),
                p=objective.coefficients(self._monomials)[0],
                lbx=lower,
                ubx=upper,
                lbg=self._least,
                ubg=self._most,
            )
            end = found["x"].full().ravel()[: len(start)]
            return (end, bool(ipopt.stats()["success"])) if np.isfinite(end).all() else (start, False)

    def _check_objective(self, objective: PolynomialLike) -> Polynomial:
        objective = as_polynomial(objective)
        if objective.size != 1:
            raise ValueError(f"the objective must be one polynomial, not an array of shape {objective.shape}")
        unknown = objective.support[positions(objective.support, self._ids) < 0]
        if len(unknown):
            raise ValueError(
                f"the objective holds {name_of(unknown[0])}, which is no variable of the problem"
            )
        return objective.reshape(())

    def _prepare_ipopt(self, objective: Polynomial, deadline: float) -> Any:
        import casadi

        from .nlp import build_nlp, stop_when_abandoned

        if self._functions is None or (mono.lookup(objective.terms.monomials, self._monomials) < 0).any():
            monomials = mono.index(mono.join([self._monomials, objective.terms.monomials]))[0]
            functions = build_nlp(self._ids, monomials, self._constraints)
            self._monomials, self._functions, self._ipopt = monomials, functions, None
        # The time limit is fixed when Ipopt is set up, so one that is a little shorter is kept.
        seconds = min(max(deadline - clock.now(), 1e-3), self._options.get("max_wall_time", 1e20))
        if self._ipopt is None or not 0.8 * seconds <= self._ipopt[0] <= seconds:
            seconds *= 0.95
            nlp, derivatives = self._functions
            options = {"ipopt": {**self._options, "max_wall_time": seconds}, **_QUIET, **_NO_SENSITIVITIES}
            options["iteration_callback"] = stop_when_abandoned()
            try:
                self._ipopt = seconds, casadi.nlpsol("local", "ipopt", nlp, options | derivatives)
            except RuntimeError as error:
                raise ValueError(f"Ipopt refused its options: {str(error).splitlines()[-1]}") from None
        return self._ipopt[1]

    def _append_factors(self, point: np.ndarray) -> np.ndarray:
        """The point, followed by Cholesky factors of the nearest positive definite matrices."""
        parts = [point]
        for matrices in self.problem.matrix_inequalities:
            eigenvalues, vectors = np.linalg.eigh(matrices.evaluate(self.problem.variables, point))
            floor = 1e-6 * (1 + np.abs(eigenvalues).max())
            nearest = (vectors * np.maximum(eigenvalues, floor)[:, None]) @ vectors.swapaxes(1, 2)
            parts.append(np.linalg.cholesky(nearest)[:, *np.tril_indices(matrices.shape[-1])].ravel())
        return np.concatenate(parts)


def local_solve(
    problem: Problem,
    start: ArrayLike | None = None,
    *,
    objective: PolynomialLike | None = None,
    time_limit: float = np.inf,
    options: Mapping[str, object] | None = None,
) -> LocalSolution:
    """Find a local minimum with Ipopt, or a maximum if the problem maximizes.

    For many solves of one problem, keep a `LocalSolver`.

    Parameters
    ----------
    problem : Problem
    start : array_like, optional
        In the order of `problem.variables`; by default near zero.
    objective : Polynomial, optional
        In place of the problem's own, and maximized if that is.
    time_limit : float, optional
        Seconds.
    options : mapping, optional
        Ipopt's options, by its own names.
    """
    return LocalSolver(problem, options).solve(start, objective=objective, time_limit=time_limit)


def _split_off_bounds(inequalities: Polynomial, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray, Polynomial]:
    """The bounds that inequalities a·x + b ≥ 0 put on the variables, and the other inequalities."""
    terms, count = inequalities.terms, inequalities.size
    owners, varying = terms.owners, mono.degrees(terms.monomials) > 0
    simple = (inequalities.degrees == 1) & (np.bincount(owners[varying], minlength=count) == 1)
    chosen = varying & simple[owners] & (terms.coefficients != 0)
    slopes = terms.coefficients[chosen]
    ends = -np.bincount(owners, terms.coefficients * ~varying, count)[owners[chosen]] / slopes
    where = positions(mono.resize(terms.monomials[chosen], 1)[:, 0], ids)
    lower, upper = np.full(len(ids), -np.inf), np.full(len(ids), np.inf)
    np.maximum.at(lower, where[slopes > 0], ends[slopes > 0])
    np.minimum.at(upper, where[slopes < 0], ends[slopes < 0])
    return lower, upper, inequalities[~simple & (inequalities.degrees > 0)]
