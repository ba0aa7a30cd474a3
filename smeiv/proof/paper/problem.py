"""The paper's polynomial problem and its cliques, in centred and scaled variables."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Box, Polynomial, centred, up
from momentsos.problems import Problem, at_centre, balanced, unit_box, variables_of

from ...data.errors import InputError
from ...data.record import Record
from ...model.task import Task
from .signals import difference_equations, discrete_polynomials, partial_outputs

_EVEN = 1e-6  # How far a sample time may be from an even grid, in steps.


class Quantity(NamedTuple):
    """A parameter or an offset, which equals centre + scale·objective."""

    centre: float
    scale: float
    objective: Polynomial

    def end(self, bound: float, sign: int) -> float:
        """The lower end for sign 1 and the upper for −1, where sign·objective is at least `bound`."""
        if not np.isfinite(bound):
            return sign * bound
        return float(Box.of().enclose(self.centre + alg.constant(sign * bound) * self.scale)[sign < 0])


@dataclass(frozen=True, eq=False, repr=False)
class PaperStatement:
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
    """

    task: Task
    problem: Problem
    cliques: list[Polynomial]
    ranges: Box | None
    quantities: dict[str, Quantity]
    theta: Polynomial
    offsets: Polynomial
    u: Polynomial
    gamma: tuple[Polynomial, ...]
    xi: tuple[Polynomial, ...]
    z: tuple[Polynomial, ...]


def evenly_sampled(task: Task) -> Task:
    """The task with one sampling period, as the difference equation needs; refused if it has none."""
    record = task.record
    if task.structure.at_rest:
        raise InputError("cs-tssos leaves the initial state unknown; drop at_rest, or use the default method")
    if (
        task.has_cases
        or not task.sampling.plain
        or task.bands.correction
        or len(record.experiments) > 1
        or task.structure.drift
        or task.structure.input_offset
    ):
        raise InputError("the paper's problem cannot state these assumptions; use the default method")
    if np.ptp(record.steps) == 0:
        return task
    ts = (record.t[-1] - record.t[0]) / (len(record) - 1)
    drift = np.abs(record.t - record.t[0] - ts * np.arange(len(record))).max()
    if drift > _EVEN * ts + 8 * np.spacing(np.abs(record.t).max()):
        raise InputError(
            f"cs-tssos needs even steps, but they run from {record.steps.min():.9g} to "
            f"{record.steps.max():.9g}; give the sampling period instead, or use the default method"
        )
    even = Record(
        record.u,
        record.y,
        ts,
        allow_missing=True,
        rows=record.rows,
        input_names=record.input_names,
        output_names=record.output_names,
    )
    stated = replace(task.sampling.stated, steps=even.steps[task.bands.skipped :])
    return replace(task, sampling=replace(task.sampling, record=even, stated=stated))


def paper_statement(task: Task, outer: np.ndarray, deadline: float = np.inf) -> PaperStatement:
    """The problem of an evenly sampled task, centred on `outer`: proved rows as in `Result.outer`."""
    structure, constraints, bands = task.structure, task.constraints, task.bands
    count, (outputs, _) = len(structure.names), structure.shape
    centre, scale, proved = _centring(task, outer)
    plain = centre[:count] + scale[:count] * alg.variables("theta", count)
    theta = constraints.values.substitute(constraints.variables, plain)
    offsets = (centre[count:] + scale[count:] * alg.variables("offset", outputs)) * float(structure.offset)
    noise = alg.variables("u", bands.u.shape)
    used = (bands.u_radius > 0) & np.array(structure.orders).any(axis=0)
    u = bands.u + bands.u_radius * used * noise

    gammas, xis, zs, links, equations, bounds = [], [], [], [], [], [1 + noise[used], 1 - noise[used]]
    for m in range(outputs):
        middle, size = partial_outputs(task, m, theta, u, offsets[m], deadline)
        known, radius = np.isfinite(bands.y_radius[:, m]), bands.y_radius[:, m]
        proved &= bool(np.isfinite(size).all())
        z = middle + np.where(size < np.inf, size, radius[known].max()) * alg.variables(
            f"z{m + 1}", size.shape
        )
        miss = (z.sum(axis=0) + offsets[m] - bands.y[:, m])[known]
        bounds += [radius[known] + miss, radius[known] - miss]
        for i, group in enumerate(structure.groups_of(m)):
            (a, b), label = discrete_polynomials(task, group, theta), f"{m + 1}_{i + 1}"
            numerators = alg.stack(list(b.values()))
            gamma, finite = _ratio(f"gamma{label}", a[:-1], a[-1])
            xi, proved = _ratio(f"xi{label}", numerators, a[-1])[0], proved and finite
            links += [gamma * a[-1] - a[:-1], (xi * a[-1] - numerators).ravel()]
            monic = alg.concatenate([gamma, np.ones(1)])
            equations.append(difference_equations(monic, dict(zip(b, xi, strict=True)), z[i], u))
            gammas.append(gamma)
            xis.append(xi)
            zs.append(z[i])
    g, h = (
        p.substitute(constraints.variables, plain) for p in (constraints.inequalities, constraints.equalities)
    )
    inequalities, equalities = balanced([*bounds, g]), balanced([*links, *equations, h])

    discrete = alg.concatenate([part.ravel() for part in (*gammas, *xis)])
    signals, span = alg.concatenate([u, alg.stack(zs, axis=1)], axis=1), max(map(max, structure.orders)) + 1
    cliques = [variables_of(theta, discrete)]
    cliques += [variables_of(discrete, offsets, signals[k : k + span]) for k in range(len(bands) - span + 1)]
    problem = Problem(
        0.0, inequalities, equalities, variables=variables_of(theta, discrete, offsets, signals)
    )
    names = structure.row_names
    quantities = {
        name: Quantity(float(centre[i]), float(scale[i]), (value - centre[i]) / scale[i])
        for i, (name, value) in enumerate(zip(names, alg.concatenate([theta, offsets]), strict=True))
        if value.degree
    }
    ranges = unit_box(problem.variables) if proved else None
    cliques = [clique for clique in cliques if clique.size]
    by_group = tuple(gammas), tuple(xis), tuple(zs)
    return PaperStatement(task, problem, cliques, ranges, quantities, theta, offsets, u, *by_group)


def _centring(task: Task, outer: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """A centre and a scale for each parameter and offset, and whether ±scale is a proved range."""
    low, high = outer.T
    finite = np.isfinite(low) & np.isfinite(high)
    guess = np.append(task.fitted(), np.zeros(task.structure.shape[0]))
    low, high = (
        np.where(finite, low, guess - np.abs(guess) / 2),
        np.where(finite, high, guess + np.abs(guess) / 2),
    )
    centre, scale = centred(low, high)
    return centre, np.where(scale > 1e-200, scale, 1.0), bool(finite.all())


def _ratio(name: str, top: Polynomial, bottom: Polynomial) -> tuple[Polynomial, bool]:
    """top/bottom as centre + scale·variable, and whether the variable provably stays in [−1, 1]."""
    box, middle = unit_box(top, bottom), float(at_centre(bottom)) or 1.0
    centre, (low, high) = at_centre(top) / middle, box.enclose(bottom)
    least = max(float(low), -float(high))
    spread = np.abs(box.enclose(top - centre * bottom)).max(axis=0)
    variable = centre + up(spread / (least if least > 0 else abs(middle))) * alg.variables(name, top.shape)
    # Zero over anything, and a ratio of two numbers, are numbers.
    varies = (top.largest(np.ones(len(top.terms.radii))) > 0) & (top.degrees + bottom.degree > 0)
    number = top * ~varies / bottom if least > 0 and not bottom.degree else 0.0
    return variable * varies + number, least > 0
