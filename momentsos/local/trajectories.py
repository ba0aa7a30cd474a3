"""Problems for Ipopt that hold the states of linear recursions as variables, each with a starting value."""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ..algebra.polynomial import Polynomial, concatenate, variables
from ..algebra.symbols import positions
from ..problems.problem import Problem
from .ipopt import LocalSolution, LocalSolver

# The start is nearly optimal, and a large barrier would push Ipopt away from it.
_OPTIONS: dict[str, Any] = {
    "mu_init": 1e-4,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "max_iter": 200,
    "tol": 1e-8,
}


class TrajectoryProblem:
    """A problem that is stated piece by piece, around a start that is nearly optimal.

    Attributes
    ----------
    inequalities, equalities : list of Polynomial
        The g ≥ 0 and the h = 0 so far. Append to them.
    """

    def __init__(self) -> None:
        self.inequalities: list[Polynomial] = []
        self.equalities: list[Polynomial] = []
        self._starts: list[tuple[Polynomial, np.ndarray]] = []

    def add_variables(self, name: str, start: np.ndarray) -> Polynomial:
        """Return new variables that start at these values."""
        new = variables(f"{name} {len(self._starts)}", np.shape(start))
        self._starts.append((new.ravel(), np.ravel(start)))
        return new

    def add_recursion(
        self, matrix: np.ndarray, forcing: Polynomial, first: np.ndarray, at_rest: bool
    ) -> None:
        """Require (0, x[k + 1]) = matrix[k] @ x[k] + forcing[k] for new states x, as in a `Recursion`.

        The forcing may be any polynomial in the variables so far. The states start where they suit it best.
        """
        (stages, _, n), known = matrix.shape, int(at_rest)
        deviations = self.add_variables("state", np.zeros((stages + 1 - known, n)))
        states = concatenate([np.zeros((known, n)), deviations])
        # Where no step leads on, a stage ends in a state of its own.
        ends, places = np.flatnonzero(first[1:]), np.arange(1, stages + 1)
        spare = self.add_variables("state", np.zeros((len(ends), n)))
        places[ends], deviations = len(states) + np.arange(len(ends)), concatenate([deviations, spare])
        following = concatenate([np.zeros((stages, 1)), concatenate([states, spare])[places]], axis=1)
        homogeneous = ((matrix * states[:-1, None]).sum(axis=2) - following).ravel()
        # The states enter linearly, so those that suit the start follow by least squares.
        terms, residual = homogeneous.terms, forcing.ravel().evaluate(*self._start())
        entries = terms.owners, positions(terms.monomials[:, 0], deviations.ids.ravel())
        slopes = scipy.sparse.csc_array(
            (terms.coefficients, entries), shape=(homogeneous.size, deviations.size)
        )
        system = scipy.sparse.block_array([[scipy.sparse.eye_array(len(residual)), slopes], [slopes.T, None]])
        solution = scipy.sparse.linalg.spsolve(system.tocsc(), np.append(residual, np.zeros(deviations.size)))
        self.equalities.append(
            forcing.ravel() + homogeneous - slopes @ np.nan_to_num(solution[len(residual) :])
        )

    def solve(self, objective: Polynomial, time_limit: float = np.inf) -> LocalSolution:
        """Minimize from the start."""
        every, start = self._start()
        problem = Problem(objective, self.inequalities, self.equalities, variables=every)
        return LocalSolver(problem, _OPTIONS).solve(start, time_limit=time_limit)

    def value_at(self, solution: LocalSolution, polynomial: Polynomial) -> np.ndarray:
        """Evaluate a polynomial in the variables at a solution."""
        return polynomial.evaluate(self._start()[0], solution.point)

    def _start(self) -> tuple[Polynomial, np.ndarray]:
        every, values = zip(*self._starts, strict=True)
        return concatenate(every), np.concatenate(values)
