"""One output's equation as a recursion that is linear in a vector ψ.

ψ is (1, parameters) for one denominator, and (1, coefficients of the multiplied-out equation) for several.
The equation is also homogeneous in ψ, so any invertible matrix gives coordinates t by ψ ∝ matrix @ (1, t).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Polynomial, dense_basis
from momentsos.problems import Recursion
from momentsos.proofs import StageKeys

from .equation import Equation
from .tustin import Form, Stages


@dataclass(frozen=True, eq=False)
class Chart(ABC):
    """ψ ∝ matrix @ (1, t). With several denominators, also (1, unknowns) = unknowns @ (1, w).

    Where these may share a root, `complement` is that of `Coordinates.parametrization`.
    """

    matrix: np.ndarray
    unknowns: np.ndarray | None = None
    complement: np.ndarray | None = None

    @abstractmethod
    def state_origin(self, lifting: "Lifting") -> np.ndarray:
        """Where the states are measured from, with a column for each of (1, t). Any origin is sound."""


@dataclass(frozen=True, eq=False)
class Lifting:
    """An equation as a linear function of ψ.

    With an `excerpt`, which marks some samples, the others' equations are left out. That loses no model.
    """

    equation: Equation
    excerpt: np.ndarray | None = None

    @cached_property
    def lifted(self) -> bool:
        """Whether the coefficients are products of parameters."""
        return self.equation.coefficients.degree > 1

    @cached_property
    def linear(self) -> Polynomial:
        """The unknowns that stand in ψ themselves.

        A correction makes more coefficients affine than they have unknowns. As free entries, they would cost
        the first ball what the data say of those unknowns.
        """
        unknowns, flat = self.equation.unknowns, self.equation.coefficients.ravel()
        if not self.lifted:
            return unknowns
        affine = flat[flat.degrees == 1]
        own = unknowns[np.isin(unknowns.ids, affine.support)]
        return own if self.equation.bands.correction is not None and len(own) < len(affine) else own[:0]

    @cached_property
    def free(self) -> np.ndarray:
        """The coefficients that are entries of ψ."""
        return np.asarray(self.equation.coefficients.degrees > min(len(self.linear), 1))

    @cached_property
    def entries(self) -> Polynomial:
        """ψ without its leading 1, in the equation's unknowns."""
        return alg.concatenate([self.linear, self.equation.coefficients[self.free]])

    @cached_property
    def matrix(self) -> Polynomial:
        """The numbers that take ψ to the equation's coefficients."""
        coefficients, free = self.equation.coefficients, self.free
        affine = alg.constant(*coefficients.coefficients(dense_basis(self.linear.ids, 1))) * ~free[..., None]
        chosen = np.eye(coefficients.size)[:, free.ravel()].reshape(*coefficients.shape, -1)
        return alg.concatenate([affine, chosen], axis=2)

    @cached_property
    def cones(self) -> list[tuple[Polynomial, Polynomial]]:
        """Pairs of linear forms in ψ, row by row, for which every model has |second| ≤ |first|.

        Without them the data leave ψ open. With even steps a delay acts like a zero, so N and δ·N can cancel.
        At rest, a constant input acts like the offset, so N and offset·A can.
        """
        equation, matrix = self.equation, self.matrix
        first = len(equation.terms) - len(equation.trends) - len(equation.swept)
        pairs = [
            (matrix[1 + equation.inputs.index(j)], matrix[first + i]) for i, j in enumerate(equation.swept)
        ]
        if equation.first_offset is not None:
            centre, radius = equation.first_offset
            pairs.append((radius * matrix[0], matrix[-1] + centre * matrix[0]))
        return pairs if self.lifted else []

    @cached_property
    def t(self) -> Polynomial:
        """The coordinates of the chart."""
        return alg.variables("t", len(self.entries))

    @cached_property
    def kept(self) -> tuple[np.ndarray, np.ndarray]:
        """The samples that the relaxation uses, and those of them where the state starts afresh.

        The recursion starts again after an output that has no bound or is left out, and with each
        experiment. A run of n samples or fewer then says nothing, unless it starts at rest. A later
        experiment does that only if the recursion reaches it.
        """
        equation, first = self.equation, self.equation.bands.first
        known = np.isfinite(equation.output_band[1]) & (True if self.excerpt is None else self.excerpt)
        runs = np.cumsum(~known | first)
        long = np.bincount(runs, known) > equation.order
        for k in np.flatnonzero(first & known) if equation.constraints.structure.at_rest else ():
            long[runs[k]] |= k == 0 or (known[k - 1] and long[runs[k - 1]])
        samples = np.flatnonzero(known & long[runs])
        return samples, (np.diff(samples, prepend=-2) > 1) | equation.afresh[samples]

    @cached_property
    def stages(self) -> Stages:
        """The matrices of the samples that are `kept`."""
        return self.equation.stages(self.kept[0])

    def keys(self) -> StageKeys:
        """For saved multipliers. Their probe is a signal on which (s + rate)ⁿ acts."""
        equation, n = self.equation, self.equation.order
        probes = self.stages.numbers(Form.SMOOTH) @ [comb(n, i) for i in range(n + 1)] / equation.size
        noise = [f"y{equation.output + 1}", *(f"u{j + 1}" for j in equation.noisy)]
        return StageKeys(
            self.kept[0], noise, probes[:, None], (1 + 2 / equation.rate / equation.period) ** (n - 1)
        )

    def recursion(self, chart: np.ndarray) -> Recursion:
        """The equation of every sample, in the coordinates t."""
        equation, (samples, first) = self.equation, self.kept
        if equation.bands.rms is not None:
            raise ValueError("a bound on the root mean square bounds no single sample")
        rows = self.matrix @ (chart @ alg.concatenate([np.ones(1), self.t]))
        noise = alg.variables("noise", (len(samples), 1 + len(equation.noisy)))
        forcing, column = alg.constant(0.0), 0
        for (centre, radius), effect in zip(
            equation.signals, equation.effects(rows, self.stages), strict=True
        ):
            signal = alg.constant(centre[samples])
            if radius is not None:
                signal, column = signal + radius[samples] * noise[:, column], column + 1
            forcing = forcing + signal.reshape(-1, 1) * effect
        states = alg.variables("state", (len(samples), equation.order))
        at_rest = equation.constraints.structure.at_rest and samples[0] == 0
        return Recursion(states, noise, self.stages.exact(Form.STATE), forcing, first, bool(at_rest))
