"""One output's equation as a problem for momentsos, in coordinates where its feasible set is round.

The equation is linear in a vector ψ, which is (1, parameters) for one denominator and (1, coefficients
of the multiplied-out equation) for several. It is also homogeneous in ψ, so any invertible matrix gives a
chart ψ ∝ chart @ (1, t). The chart is centred on a fitted model, and whitened by its information matrix.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

import momentsos as ms
from momentsos.algebra import EPS, inflate
from momentsos.algebra import monomials as mono
from momentsos.local import Compiled, whitening
from momentsos.solvers import LinearRecursion, information

from .equation import Equation


@dataclass(frozen=True, eq=False)
class Chart:
    """ψ ∝ matrix @ (1, t). With several denominators, also (1, unknowns) = unknowns @ (1, w)."""

    matrix: np.ndarray
    unknowns: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Lifting:
    """An equation as a linear function of ψ."""

    equation: Equation

    @cached_property
    def lifted(self) -> bool:
        """Whether the coefficients are products of parameters."""
        return self.equation.coefficients.degree > 1

    @cached_property
    def entries(self) -> ms.Polynomial:
        """ψ without its leading 1, in the equation's unknowns."""
        flat = self.equation.coefficients.ravel()
        return flat[flat.degrees > 0] if self.lifted else self.equation.unknowns

    @cached_property
    def matrix(self) -> ms.Polynomial:
        """The numbers that take ψ to the equation's coefficients."""
        coefficients = self.equation.coefficients
        if not self.lifted:
            return ms.constant(*coefficients.coefficients(mono.dense_basis(self.equation.unknowns.ids, 1)))
        varies = coefficients.degrees > 0
        fixed = ms.constant(*coefficients.coefficients(mono.ONE)) * ~varies[..., None]
        chosen = np.eye(coefficients.size)[:, varies.ravel()].reshape(*coefficients.shape, -1)
        return ms.concatenate([fixed, chosen], axis=2)

    @cached_property
    def t(self) -> ms.Polynomial:
        """The coordinates of the chart."""
        return ms.variables("t", len(self.entries))

    @cached_property
    def kept(self) -> tuple[np.ndarray, np.ndarray]:
        """The samples that the relaxation uses, and those of them where the state starts afresh.

        The recursion starts again after an output that has no bound. A run of n samples or fewer then
        says nothing.
        """
        equation = self.equation
        known = np.isfinite(equation.output_band[1])
        runs = np.cumsum(~known)
        long = np.bincount(runs, known) > equation.order
        long[0] |= equation.constraints.structure.at_rest
        samples = np.flatnonzero(known & long[runs])
        return samples, np.diff(samples, prepend=-2) > 1

    def recursion(self, chart: np.ndarray) -> ms.Recursion:
        """The equation of every sample, in the coordinates t."""
        equation, (samples, first) = self.equation, self.kept
        rows = self.matrix @ (chart @ ms.concatenate([np.ones(1), self.t]))
        noise = ms.variables("noise", (len(samples), 1 + len(equation.noisy)))
        forcing, column = ms.constant(0.0), 0
        for (centre, radius), effect in zip(equation.signals, equation.effects(rows, samples), strict=True):
            signal = ms.constant(centre[samples])
            if radius is not None:
                signal, column = signal + radius[samples] * noise[:, column], column + 1
            forcing = forcing + signal.reshape(-1, 1) * effect
        states = ms.variables("state", (len(samples), equation.order))
        at_rest = equation.constraints.structure.at_rest and samples[0] == 0
        return ms.Recursion(states, noise, equation.stages.matrix[samples], forcing, first, bool(at_rest))

    def linear(self, chart: np.ndarray) -> LinearRecursion:
        """The same in floating point, with the noise's gains frozen at t = 0, and a column for (1, t)."""
        equation, (samples, first) = self.equation, self.kept
        rows = self.matrix.constants()[0] @ chart
        gains, columns = [], np.zeros(1)
        for (centre, radius), effect in zip(equation.signals, equation.effects(rows, samples), strict=True):
            columns = columns + centre[samples, None, None] * effect
            gains += [] if radius is None else [radius[samples, None] * effect[..., 0]]
        at_rest = equation.constraints.structure.at_rest and samples[0] == 0
        matrix = equation.stages.matrix.constants()[0][samples]
        return LinearRecursion(
            matrix, np.stack(gains, axis=1), columns, columns[..., 0], first, bool(at_rest)
        )

    def bending(self, chart: np.ndarray) -> np.ndarray:
        """The matrix B for which tᵀ·B·t is about the squared relative change of the noise's gains.

        Products of t and the noise are all that the relaxation loses, so it is loose only where B is large.
        """
        equation, system, samples = self.equation, self.linear(chart), self.kept[0]
        rows, random = self.matrix.constants()[0] @ chart[:, 1:], np.random.default_rng(0)
        gains = [
            radius[samples, None, None] * effect
            for (_, radius), effect in zip(equation.signals, equation.effects(rows, samples), strict=True)
            if radius is not None
        ]
        draws = min(8, -(-2000 // len(samples)))
        signs = random.choice([-1.0, 1.0], (draws, len(gains), len(samples), 1, 1))
        found = sum(information(replace(system, columns=(each * gains).sum(axis=0))) for each in signs)
        return np.nan_to_num(found / (draws * len(samples)), posinf=0.0, neginf=0.0)

    def rates(self, chart: np.ndarray) -> np.ndarray:
        """For each axis, by what share a unit step along it changes the noise's gains."""
        return np.asarray(np.sqrt(np.abs(self.bending(chart).diagonal())))

    def chart(self, unknowns: np.ndarray, others: np.ndarray, projective: bool) -> Chart:
        """The chart around a model, in which as few axes as possible carry the `bending`.

        The axes also follow the shape that `others`, feasible models, outline: slabs confine a long, thin
        set only if they lie across its length.

        A plain chart has ψ[0] = 1. A projective one fixes A(2/h) instead, the gain of the noise, which
        keeps the set round when a pole may be very fast, and bounded when it may be infinitely so.
        """
        centre, jacobian = Compiled(self.entries, self.equation.unknowns)(unknowns)
        matrix = np.eye(len(centre) + 1)
        matrix[1:, 0] = centre
        for turn in range(2):  # The second pass recovers the digits that the first one's squares lost.
            matrix[:, 1:] = matrix[:, 1:] @ whitening(information(self.linear(matrix))[1:, 1:])
            if projective and not self.lifted and turn == 0:
                equation = self.equation
                powers = (2 / equation.bands.steps.mean() / equation.rate) ** np.arange(
                    equation.order, -1, -1
                )
                gain = powers @ self.matrix.constants()[0][0] @ matrix
                matrix[:, 1:] -= np.outer(matrix[:, 0], np.nan_to_num(gain[1:] / gain[0]))
        if not self.lifted:
            v = solve_scaled(matrix, np.column_stack([np.ones(len(others)), others]).T)
            points = (v[1:] / v[0]).T
            points = points[np.abs(points).max(axis=1, initial=0.0) < 1e4]
            spread = points - points.sum(axis=0) / max(len(points), 1)
            shape = np.linalg.cholesky(np.eye(len(centre)) + spread.T @ spread / max(len(points), 1))
            axes = shape @ _principal_axes(shape.T @ self.bending(matrix) @ shape)
            matrix[:, 1:] = matrix[:, 1:] @ (axes / np.linalg.norm(axes, axis=0))
            return Chart(matrix)
        # Turn t so that its first entries run along the models, where they equal w to first order.
        along = np.linalg.solve(matrix[1:, 1:], jacobian)
        own = np.eye(len(unknowns) + 1)
        own[1:, 0], own[1:, 1:] = unknowns, whitening(along.T @ along)
        left, _, right = np.linalg.svd(along @ own[1:, 1:])
        matrix[1:, 1:] = (
            matrix[1:, 1:] @ left @ scipy.linalg.block_diag(right, np.eye(len(left) - len(right)))
        )
        bending, count = self.bending(matrix), min(len(left), len(right))
        turns = _principal_axes(bending[:count, :count]), _principal_axes(bending[count:, count:])
        if count == len(right):
            matrix[1:, 1:], own[1:, 1:] = (
                matrix[1:, 1:] @ scipy.linalg.block_diag(*turns),
                own[1:, 1:] @ turns[0],
            )
        return Chart(matrix, own)


def _principal_axes(matrix: np.ndarray) -> np.ndarray:
    """The eigenvectors, by falling eigenvalue, each with a positive largest entry."""
    if not len(matrix):
        return matrix
    axes = np.linalg.eigh(matrix)[1][:, ::-1]
    return np.asarray(axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(len(axes))]))


def inverse(matrix: np.ndarray) -> ms.Polynomial | None:
    """Numbers with radii that hold the exact inverse; None unless the matrix is proved invertible.

    With X ≈ A⁻¹ and E = I − X·A, the inverse is X + (I − E)⁻¹·E·X.
    """
    rows = np.abs(matrix).max(axis=1, keepdims=True)
    try:
        guess = np.linalg.inv(matrix / rows) / rows.T
    except np.linalg.LinAlgError:
        return None
    values, radii = (ms.constant(guess) @ matrix - np.eye(len(matrix))).constants()
    error = inflate((np.abs(values) + radii).sum(axis=1).max(), len(matrix))
    if not error < 0.5:
        return None
    return ms.constant(guess, inflate(2 * error * np.abs(guess).max(axis=0), 2) + EPS * np.abs(guess))


def solve_scaled(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve a system whose rows have different units; NaN if it is singular."""
    rows = np.abs(matrix).max(axis=1)
    try:
        return np.asarray(np.linalg.solve((matrix.T / rows).T, (right.T / rows).T))
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)
