"""The paper's polynomial problem and its cliques, in centred and scaled variables."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

import momentsos as ms
from momentsos.algebra import up

from ...data.errors import InputError
from ...data.record import Record
from ...model.task import Task
from ...outcome.outcome import Result
from .signals import (
    at_centre,
    difference_equations,
    discrete_polynomials,
    partial_outputs,
    unit_box,
    variables_of,
)

_EVEN = 1e-6  # How far a sample time may be from an even grid, in steps.


class Quantity(NamedTuple):
    """A parameter or an offset, which equals centre + scale·objective."""

    centre: float
    scale: float
    objective: ms.Polynomial


@dataclass(frozen=True, eq=False, repr=False)
class PaperProblem:
    """The problem in (α, β, γ, ξ, u, z). Each variable is its quantity less a centre, over a scale.

    An input sample without noise is a number, and so is a parameter that a prior fixes.

    Attributes
    ----------
    task : Task
    problem : momentsos.Problem
        The constraints, with the objective 0.
    cliques : list of Polynomial
        (α, β, γ, ξ), and then (γ, ξ) with each window of max(n) + 1 samples of u and z.
    ranges : momentsos.Box or None
        Proved to hold every feasible point. It serves the certificates, and is no constraint. None if
        no finite ranges were proved.
    quantities : dict of str to Quantity
        Each parameter that can vary, and each offset.
    theta, offsets, u : Polynomial
        In physical units: all parameters, each output's offset, and the input of shape (samples, inputs).
    gamma, xi, z : tuple of Polynomial
        In physical units, for each denominator. Each ξ has a row for each of its inputs.
    reached : dict of str to ndarray
        For each quantity, the least and the largest value of a witness; NaN without one.
    """

    task: Task
    problem: ms.Problem
    cliques: list[ms.Polynomial]
    ranges: ms.Box | None
    quantities: dict[str, Quantity]
    theta: ms.Polynomial
    offsets: ms.Polynomial
    u: ms.Polynomial
    gamma: tuple[ms.Polynomial, ...]
    xi: tuple[ms.Polynomial, ...]
    z: tuple[ms.Polynomial, ...]
    reached: Mapping[str, np.ndarray] = field(default_factory=dict)

    def relax(
        self, order: int = 2, term: str | None = "block", term_order: int | str = 1, **options: Any
    ) -> ms.Relaxation:
        """The relaxation on the paper's cliques, not yet solved.

        Parameters
        ----------
        order : int
            ρ.
        term : "block", "chordal" or None
        term_order : int or "stable"
            t.
        **options
            For `momentsos.relax`.
        """
        objectives = [quantity.objective for quantity in self.quantities.values()]
        options = {"correlative": self.cliques, "objectives": objectives, "ranges": self.ranges} | options
        with as_input_errors():
            return ms.relax(self.problem, order, term=term, term_order=term_order, **options)

    def __repr__(self) -> str:
        largest = max(map(len, self.cliques))
        return f"Paper{self.problem!r} with {len(self.cliques)} cliques of up to {largest} variables"


@contextmanager
def as_input_errors() -> Iterator[None]:
    """Report what the engine refuses, such as an order that is too low or too large, as bad input."""
    try:
        yield
    except (ValueError, ms.TooLargeError, ms.SolverUnavailable) as error:
        raise InputError(f"cs-tssos: {error}") from error


def evenly_sampled(task: Task) -> Task:
    """The task with one sampling period, as the difference equation needs; refused if it has none."""
    record = task.record
    if task.structure.at_rest:
        raise InputError("cs-tssos leaves the initial state unknown; drop at_rest, or use the default method")
    if np.ptp(record.steps) == 0:
        return task
    ts = (record.t[-1] - record.t[0]) / (len(record) - 1)
    drift = np.abs(record.t - record.t[0] - ts * np.arange(len(record))).max()
    if drift > _EVEN * ts + 8 * np.spacing(np.abs(record.t).max()):
        raise InputError(
            f"cs-tssos needs even steps, but they run from {record.steps.min():.9g} to "
            f"{record.steps.max():.9g}; give the sampling period instead, or use the default method"
        )
    names = {"input_names": record.input_names, "output_names": record.output_names}
    even = Record(record.u, record.y, ts, allow_missing=True, **names)
    return replace(task, record=even, bands=replace(task.bands, steps=even.steps[task.bands.skipped :]))


def build(survey: Result, deadline: float = np.inf) -> PaperProblem:
    """The problem of an evenly sampled task, centred on what the default method proved for it."""
    task = survey.task
    structure, constraints, bands = task.structure, task.constraints, task.bands
    count, (outputs, _) = len(structure.names), structure.shape
    centre, scale, proved = _frame(survey)
    plain = centre[:count] + scale[:count] * ms.variables("theta", count)
    theta = constraints.values.substitute(constraints.variables, plain)
    offsets = (centre[count:] + scale[count:] * ms.variables("offset", outputs)) * float(structure.offset)
    noise = ms.variables("u", bands.u.shape)
    used = (bands.u_radius > 0) & np.array(structure.orders).any(axis=0)
    u = bands.u + bands.u_radius * used * noise

    gammas, xis, zs, links, equations, bounds = [], [], [], [], [], [1 + noise[used], 1 - noise[used]]
    for m in range(outputs):
        middle, size = partial_outputs(task, m, theta, u, offsets[m], deadline)
        known, radius = np.isfinite(bands.y_radius[:, m]), bands.y_radius[:, m]
        proved &= bool(np.isfinite(size).all())
        z = middle + np.where(size < np.inf, size, radius[known].max()) * ms.variables(
            f"z{m + 1}", size.shape
        )
        miss = (z.sum(axis=0) + offsets[m] - bands.y[:, m])[known]
        bounds += [radius[known] + miss, radius[known] - miss]
        for i, group in enumerate(structure.groups_of(m)):
            (a, b), label = discrete_polynomials(task, group, theta), f"{m + 1}_{i + 1}"
            numerators = ms.stack(list(b.values()))
            gamma, finite = _ratio(f"gamma{label}", a[:-1], a[-1])
            xi, proved = _ratio(f"xi{label}", numerators, a[-1])[0], proved and finite
            links += [gamma * a[-1] - a[:-1], (xi * a[-1] - numerators).ravel()]
            monic = ms.concatenate([gamma, np.ones(1)])
            equations.append(difference_equations(monic, dict(zip(b, xi, strict=True)), z[i], u))
            gammas.append(gamma)
            xis.append(xi)
            zs.append(z[i])
    g, h = (
        p.substitute(constraints.variables, plain) for p in (constraints.inequalities, constraints.equalities)
    )
    inequalities, equalities = balanced([*bounds, g]), balanced([*links, *equations, h])

    discrete = ms.concatenate([part.ravel() for part in (*gammas, *xis)])
    signals, span = ms.concatenate([u, ms.stack(zs, axis=1)], axis=1), max(map(max, structure.orders)) + 1
    cliques = [variables_of(theta, discrete)]
    cliques += [variables_of(discrete, offsets, signals[k : k + span]) for k in range(len(bands) - span + 1)]
    problem = ms.Problem(
        0.0, inequalities, equalities, variables=variables_of(theta, discrete, offsets, signals)
    )
    names = structure.row_names
    quantities = {
        name: Quantity(float(centre[i]), float(scale[i]), (value - centre[i]) / scale[i])
        for i, (name, value) in enumerate(zip(names, ms.concatenate([theta, offsets]), strict=True))
        if value.degree
    }
    ranges = unit_box(problem.variables) if proved else None
    cliques = [clique for clique in cliques if clique.size]
    by_group, reached = (tuple(gammas), tuple(xis), tuple(zs)), dict(zip(names, survey.inner, strict=True))
    return PaperProblem(task, problem, cliques, ranges, quantities, theta, offsets, u, *by_group, reached)


def _frame(survey: Result) -> tuple[np.ndarray, np.ndarray, bool]:
    """A centre and a scale for each parameter and offset, and whether ±scale is a proved range."""
    task, (low, high) = survey.task, survey.outer.T
    finite = np.isfinite(low) & np.isfinite(high)
    guess = np.append(task.fitted(), np.zeros(task.structure.shape[0]))
    low, high = (
        np.where(finite, low, guess - np.abs(guess) / 2),
        np.where(finite, high, guess + np.abs(guess) / 2),
    )
    centre = (low + high) / 2
    scale = up(np.maximum(high - centre, centre - low))
    return centre, np.where(scale > 1e-200, scale, 1.0), bool(finite.all())


def _ratio(name: str, top: ms.Polynomial, bottom: ms.Polynomial) -> tuple[ms.Polynomial, bool]:
    """top/bottom as centre + scale·variable, and whether the variable provably stays in [−1, 1]."""
    box, middle = unit_box(top, bottom), float(at_centre(bottom)) or 1.0
    centre, (low, high) = at_centre(top) / middle, box.enclose(bottom)
    least = max(float(low), -float(high))
    spread = np.abs(box.enclose(top - centre * bottom)).max(axis=0)
    variable = centre + up(spread / (least if least > 0 else abs(middle))) * ms.variables(name, top.shape)
    # Zero over anything, and a ratio of two numbers, are numbers.
    varies = (top.largest(np.ones(len(top.terms.radii))) > 0) & (top.degrees + bottom.degree > 0)
    number = top * ~varies / bottom if least > 0 and not bottom.degree else 0.0
    return variable * varies + number, least > 0


def balanced(parts: list[ms.Polynomial]) -> ms.Polynomial:
    """The constraints that hold a variable, each scaled by a power of two to a largest coefficient near 1."""
    rows = ms.concatenate(parts)
    rows = rows[rows.degrees > 0]
    return rows * np.ldexp(1.0, -np.frexp(rows.largest(np.abs(rows.terms.coefficients)))[1])
