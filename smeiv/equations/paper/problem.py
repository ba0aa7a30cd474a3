"""The paper's polynomial problem and its cliques, in centred and scaled variables."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Box, Polynomial
from momentsos.problems import Problem, scale_constraints, unit_box, variables_of

from ...model.bands import Bands
from ...model.structure import Structure
from ...model.task import Task
from .monic import make_monic
from .rows import Rows
from .scope import stated_bands
from .signals import Channels, signal_ranges
from .stencils import stencils

BOX = 4.0  # Wide enough that a useful relaxation stays well inside; a power of two, so it divides exactly.


class Quantity(NamedTuple):
    """A parameter, a level or a delay, which equals centre + scale·objective."""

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

    An input sample without noise is a number, and so is a parameter that a prior fixes. With uneven steps
    there are no γ and ξ, and α and β take their place in the equations and the cliques. Where γ and ξ
    would lose too many digits, they are affine in other variables: see `make_monic`.

    Attributes
    ----------
    task : Task
    problem : momentsos.Problem
        The constraints, with the objective 0.
    cliques : list of Polynomial
        (α, β, γ, ξ), and then (γ, ξ) with the levels, the delays and each window of max(n) + 1 samples of u
        and z. At rest, each record's first max(n) samples have one more, which holds α and β too.
    ranges : momentsos.Box or None
        Proved to hold the point of every feasible model. It serves the certificates, and is no constraint.
        None if no finite ranges were proved.
    quantities : dict of str to Quantity
        Each parameter that can vary, each unknown delay, and each level that no other one can stand for.
    theta, u : Polynomial
        In physical units: all parameters, and the input of shape (samples, inputs), after delay and filter.
    offsets, drifts, input_offsets : Polynomial
        The *levels* in physical units, by output and for the last by input too. Of several with the same
        effect, one stands for all and the others are 0.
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
    drifts: Polynomial = field(kw_only=True)
    input_offsets: Polynomial = field(kw_only=True)

    @cached_property
    def bounded(self) -> Problem:
        """`problem`, with each parameter kept within `BOX` times its proved range. That is what is relaxed.

        The windows share only γ and ξ with α and β, which are ratios of these. Without a bound, a vanishing
        mass near a pole of the ratios carries the mean of any parameter off to infinity.
        """
        problem, theta = self.problem, variables_of(self.theta)
        return Problem(
            0.0,
            [problem.inequalities, 1 - (theta / BOX) ** 2],
            problem.equalities,
            variables=problem.variables,
        )


def paper_statement(task: Task, outer: np.ndarray, deadline: float = np.inf) -> PaperStatement:
    """The problem of a task, centred on `outer`: proved rows as in `Result.outer`."""
    constraints, bands = task.constraints, stated_bands(task)
    rows = Rows(task, bands, outer)
    (u, bounds), outputs = _inputs(rows, bands), _Outputs()
    for m in range(task.structure.shape[0]):
        outputs.add(rows, bands, m, u, deadline)
    g, h = (
        p.substitute(constraints.variables, rows.plain)
        for p in (constraints.inequalities, constraints.equalities)
    )
    theta, further, gammas, xis, zs = rows.theta, rows.further, outputs.gammas, outputs.xis, outputs.zs
    discrete = alg.concatenate([part.ravel() for part in (*gammas, *xis)]) if gammas else theta
    signals = alg.concatenate([u, alg.stack(zs, axis=1)], axis=1)
    problem = Problem(
        0.0,
        scale_constraints([*bounds, *outputs.bounds, g]),
        scale_constraints([*outputs.links, *outputs.equations, h]),
        variables=variables_of(theta, discrete, further, signals),
    )
    cliques = _cliques(task.structure, bands, theta, discrete, further, signals)
    ranges = unit_box(problem.variables) if rows.proved and outputs.proved else None
    quantities = {
        name: Quantity(centre, scale, (value - centre) / scale)
        for name, centre, scale, value in rows.varying()
    }
    offsets, drifts, input_offsets = rows.levels()
    physical = theta, offsets, u, tuple(gammas), tuple(xis), tuple(zs)
    return PaperStatement(
        task, problem, cliques, ranges, quantities, *physical, drifts=drifts, input_offsets=input_offsets
    )


def _inputs(rows: Rows, bands: Bands) -> tuple[Polynomial, list[Polynomial]]:
    """The inputs as they reach the system, and the bounds on their noise and on their delays."""
    noise = alg.variables("u", bands.u.shape)
    used = (bands.u_radius > 0) & np.array(rows.structure.orders).any(axis=0)
    u, bounds = bands.u + bands.u_radius * used * noise, [1 + noise[used], 1 - noise[used]]
    for j, row in zip(rows.structure.unknown_delays, rows.structure.delay_rows, strict=True):
        assert bands.sweep is not None
        delta = (rows.further[row - len(rows.structure.names)] - bands.delays[j]) / bands.sweep.radius[j]
        u = u + delta * (bands.sweep.slope * (np.arange(u.shape[1]) == j))
        bounds.append(alg.stack([1 + delta, 1 - delta]))
    return u, bounds


@dataclass
class _Outputs:
    """The variables and the constraints of the outputs so far, and whether all their ranges are proved."""

    bounds: list[Polynomial] = field(default_factory=list)
    links: list[Polynomial] = field(default_factory=list)
    equations: list[Polynomial] = field(default_factory=list)
    gammas: list[Polynomial] = field(default_factory=list)
    xis: list[Polynomial] = field(default_factory=list)
    zs: list[Polynomial] = field(default_factory=list)
    proved: bool = True

    def add(self, rows: Rows, bands: Bands, m: int, u: Polynomial, deadline: float) -> None:
        """State output m, and confine its open levels."""
        structure, groups = rows.structure, rows.structure.groups_of(m)
        own = rows.open & [row.output == m for row in structure.further_rows]

        def channels() -> Channels:
            offsets, drifts, input_offsets = rows.levels()
            trend = offsets[m] + drifts[m] * bands.elapsed
            return Channels(structure, m, rows.tustin, u + input_offsets[m], trend, rows.variables[own])

        centre, size = signal_ranges(stated := channels(), bands, deadline)
        known, radius = np.isfinite(bands.y_radius[:, m]), bands.y_radius[:, m]
        self.proved &= bool(np.isfinite(size).all())
        size, count = np.where(size < np.inf, size, radius[known].max()), len(groups) * len(bands)
        if own.any():
            rows.confine(own, centre[count:], size[count:])
            stated = channels()
        variables = alg.variables(f"z{m + 1}", (len(groups), len(bands)))
        z = (centre[:count] + size[:count] * variables.ravel()).reshape(variables.shape)
        miss = (z.sum(axis=0) + stated.trend - bands.y[:, m])[known]
        self.bounds += [radius[known] + miss, radius[known] - miss]
        self.zs.extend(z)
        for i, group in enumerate(groups):
            for stencil in stencils(structure, bands, group.order):
                a, b = stencil.coefficients(group, rows.tustin)
                if stencil.shared:
                    a, b = self._add_monic(f"{m + 1}_{i + 1}", a, b)
                self.equations.append(stencil.equations(a, b, z[i], stated.u))

    def _add_monic(
        self, label: str, a: Polynomial, b: dict[int, Polynomial]
    ) -> tuple[Polynomial, dict[int, Polynomial]]:
        """Return (γ, 1) and ξ: the coefficients over the leading one, in variables linked to α and β."""
        monic = make_monic(label, a, alg.stack(list(b.values())))
        self.proved &= monic.proved
        self.links.append(monic.links)
        self.gammas.append(monic.a[:-1])
        self.xis.append(monic.xi)
        return monic.a, dict(zip(b, monic.xi, strict=True))


def _cliques(
    structure: Structure,
    bands: Bands,
    theta: Polynomial,
    discrete: Polynomial,
    further: Polynomial,
    signals: Polynomial,
) -> list[Polynomial]:
    """Those of `PaperStatement`. `discrete` holds the coefficients of the windows' equations."""
    n, cliques = max(map(max, structure.orders)), [variables_of(theta, discrete)]
    for own in (signals[part] for part in bands.parts):
        if structure.at_rest and (len(own) <= n or discrete is not theta):
            cliques.append(variables_of(theta, discrete, further, own[:n]))
        cliques += [variables_of(discrete, further, own[k : k + n + 1]) for k in range(len(own) - n)]
    return [clique for clique in cliques if clique.size]
