"""One output's equation, multiplied out to a single denominator and freed of units:

    −A(s)·y + Σ N_j(s)·u_j + c·1 = 0.

With one denominator the coefficients are the parameters themselves. With several they are products.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

import momentsos as ms

from .bands import Bands
from .priors import Constraints
from .tustin import Stages, stages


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
        """For each parameter of the structure, whether it has no effect that the data could show.

        An exact input that is always 0 hides its numerator. Where the initial state is unknown, a
        constant one hides all but β₀, and an unknown offset hides that too.
        """
        structure, u = self.constraints.structure, self.bands.u
        hidden = np.zeros(len(structure.parameters), bool)
        for group in structure.groups_of(self.output):
            for j, beta in group.betas.items():
                if self.steady(j):
                    hidden[beta[0 if self.has_offset or u[0, j] == 0 else 1 :]] = True
        return hidden

    @cached_property
    def has_offset(self) -> bool:
        """Whether the offset is an unknown of its own: the initial state of an integrator absorbs it."""
        structure = self.constraints.structure
        integrates = not self.denominator[0].terms.coefficients.size
        return structure.offset and (structure.at_rest or not integrates)

    @cached_property
    def constant(self) -> ms.Polynomial:
        """The variable for the offset: itself at rest, and otherwise c = A(0) times it."""
        return ms.variables(f"constant of output {self.output + 1}")

    @property
    def offset(self) -> tuple[ms.Polynomial, ms.Polynomial]:
        """The offset as a numerator and a denominator."""
        return self.constant, ms.constant(1.0) if self.constraints.structure.at_rest else self.denominator[0]

    @cached_property
    def denominator(self) -> ms.Polynomial:
        """A in rising powers, in the free parameters."""
        return reduce(convolve, self._denominators)

    @cached_property
    def _denominators(self) -> list[ms.Polynomial]:
        groups = self.constraints.structure.groups_of(self.output)
        return [ms.concatenate([self.constraints.values[group.alpha], np.ones(1)]) for group in groups]

    @cached_property
    def polynomials(self) -> ms.Polynomial:
        """−A, each N_j, and c for an offset: one row each, in rising powers and physical units."""
        structure, rows = self.constraints.structure, {}
        values = self.constraints.values * ~self.invisible
        for i, group in enumerate(structure.groups_of(self.output)):
            others = self._denominators[:i] + self._denominators[i + 1 :]
            for j, beta in group.betas.items():
                row = reduce(convolve, others, values[beta])
                rows[j] = row[:1] if self.steady(j) else row
        ordered = [-self.denominator, *(rows[j] for j in self.inputs)]
        if self.has_offset:
            ordered.append(
                self.constant * self.denominator if structure.at_rest else self.constant.reshape(1)
            )
        return ms.stack([ms.concatenate([row, np.zeros(self.order + 1 - len(row))]) for row in ordered])

    def steady(self, j: int) -> bool:
        """Whether an input is an exact constant, of which the initial state absorbs all but N(0)."""
        u = self.bands.u[:, j]
        return (
            j not in self.noisy
            and bool((u == u[0]).all())
            and (u[0] == 0 or not self.constraints.structure.at_rest)
        )

    @cached_property
    def unknowns(self) -> ms.Polynomial:
        """The variables that occur in `polynomials`: free parameters in their order, then the constant."""
        variables = ms.concatenate([self.constraints.variables, self.constant.reshape(1)])
        return variables[np.isin(variables.ids, self.polynomials.support)]

    @cached_property
    def size(self) -> float:
        """The unit of the output: its typical bound, so that noise has a gain near 1."""
        radius = self.bands.y_radius[:, self.output]
        return float(radius[np.isfinite(radius)].mean())

    @cached_property
    def coefficients(self) -> ms.Polynomial:
        """`polynomials` in falling powers, for the units `rate` and `size`."""
        return self.polynomials[:, ::-1] / (ms.constant(self.rate) ** np.arange(self.order + 1) * self.size)

    @cached_property
    def stages(self) -> Stages:
        """The recursion's matrices."""
        return stages(ms.constant(self.bands.steps) * self.rate, self.order)

    @property
    def output_band(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the radius of the output."""
        return self.filled or (self.bands.y[:, self.output], self.bands.y_radius[:, self.output])

    def signals(self) -> list[tuple[np.ndarray, np.ndarray | None, ms.Polynomial]]:
        """For each row of `coefficients`: the signal's centre, its radius if noisy, and its matrices."""
        bands, held = self.bands, self.constraints.structure.intersample == "hold"
        matrices = self.stages.held if held else self.stages.smooth
        out: list[tuple[np.ndarray, np.ndarray | None, ms.Polynomial]] = [
            (*self.output_band, self.stages.smooth)
        ]
        out += [
            (bands.u[:, j], bands.u_radius[:, j] if j in self.noisy else None, matrices) for j in self.inputs
        ]
        return out + [(np.ones(len(bands)), None, self.stages.smooth)] * self.has_offset


def convolve(a: ms.Polynomial, b: ms.Polynomial) -> ms.Polynomial:
    """The coefficients of the product of two polynomials in s."""
    power = np.add.outer(np.arange(len(a)), np.arange(len(b))).ravel()
    return (a.reshape(-1, 1) * b).ravel() @ (power[:, None] == np.arange(len(a) + len(b) - 1))
