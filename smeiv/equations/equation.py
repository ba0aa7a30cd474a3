"""One output's equation, multiplied out to a single denominator and freed of units:

    −A(s)·y + Σ N_j(s)·(u_j + δ_j·slope_j) + c·1 + r·time = 0.

With one denominator and known delays the coefficients are the parameters themselves. Otherwise they are
products. Multiplying out is exact for any steps, because each power of 1/s is the same trapezoidal sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Polynomial
from momentsos.proofs import convolve

from ..model.bands import Bands
from ..model.constraints import Constraints
from ..model.structure import Structure
from ..model.task import Task
from .tustin import Form, Stages


class Term(NamedTuple):
    """A polynomial in s, in rising powers and physical units, applied to one of `Equation.signals`."""

    signal: int
    polynomial: Polynomial
    form: Form


class Signal(NamedTuple):
    """The centre of each sample, and its radius unless the signal is exact."""

    centre: np.ndarray
    radius: np.ndarray | None


class MissingBands(NamedTuple):
    """Bands for the output at some missing samples."""

    samples: np.ndarray
    centres: np.ndarray
    radii: np.ndarray


@dataclass(frozen=True, eq=False)
class Equation:
    """The equation of one output. `rate` is its unit of frequency.

    `estimate` holds the parameters of a fitted model, which only guide local searches. `filled` is the
    output's centre and radius with proved bounds in the place of missing samples. `offset` is a centre and
    a radius that are proved for the offset of a system at rest.
    Samples with `missing_bands`, which an earlier lemma has proved, count as known.
    """

    constraints: Constraints
    bands: Bands
    output: int
    rate: float
    estimate: np.ndarray | None = None
    filled: tuple[np.ndarray, np.ndarray] | None = None
    offset: tuple[float, float] | None = None
    missing_bands: MissingBands | None = None

    def __post_init__(self) -> None:
        if self.bands.provisional:
            raise ValueError("an equation holds for one case of the delays and outliers, not for all")

    @staticmethod
    def of(task: Task, output: int) -> "Equation":
        """The equation of one output, near its best fit."""
        return Equation.near(task.constraints, task.bands, output, task.fits[output][0])

    @staticmethod
    def near(constraints: Constraints, bands: Bands, output: int, values: np.ndarray) -> "Equation":
        """The equation with the geometric mean of a model's poles as its unit of frequency."""
        groups = constraints.structure.groups_of(output)
        poles = np.concatenate([np.roots(np.append(values[g.alpha], 1.0)[::-1]) for g in groups])
        speeds = np.clip(np.abs(poles), 1 / bands.steps.sum(), 2 / bands.steps.mean())
        return Equation(constraints, bands, output, float(np.exp(np.log(speeds).mean())), values)

    @cached_property
    def order(self) -> int:
        """The degree of A."""
        return sum(group.order for group in self.constraints.structure.groups_of(self.output))

    @cached_property
    def inputs(self) -> list[int]:
        """The inputs that have a channel to this output."""
        return np.flatnonzero(self.constraints.structure.orders[self.output]).tolist()

    @cached_property
    def noisy(self) -> list[int]:
        """Those of `inputs` that have noise."""
        return [j for j in self.inputs if self.bands.u_radius[:, j].any()]

    @cached_property
    def swept(self) -> list[int]:
        """Those of `inputs` that change with their unknown delay."""
        sweep = self.bands.sweep
        return [j for j in self.inputs if sweep is not None and sweep.slope[:, j].any()]

    @cached_property
    def invisible(self) -> np.ndarray:
        """For each parameter of the structure, whether the equation leaves it out.

        An exact input that is always 0 hides its numerator. Where the initial state is unknown, a
        constant one hides all but β₀. That acts like an offset, so where the equation has a constant it is
        left out too, unless the priors determine it from the other parameters. It is then `absorbed`.
        """
        structure, values = self.constraints.structure, self.constraints.values
        hidden, gains = np.zeros(len(structure.parameters), bool), []
        for group in structure.groups_of(self.output):
            for j, beta in group.betas.items():
                if self.steady(j):
                    u = self.bands.u[:, j]
                    hidden[beta[0 if (self.has_constant and (u == u[0]).all()) or not u.any() else 1 :]] = (
                        True
                    )
                    gains += [beta[0]] if u.any() else []
        seen = values[np.flatnonzero(~hidden)].support
        for i in gains:
            hidden[i] &= not np.isin(values[i].support, seen).all()
        return hidden

    @cached_property
    def absorbed(self) -> list[tuple[float, int, Polynomial]]:
        """Each constant input u whose effect u·β₀/α₀ counts into the constant, with β₀'s place and α₀."""
        return [
            (float(self.bands.u[0, j]), int(beta[0]), denominator[0])
            for group, denominator in zip(
                self.constraints.structure.groups_of(self.output), self._denominators, strict=True
            )
            for j, beta in group.betas.items()
            if self.invisible[beta[0]] and self.bands.u[0, j]
        ]

    @cached_property
    def tustin(self) -> Structure:
        """The structure of the Tustin model, which a correction gives longer numerators."""
        correction = self.bands.correction
        return self.constraints.structure if correction is None else correction.structure

    @cached_property
    def tustin_values(self) -> Polynomial:
        """Its coefficients, in the free parameters."""
        return self.bands.tustin(self.constraints.structure, self.constraints.values)[1]

    @cached_property
    def denominator(self) -> Polynomial:
        """A in rising powers, in the free parameters."""
        return reduce(convolve, self._denominators)

    @cached_property
    def _denominators(self) -> list[Polynomial]:
        groups = self.tustin.groups_of(self.output)
        return [alg.concatenate([self.tustin_values[group.alpha], np.ones(1)]) for group in groups]

    def _others(self, i: int) -> list[Polynomial]:
        return self._denominators[:i] + self._denominators[i + 1 :]

    @cached_property
    def static_gains(self) -> dict[int, Polynomial]:
        """N_j(0) for each of `inputs`, whether or not it is `invisible`."""
        return {
            j: reduce(convolve, self._others(i), self.tustin_values[beta[:1]])[0]
            for i, group in enumerate(self.tustin.groups_of(self.output))
            for j, beta in group.betas.items()
        }

    @cached_property
    def has_constant(self) -> bool:
        """Whether c is an unknown. The initial state of an integrator absorbs an offset.

        Where the initial state is unknown, c = A(0)·offset + A′(0)·drift + Σ N_j(0)·input offset. At rest
        the unknown is the offset itself, and all of A acts on it.
        """
        structure, a = self.constraints.structure, self.denominator
        factors = [a[0]] * structure.offset + [a[1]] * structure.drift
        factors += self.static_gains.values() if structure.input_offset else []
        return (structure.offset and structure.at_rest) or not all(map(_is_zero, factors))

    @cached_property
    def has_ramp(self) -> bool:
        """Whether r is an unknown. It is A(0)·drift, and at rest the unknown is the drift itself."""
        structure = self.constraints.structure
        return structure.drift and (structure.at_rest or not _is_zero(self.denominator[0]))

    @cached_property
    def trends(self) -> Polynomial:
        """The unknowns for c and for r, as far as the equation has them."""
        names = ["constant"] * self.has_constant + ["ramp"] * self.has_ramp
        return alg.as_polynomial([alg.variables(f"{name} of output {self.output + 1}") for name in names])

    @cached_property
    def further(self) -> dict[int, tuple[Polynomial, Polynomial]]:
        """For each further row of the structure that the unknowns determine, a numerator and a denominator.

        An offset includes whatever is `absorbed`. An input offset is told apart only from an offset that
        an integrator absorbs, and only for one input.
        """
        structure, m, a, one = self.constraints.structure, self.output, self.denominator, alg.constant(1.0)
        c, r = (*self.trends, 0.0, 0.0)[:2]
        integrates, found = _is_zero(a[0]), {}
        if structure.at_rest:
            found = {("offset", m): (c, one), ("drift", m): (r, one)}
        elif not integrates:
            found = {("drift", m): (r, a[0])}
            if not structure.input_offset:
                found["offset", m] = (c * a[0] - r * a[1], a[0] ** 2) if structure.drift else (c, a[0])
        elif self.has_constant and not (structure.input_offset or self.absorbed):
            found = {("drift", m): (c, a[1])}
        ratios = {structure.row_of(*key): ratio for key, ratio in found.items() if getattr(structure, key[0])}
        alone = not structure.offset or (integrates and not structure.drift)
        if (
            structure.input_offset
            and alone
            and len(self.inputs) == 1
            and self.has_constant
            and not self.absorbed
        ):
            ratios[structure.row_of("input_offset", m, self.inputs[0])] = c, self.static_gains[self.inputs[0]]
        for j in self.swept:
            assert self.bands.sweep is not None
            delay = self.bands.delays[j] + self.bands.sweep.radius[j] * delay_variable(j)
            ratios[structure.row_of("delay", None, j)] = delay, one
        return {row: (alg.as_polynomial(top), bottom) for row, (top, bottom) in sorted(ratios.items())}

    @cached_property
    def terms(self) -> list[Term]:
        """−A on the output, N_j on each input, what remains of those that are `unheld`, δ_j·N_j on the slope
        of those that are `swept`, and last the terms of `trends`."""
        structure, numerators, remainders = self.tustin, {}, []
        values = self.bands.tustin(self.constraints.structure, self.constraints.values * ~self.invisible)[1]
        for i, group in enumerate(structure.groups_of(self.output)):
            rest = self._others(i)
            for j, beta in group.betas.items():
                signal, numerator = 1 + self.inputs.index(j), values[beta]
                if self.unheld(j):
                    if self._has_remainder(j):
                        lower = reduce(convolve, rest, numerator[:-1])
                        remainders.append(Term(signal, lower, Form.REMAINDER))
                    numerator = numerator - alg.concatenate([np.zeros(1), numerator[:-1]]) * self.period / 2
                row, held = (
                    reduce(convolve, rest, numerator),
                    structure.intersample == "hold" and not self.unheld(j),
                )
                numerators[j] = Term(
                    signal, row[:1] if self.steady(j) else row, Form.HELD if held else Form.SMOOTH
                )
        out = [
            Term(0, -self.denominator, Form.SMOOTH),
            *map(numerators.__getitem__, self.inputs),
            *remainders,
        ]
        further = [(delay_variable(j) * numerators[j].polynomial, numerators[j].form) for j in self.swept]
        further += [(row, Form.SMOOTH) for row in self._trend_rows()]
        return out + [Term(1 + len(self.inputs) + i, *term) for i, term in enumerate(further)]

    @cached_property
    def first_offset(self) -> tuple[float, float] | None:
        """A centre and a radius for the offset at rest: `offset`, or the first sample if nothing jumps."""
        structure, m = self.constraints.structure, self.output
        if not (structure.at_rest and structure.offset and not structure.drift) or self.bands.rms:
            return None
        known = not self.jumps and self.bands.y_radius[0, m] < np.inf
        return self.offset or ((self.bands.y[0, m], self.bands.y_radius[0, m]) if known else None)

    @cached_property
    def jumps(self) -> bool:
        """Whether an input passes straight through to the output."""
        return any(self.tustin.relative_degrees[self.output][j] == 0 for j in self.inputs)

    @property
    def unfilled(self) -> "Equation":
        """The equation without bands for its missing samples."""
        return replace(self, filled=None)

    def with_restarts(self, samples: Sequence[int]) -> "Equation":
        """The equation with an unknown state at the start and at each of these samples.

        Every model satisfies it too. It assumes no range of the offset, and no band of a missing sample.
        """
        if len(samples) and self.bands.correction is not None:
            raise ValueError("a correction mixes the coefficients that restarts would hide with the others")
        constraints = replace(self.constraints, structure=replace(self.constraints.structure, at_rest=False))
        bands = replace(self.bands, first=self.bands.first | np.isin(np.arange(len(self.bands)), samples))
        return replace(self, constraints=constraints, bands=bands, offset=None, missing_bands=None)

    def _trend_rows(self) -> list[Polynomial]:
        """What acts on 1 and on the time. The trapezoidal sum of 1 is the time, so s·time = 1 exactly."""
        a, trends = self.denominator, self.trends
        if not self.constraints.structure.at_rest:
            return [variable.reshape(1) for variable in trends]
        if not self.has_ramp:
            return [offset * a for offset in trends]
        return [trends[0] * a + trends[1] * alg.concatenate([a[1:], np.zeros(1)]), trends[1] * a[:1]]

    @cached_property
    def polynomials(self) -> Polynomial:
        """Those of `terms`, one row each."""
        rows = [term.polynomial for term in self.terms]
        return alg.stack([alg.concatenate([row, np.zeros(self.order + 1 - len(row))]) for row in rows])

    def unheld(self, j: int) -> bool:
        """Whether a held input is written as a smooth one, by `Form.REMAINDER`.

        The hold acts on all of a numerator but its feedthrough. Multiplying by the other denominators
        mixes the two parts, so no rule on the powers of s could tell them apart afterwards.
        """
        structure = self.tustin
        direct = structure.intersample == "hold" and structure.relative_degrees[self.output][j] == 0
        return direct and len(self._denominators) > 1 and not self.steady(j)

    @cached_property
    def period(self) -> float:
        """The usual step."""
        return float(np.median(self.bands.steps))

    def _has_remainder(self, j: int) -> bool:
        first = self.bands.first
        starts = self.constraints.structure.at_rest and (
            self.bands.u[first, j].any() or self.bands.u_radius[first, j].any()
        )
        moves = (np.diff(self.bands.u[:, j]) != 0) | (j in self.noisy)
        return bool(starts or (moves & (self.bands.steps != self.period)).any())

    @cached_property
    def afresh(self) -> np.ndarray:
        """The stages to which no step leads: the first, and those at which an unknown state begins."""
        return self.bands.first & (
            (np.arange(len(self.bands)) == 0) | (not self.constraints.structure.at_rest)
        )

    def steady(self, j: int) -> bool:
        """Whether an input is an exact constant in each experiment, whose state absorbs all but N(0)."""
        u = self.bands.u[:, j]
        constant = j not in self.noisy and j not in self.swept and not np.diff(u)[~self.bands.first[1:]].any()
        return constant and not (u.any() and self.constraints.structure.at_rest)

    @cached_property
    def extras(self) -> Polynomial:
        """The unknowns that are no parameters: `trends`, then δ for each of `swept`."""
        return alg.as_polynomial([*self.trends, *map(delay_variable, self.swept)])

    @cached_property
    def unknowns(self) -> Polynomial:
        """The variables that occur in `polynomials`: free parameters in their order, then `extras`."""
        variables = alg.concatenate([self.constraints.variables, self.extras])
        return variables[np.isin(variables.ids, self.polynomials.support)]

    @cached_property
    def size(self) -> float:
        """The unit of the output: its typical bound, so that noise has a gain near 1."""
        radius = self.bands.y_radius[:, self.output]
        return float(radius[np.isfinite(radius)].mean())

    @cached_property
    def coefficients(self) -> Polynomial:
        """`polynomials` in falling powers, for the units `rate` and `size`."""
        return self.polynomials[:, ::-1] / (alg.constant(self.rate) ** np.arange(self.order + 1) * self.size)

    def stages(self, samples: np.ndarray | slice = slice(None)) -> Stages:
        """The recursion's matrices at these samples. The last of an experiment repeats its step."""
        steps, first = self.bands.steps, self.bands.first
        before, last = np.where(first, 0.0, np.append(0.0, steps)), np.append(first[1:], False)
        after = np.where(last, before, np.append(steps, before[-1]))
        stated = self.order, self.rate, self.period, self.constraints.structure.at_rest
        return Stages(before[samples], after[samples], last[samples], *stated)

    @cached_property
    def output_band(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the radius of the output. A first sample that must be 0 is never missing."""
        structure, y, radius = self.constraints.structure, self.bands.y, self.bands.y_radius
        still = structure.at_rest and not (structure.offset or structure.drift or self.jumps)
        zero = self.bands.first & np.isinf(radius[:, self.output]) & still
        centres, radii, proved = y[:, self.output], radius[:, self.output], self.missing_bands
        if zero.any() or proved is not None:
            centres, radii = np.where(zero, 0.0, centres), np.where(zero, self.size, radii)
        if proved is not None:
            centres[proved.samples], radii[proved.samples] = proved.centres, proved.radii
        return self.filled or (centres, radii)

    @property
    def signals(self) -> list[Signal]:
        """The output, each of `inputs`, the slope of each of `swept`, and 1 and the time for `trends`."""
        bands = self.bands
        inputs = [
            Signal(bands.u[:, j], bands.u_radius[:, j] if j in self.noisy else None) for j in self.inputs
        ]
        exact = [] if bands.sweep is None else list(bands.sweep.slope.T[self.swept])
        exact += [np.ones(len(bands))] * self.has_constant + [bands.elapsed] * self.has_ramp
        return [Signal(*self.output_band), *inputs, *(Signal(signal, None) for signal in exact)]

    def effects(self, rows: Any, stages: Stages) -> list[Any]:
        """For each of `signals`, what a sample of 1 adds to these stages, with `rows` as `coefficients`.

        Polynomials give polynomials with their rounding errors, and arrays give plain numbers.
        """
        out: dict[int, Any] = {}
        for term, row in zip(self.terms, rows, strict=True):
            exact = isinstance(row, Polynomial)
            effect = stages.exact(term.form, row) if exact else stages.numbers(term.form) @ row
            out[term.signal] = out[term.signal] + effect if term.signal in out else effect
        return [out[signal] for signal in sorted(out)]


def delay_variable(j: int) -> Polynomial:
    """δ for an input: where its delay lies in its range, from −1 to 1."""
    return alg.variables(f"delay of input {j + 1}")


def _is_zero(polynomial: Polynomial) -> bool:
    return not polynomial.terms.coefficients.size
