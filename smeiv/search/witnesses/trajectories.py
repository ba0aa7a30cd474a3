"""The feasible set as a problem for Ipopt, in the parameters, the noise and the states."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

import momentsos as ms
from momentsos.algebra import positions
from momentsos.local import Point

from ...equations.equation import Equation
from ...equations.tustin import Form
from .finder import Finder

# The start is nearly optimal, and a large barrier would push Ipopt away from it.
_OPTIONS = {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4, "max_iter": 200, "tol": 1e-8}


def output_units(finder: Finder) -> np.ndarray:
    """What a point's output noise of 1 stands for, for each sample and each of the finder's outputs."""
    radius = finder.bands.y_radius[:, finder.outputs]
    return np.where(np.isfinite(radius), radius, [equation.size for equation in finder.equations])


class Trajectories:
    """The model's equations and the priors, centred on a point.

    The caller adds the bounds on the noise, and whatever the objective needs.

    Attributes
    ----------
    noise : Polynomial
        Laid out as in a `Point`.
    bounded : ndarray of bool
        False for the noise of a missing sample.
    inequalities : list of Polynomial
    """

    def __init__(self, finder: Finder, start: Point, margin: float) -> None:
        """The point stays `margin` inside the priors."""
        self.finder, self._start, self._values = finder, start, list[tuple[ms.Polynomial, np.ndarray]]()
        bands, constraints, count = finder.bands, finder.constraints, len(finder.outputs)
        scale = np.linalg.norm(finder.descent.whitening(start), axis=1)
        self._unknowns = start.values + scale * self.variables("step", np.zeros(len(scale)))
        self.noise = self.variables("noise", start.noise)
        self.bounded = np.pad(
            np.isfinite(bands.y_noise[:, finder.outputs]),
            ((0, 0), (0, len(finder.noisy))),
            constant_values=True,
        )
        g, h = (
            self._balanced(part[constraints.within(finder.outputs, part)])
            for part in (constraints.inequalities, constraints.equalities)
        )
        self.inequalities, self._equalities = [g - margin], [h]
        inputs = list(ms.constant(bands.u.T))
        for i, j in enumerate(finder.noisy):
            inputs[j] = inputs[j] + bands.u_radius[:, j] * self.noise[:, count + i]
        y = bands.y[:, finder.outputs] + output_units(finder) * self.noise[:, :count]
        for i, equation in enumerate(finder.equations):
            self.respond(equation, y[:, i], inputs)

    def variables(self, name: str, start: np.ndarray) -> ms.Polynomial:
        """New variables that start at these values."""
        new = ms.variables(f"{name} {len(self._values)}", np.shape(start))
        self._values.append((new.ravel(), np.ravel(start)))
        return new

    def confine(self, limits: Any) -> None:
        """Require |noise| ≤ limits."""
        self.inequalities += [(limits + sign * self.noise)[self.bounded] for sign in (1, -1)]

    def respond(self, equation: Equation, y: ms.Polynomial, inputs: Sequence[Any]) -> None:
        """Require `y` to be the model's response to these inputs, from an initial state of its own."""
        coefficients, n = (
            equation.coefficients.substitute(self.finder.unknowns, self._unknowns),
            equation.order,
        )
        signals = [
            y,
            *(inputs[j] for j in equation.inputs),
            *(s.centre for s in equation.signals[1 + len(equation.inputs) :]),
        ]
        stages = equation.stages()
        parts = zip(signals, equation.effects(coefficients, stages), strict=True)
        drive = ms.stack([signal.reshape(-1, 1) * effect for signal, effect in parts]).sum(axis=0)
        known = int(equation.constraints.structure.at_rest)
        deviations = self.variables("state", np.zeros((len(y) + 1 - known, n)))
        states, matrix = (
            ms.concatenate([np.zeros((known, n)), deviations]),
            stages.numbers(Form.STATE),
        )
        # Where no step leads on, a stage ends in a state of its own.
        ends = np.flatnonzero(equation.afresh[1:])
        spare, places = self.variables("state", np.zeros((len(ends), n))), np.arange(1, len(y) + 1)
        places[ends], deviations = len(states) + np.arange(len(ends)), ms.concatenate([deviations, spare])
        following = ms.concatenate([np.zeros((len(y), 1)), ms.concatenate([states, spare])[places]], axis=1)
        homogeneous = ((matrix * states[:-1, None]).sum(axis=2) - following).ravel()
        # The states enter linearly, so those that suit the start follow by least squares.
        terms, residual = homogeneous.terms, drive.ravel().evaluate(*self._point())
        entries = terms.owners, positions(terms.monomials[:, 0], deviations.ids.ravel())
        slopes = scipy.sparse.csc_array(
            (terms.coefficients, entries), shape=(homogeneous.size, deviations.size)
        )
        system = scipy.sparse.block_array([[scipy.sparse.eye_array(len(residual)), slopes], [slopes.T, None]])
        solution = scipy.sparse.linalg.spsolve(system.tocsc(), np.append(residual, np.zeros(deviations.size)))
        self._equalities.append(
            drive.ravel() + homogeneous - slopes @ np.nan_to_num(solution[len(residual) :])
        )

    def minimize(
        self, objective: ms.Polynomial, time_limit: float = np.inf
    ) -> tuple[Point, ms.LocalSolution]:
        """Where Ipopt ends. The point is not yet confirmed."""
        variables, start = self._point()
        problem = ms.Problem(objective, self.inequalities, self._equalities, variables=variables)
        found = ms.LocalSolver(problem, _OPTIONS).solve(start, time_limit=time_limit)
        values, noise = (part.evaluate(variables, found.point) for part in (self._unknowns, self.noise))
        return replace(self._start, values=values, noise=noise), found

    def _point(self) -> tuple[ms.Polynomial, np.ndarray]:
        variables, values = zip(*self._values, strict=True)
        return ms.concatenate(variables), np.concatenate(values)

    def _balanced(self, priors: ms.Polynomial) -> ms.Polynomial:
        priors = priors.substitute(self.finder.unknowns, self._unknowns)
        return priors / np.maximum(priors.largest(np.abs(priors.terms.coefficients)), 1e-300)


def least_factor(
    finder: Finder, start: Point, fixed: np.ndarray, inputs_too: bool, time_limit: float = np.inf
) -> Point:
    """What `widening.least_widening` finds by linear programs, by Ipopt."""
    problem, count = Trajectories(finder, start, 1e-6), len(finder.outputs)
    base = np.full(start.noise.shape, 0.0 if inputs_too else 1.0)
    base[:, :count] = np.nan_to_num(fixed[:, finder.outputs], posinf=0.0) / output_units(finder)
    needed = (np.abs(start.noise) - base)[problem.bounded & (base < 0.999)] / (1 - base)[
        problem.bounded & (base < 0.999)
    ]
    factor = problem.variables("factor", needed.max(initial=0.0))
    problem.inequalities.append(factor)
    problem.confine((1 - 1e-6) * base + np.maximum(1 - base, 0.0) * factor)
    point, found = problem.minimize(factor, time_limit)
    return replace(point, scale=found.value)
