"""The choice of coordinates: a chart in which an output's feasible set is round, and nearly linear.

A proof holds in any chart, so nothing here is trusted.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from momentsos.algebra import Box
from momentsos.local import Compiled, whitening
from momentsos.solvers import LinearRecursion, information, trajectories

from ..equations.coordinates import Coordinates
from ..equations.formulation import Formulation
from ..equations.lifting import Chart, Lifting
from ..equations.tustin import Form
from .free_factor import complete_chart, without_free_factor

_SIGNS, _MOST_DRAWS = 2000, 8  # Random signs of the noise that the nonlinearity is averaged over.
_EDGE = 2.0  # In whitened units, about the radius of a set that the data bound.
_SMALL = 0.05  # Of a numerator's largest coefficient. A smaller one may well vary by this much.
_DISTANT = 1e4  # In whitened units. A model further out says nothing of the set's shape.
_STRETCH = 300.0  # In the second whitening. More would make an axis without any data singular.
_BENT = 0.06  # With more nonlinearity across the models, a ball in ψ alone is wide, and soon infinite.


class CentredChart(Chart):
    """A chart that measures the states from their least-squares estimates."""

    def state_origin(self, lifting: Lifting) -> np.ndarray:
        """See `Chart`."""
        origin = trajectories(linearize(lifting, self.matrix))
        return np.where(np.abs(origin) < 1e100, origin, 0.0)


def linearize(lifting: Lifting, chart: np.ndarray) -> LinearRecursion:
    """The recursion in floating point, with the noise's gains frozen at t = 0, and a column for (1, t)."""
    equation, (samples, first) = lifting.equation, lifting.kept
    rows = lifting.matrix.constants()[0] @ chart
    gains, columns = [], np.zeros(1)
    for (centre, radius), effect in zip(
        equation.signals, equation.effects(rows, lifting.stages), strict=True
    ):
        columns = columns + centre[samples, None, None] * effect
        gains += [] if radius is None else [radius[samples, None] * effect[..., 0]]
    at_rest = equation.constraints.structure.at_rest and samples[0] == 0
    matrix = lifting.stages.numbers(Form.STATE)
    return LinearRecursion(matrix, np.stack(gains, axis=1), columns, columns[..., 0], first, bool(at_rest))


def _nonlinearity_form(lifting: Lifting, chart: np.ndarray) -> np.ndarray:
    """The matrix B for which tᵀ·B·t is about the squared relative change of the noise's gains.

    Products of t and the noise are all that the relaxation loses, so it is loose only where B is large.
    """
    equation, system, samples = lifting.equation, linearize(lifting, chart), lifting.kept[0]
    rows, random = lifting.matrix.constants()[0] @ chart[:, 1:], np.random.default_rng(0)
    gains = [
        radius[samples, None, None] * effect
        for (_, radius), effect in zip(equation.signals, equation.effects(rows, lifting.stages), strict=True)
        if radius is not None
    ]
    draws = min(_MOST_DRAWS, -(-_SIGNS // len(samples)))
    signs = random.choice([-1.0, 1.0], (draws, len(gains), len(samples), 1, 1))
    found = sum(information(replace(system, columns=(each * gains).sum(axis=0))) for each in signs)
    return np.nan_to_num(found / (draws * len(samples)), posinf=0.0, neginf=0.0)


def nonlinearity(lifting: Lifting, chart: np.ndarray) -> np.ndarray:
    """For each axis, by what share a unit step along it changes the noise's gains."""
    return np.asarray(np.sqrt(np.abs(_nonlinearity_form(lifting, chart).diagonal())))


def _stated_limits(lifting: Lifting, centre: np.ndarray, boxed: bool) -> np.ndarray:
    """Linear forms in ψ that stay near or below `_EDGE` whatever the data say, a row each."""
    equation, forms = lifting.equation, [np.zeros((0, len(centre) + 1))]
    for larger, smaller in lifting.cones:
        sizes = np.abs(larger.constants()[0] @ np.append(1.0, centre))
        forms.append(smaller.constants()[0] / np.maximum(sizes, _SMALL * sizes.max() + 1e-300)[:, None])
    if boxed:
        constraints = equation.constraints
        low, high = Box.of(constraints.variables, constraints.lower, constraints.upper).enclose(
            lifting.entries
        )
        forms.append(np.eye(len(centre), len(centre) + 1, 1) / np.maximum((high - low) / 2, 1e-300)[:, None])
    return np.asarray(np.nan_to_num(_EDGE * np.vstack(forms)))


def chart_around(
    lifting: Lifting, unknowns: np.ndarray, others: np.ndarray, projective: bool, boxed: bool = False
) -> Chart:
    """The chart around a model, in which as few axes as possible carry the `nonlinearity`.

    The axes also follow the shape that `others`, feasible models, outline: slabs confine a long, thin
    set only if they lie across its length.

    A plain chart has ψ[0] = 1. A projective one fixes A(2/h) instead, the gain of the noise, which
    keeps the set round when a pole may be very fast, and bounded when it may be infinitely so.

    With `boxed`, the ranges of the priors shape the chart too: the data alone may be far too few.
    """
    centre, jacobian = Compiled(lifting.entries, lifting.equation.unknowns)(unknowns)
    matrix = np.eye(len(centre) + 1)
    matrix[1:, 0], limits = centre, _stated_limits(lifting, centre, boxed)
    for turn in range(2):  # The second pass recovers the digits that the first one's squares lost.
        stated = np.vstack([limits @ matrix[:, 1:], turn * np.eye(len(centre)) / _STRETCH])
        matrix[:, 1:] = matrix[:, 1:] @ whitening(
            information(linearize(lifting, matrix))[1:, 1:] + stated.T @ stated
        )
        if projective and not lifting.lifted and turn == 0:
            equation = lifting.equation
            powers = (2 / equation.bands.steps.mean() / equation.rate) ** np.arange(equation.order, -1, -1)
            gain = powers @ lifting.matrix.constants()[0][0] @ matrix
            matrix[:, 1:] -= np.outer(matrix[:, 0], np.nan_to_num(gain[1:] / gain[0]))
    if not lifting.lifted:
        v = solve_scaled(matrix, np.column_stack([np.ones(len(others)), others]).T)
        points = (v[1:] / v[0]).T
        points = points[np.abs(points).max(axis=1, initial=0.0) < _DISTANT]
        spread = points - points.sum(axis=0) / max(len(points), 1)
        shape = np.linalg.cholesky(np.eye(len(centre)) + spread.T @ spread / max(len(points), 1))
        axes = shape @ _principal_axes(shape.T @ _nonlinearity_form(lifting, matrix) @ shape)
        matrix[:, 1:] = matrix[:, 1:] @ (axes / np.linalg.norm(axes, axis=0))
        return CentredChart(matrix)
    chart = _along_models(lifting, matrix, unknowns, jacobian)
    bent = nonlinearity(lifting, chart.matrix)[len(unknowns) :].max(initial=0.0) > _BENT
    if not bent or (narrow := without_free_factor(Coordinates(lifting, chart))) is None:
        return chart
    return complete_chart(Coordinates(lifting, _along_models(lifting, narrow, unknowns, jacobian))) or chart


def _along_models(lifting: Lifting, matrix: np.ndarray, unknowns: np.ndarray, jacobian: np.ndarray) -> Chart:
    """The chart turned so that the first entries of t run along the models, and equal w to first order."""
    matrix, along = matrix.copy(), np.linalg.solve(matrix[1:, 1:], jacobian)
    own = np.eye(len(unknowns) + 1)
    own[1:, 0], own[1:, 1:] = unknowns, whitening(along.T @ along)
    left, _, right = np.linalg.svd(along @ own[1:, 1:])
    matrix[1:, 1:] = matrix[1:, 1:] @ left @ scipy.linalg.block_diag(right, np.eye(len(left) - len(right)))
    form, count = _nonlinearity_form(lifting, matrix), min(len(left), len(right))
    turns = _principal_axes(form[:count, :count]), _principal_axes(form[count:, count:])
    if count == len(right):
        matrix[1:, 1:], own[1:, 1:] = (
            matrix[1:, 1:] @ scipy.linalg.block_diag(*turns),
            own[1:, 1:] @ turns[0],
        )
    return CentredChart(matrix, own)


def _principal_axes(matrix: np.ndarray) -> np.ndarray:
    """The eigenvectors, by falling eigenvalue, each with a positive largest entry."""
    if not len(matrix):
        return matrix
    axes = np.linalg.eigh(matrix)[1][:, ::-1]
    return np.asarray(axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(len(axes))]))


def solve_scaled(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve a system whose rows have different units; NaN if it is singular."""
    rows = np.abs(matrix).max(axis=1)
    try:
        return np.asarray(np.linalg.solve((matrix.T / rows).T, (right.T / rows).T))
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)


def unknowns_at(formulation: Formulation, point: np.ndarray) -> np.ndarray:
    """The unknowns at values of the variables."""
    both = formulation.homogeneous.evaluate(formulation.variables, point)
    return np.asarray(both[1:] / (both[0] or 1e-12))


def quantities_at(formulation: Formulation, unknowns: np.ndarray) -> np.ndarray:
    """The quantities at values of the unknowns."""
    entries = formulation.lifting.entries.evaluate(formulation.lifting.equation.unknowns, unknowns)
    v = solve_scaled(formulation.chart.matrix, np.append(1.0, entries))
    w = (
        np.zeros(0)
        if formulation.chart.unknowns is None
        else solve_scaled(formulation.chart.unknowns, np.append(1.0, unknowns))[1:]
    )
    both = np.append(
        formulation.table.numerators.evaluate(formulation.variables, np.concatenate([v[1:] / v[0], w])), 1.0
    )
    return np.asarray(both[:-1] / both[formulation.table.denominators])
