"""One output's equation, multiplied out to a single denominator and freed of units:

    −A(s)·y + Σ N_j(s)·u_j + c·1 = 0.

With one denominator the coefficients are the parameters themselves. With several they are products.
Multiplying out is exact for any steps, because each power of 1/s is the same trapezoidal sum.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Polynomial
from momentsos.proofs import convolve

from ..model.bands import Bands
from ..model.constraints import Constraints
from ..model.task import Task
from .tustin import Stages, hold_remainder, stages


class Term(NamedTuple):
    """A polynomial in s, in rising powers and physical units, applied to one of `Equation.signals`."""

    signal: int
    polynomial: Polynomial
    matrices: Polynomial


class Signal(NamedTuple):
    """The centre of each sample, and its radius unless the signal is exact."""

    centre: np.ndarray
    radius: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Equation:
    """The equation of one output. `rate` is its unit of frequency.

    `estimate` holds the parameters of a fitted model, which only guide local searches. `filled` is the
    output's centre and radius with proved bounds in the place of missing samples.
    """

    constraints: Constraints
    bands: Bands
    output: int
    rate: float
    estimate: np.ndarray | None = None
    filled: tuple[np.ndarray, np.ndarray] | None = None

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
    def invisible(self) -> np.ndarray:
        """For each parameter of the structure, whether the equation leaves it out.

        An exact input that is always 0 hides its numerator. Where the initial state is unknown, a
        constant one hides all but β₀. That acts like an offset, so with an unknown offset it is left out
        too, unless the priors determine it from the other parameters. It is then `absorbed`.
        """
        structure, values = self.constraints.structure, self.constraints.values
        hidden, gains = np.zeros(len(structure.parameters), bool), []
        for group in structure.groups_of(self.output):
            for j, beta in group.betas.items():
                if self.steady(j):
                    hidden[beta[0 if self.has_offset or self.bands.u[0, j] == 0 else 1 :]] = True
                    gains += [beta[0]] if self.bands.u[0, j] else []
        seen = values[np.flatnonzero(~hidden)].support
        for i in gains:
            hidden[i] &= not np.isin(values[i].support, seen).all()
        return hidden

    @cached_property
    def absorbed(self) -> list[tuple[float, int, int]]:
        """Each constant input u whose effect u·β₀/α₀ counts into `level`, with the places of β₀ and α₀."""
        return [
            (float(self.bands.u[0, j]), int(beta[0]), int(group.alpha[0]))
            for group in self.constraints.structure.groups_of(self.output)
            for j, beta in group.betas.items()
            if self.invisible[beta[0]] and self.bands.u[0, j]
        ]

    @cached_property
    def has_offset(self) -> bool:
        """Whether the offset is an unknown of its own: the initial state of an integrator absorbs it."""
        structure = self.constraints.structure
        integrates = not self.denominator[0].terms.coefficients.size
        return structure.offset and (structure.at_rest or not integrates)

    @cached_property
    def constant(self) -> Polynomial:
        """The variable for `level`: itself at rest, and otherwise c = A(0) times it."""
        return alg.variables(f"constant of output {self.output + 1}")

    @property
    def level(self) -> tuple[Polynomial, Polynomial]:
        """The offset plus whatever is `absorbed`, as a numerator and a denominator."""
        return self.constant, alg.constant(1.0) if self.constraints.structure.at_rest else self.denominator[0]

    def constant_at(self, values: np.ndarray, offset: float) -> float:
        """The value of `constant` for the model with these parameters and this offset."""
        if self.constraints.structure.at_rest:
            return offset
        alphas = np.array([group.alpha[0] for group in self.constraints.structure.groups_of(self.output)])
        parts = [u * values[beta] * values[alphas[alphas != own]].prod() for u, beta, own in self.absorbed]
        return float(offset * values[alphas].prod() + sum(parts))

    @cached_property
    def denominator(self) -> Polynomial:
        """A in rising powers, in the free parameters."""
        return reduce(convolve, self._denominators)

    @cached_property
    def _denominators(self) -> list[Polynomial]:
        groups = self.constraints.structure.groups_of(self.output)
        return [alg.concatenate([self.constraints.values[group.alpha], np.ones(1)]) for group in groups]

    @cached_property
    def terms(self) -> list[Term]:
        """−A on the output, N_j on each input, what remains of those that are `unheld`, and c on 1."""
        structure, numerators, remainders = self.constraints.structure, {}, []
        values, held = self.constraints.values * ~self.invisible, structure.intersample == "hold"
        for i, group in enumerate(structure.groups_of(self.output)):
            rest = self._denominators[:i] + self._denominators[i + 1 :]
            for j, beta in group.betas.items():
                signal, numerator = 1 + self.inputs.index(j), values[beta]
                if self.unheld(j):
                    if self._has_remainder(j):
                        lower = reduce(convolve, rest, numerator[:-1])
                        remainders.append(Term(signal, lower, self._remainder))
                    numerator = numerator - alg.concatenate([np.zeros(1), numerator[:-1]]) * self.period / 2
                row = reduce(convolve, rest, numerator)
                matrices = self.stages.held if held and not self.unheld(j) else self.stages.smooth
                numerators[j] = Term(signal, row[:1] if self.steady(j) else row, matrices)
        out = [Term(0, -self.denominator, self.stages.smooth), *map(numerators.__getitem__, self.inputs)]
        out += remainders
        if self.has_offset:
            constant = self.constant * self.denominator if structure.at_rest else self.constant.reshape(1)
            out.append(Term(1 + len(self.inputs), constant, self.stages.smooth))
        return out

    @cached_property
    def polynomials(self) -> Polynomial:
        """Those of `terms`, one row each."""
        rows = [term.polynomial for term in self.terms]
        return alg.stack([alg.concatenate([row, np.zeros(self.order + 1 - len(row))]) for row in rows])

    def unheld(self, j: int) -> bool:
        """Whether a held input is written as a smooth one, by `tustin.hold_remainder`.

        The hold acts on all of a numerator but its feedthrough. Multiplying by the other denominators
        mixes the two parts, so no rule on the powers of s could tell them apart afterwards.
        """
        structure = self.constraints.structure
        direct = structure.intersample == "hold" and structure.relative_degrees[self.output][j] == 0
        return direct and len(self._denominators) > 1 and not self.steady(j)

    @cached_property
    def period(self) -> float:
        """The usual step."""
        return float(np.median(self.bands.steps))

    def _has_remainder(self, j: int) -> bool:
        starts = self.constraints.structure.at_rest and (self.bands.u[0, j] or self.bands.u_radius[0, j])
        moves = (np.diff(self.bands.u[:, j]) != 0) | (j in self.noisy)
        return bool(starts or (moves & (self.bands.steps != self.period)).any())

    @cached_property
    def _remainder(self) -> Polynomial:
        at_rest = self.constraints.structure.at_rest
        return hold_remainder(self.bands.steps, self.period, self.rate, self.order, at_rest)

    def steady(self, j: int) -> bool:
        """Whether an input is an exact constant, of which the initial state absorbs all but N(0)."""
        u = self.bands.u[:, j]
        return (
            j not in self.noisy
            and bool((u == u[0]).all())
            and (u[0] == 0 or not self.constraints.structure.at_rest)
        )

    @cached_property
    def unknowns(self) -> Polynomial:
        """The variables that occur in `polynomials`: free parameters in their order, then the constant."""
        variables = alg.concatenate([self.constraints.variables, self.constant.reshape(1)])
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

    @cached_property
    def stages(self) -> Stages:
        """The recursion's matrices."""
        return stages(alg.constant(self.bands.steps) * self.rate, self.order)

    @property
    def output_band(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the radius of the output."""
        return self.filled or (self.bands.y[:, self.output], self.bands.y_radius[:, self.output])

    @property
    def signals(self) -> list[Signal]:
        """The output, each of `inputs`, and 1 for an offset."""
        bands = self.bands
        inputs = [
            Signal(bands.u[:, j], bands.u_radius[:, j] if j in self.noisy else None) for j in self.inputs
        ]
        return [Signal(*self.output_band), *inputs, *[Signal(np.ones(len(bands)), None)] * self.has_offset]

    def effects(self, rows: Any, samples: np.ndarray | slice = slice(None)) -> list[Any]:
        """For each of `signals`, what a sample of 1 adds to these stages, with `rows` as `coefficients`.

        Polynomials give polynomials with their rounding errors, and arrays give plain numbers.
        """
        out: dict[int, Any] = {}
        for term, row in zip(self.terms, rows, strict=True):
            matrices = term.matrices if isinstance(row, Polynomial) else term.matrices.constants()[0]
            effect = matrices[samples] @ row
            out[term.signal] = out[term.signal] + effect if term.signal in out else effect
        return [out[signal] for signal in sorted(out)]
