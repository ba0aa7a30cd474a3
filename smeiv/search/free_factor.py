"""A chart for denominators that may share a root. Nothing here is trusted.

The multiplied-out equation then holds with any other root in its place, so the data leave ψ a long, thin
set. Only a short piece of it consists of products. The chart is cut down to that piece, and gets a
complement, with which the first ball can tell products from other points.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from momentsos.algebra import from_monomials

from ..equations.coordinates import Coordinates
from ..equations.lifting import Chart

_ROUNDING = 1e-9  # Of the longest reach. A shorter one shows entries of ψ that depend on each other.
_UNREACHED = 1e-3  # The length that such an axis keeps, which makes it about as linear as the others.
_MOST_MONOMIALS = 50  # A step of the ball's solve takes time of about their sixth power.


def without_free_factor(coordinates: Coordinates) -> np.ndarray | None:
    """The chart's matrix, with no axis longer than the models reach. None if that is needless, or no use."""
    if (found := _reach(coordinates)) is None:
        return None
    axes, reached, _ = np.linalg.svd(found[0])
    lengths = np.append(reached, np.zeros(len(axes) - len(reached)))
    lengths[lengths < _ROUNDING * lengths.max()] = _UNREACHED
    if lengths.min() >= 1:
        return None
    matrix = coordinates.chart.matrix.copy()
    matrix[1:, 1:] = matrix[1:, 1:] @ (axes * np.minimum(lengths, 1.0)) @ axes.T
    return matrix


def complete_chart(coordinates: Coordinates) -> Chart | None:
    """The chart with a complement: the combinations of the monomials that t does not see."""
    if (found := _reach(coordinates)) is None:
        return None
    complement = np.pad(scipy.linalg.null_space(found[0], _ROUNDING).T / found[1], ((0, 0), (1, 0)))
    chart = replace(coordinates.chart, complement=complement)
    return chart if replace(coordinates, chart=chart).valid else None


def _reach(coordinates: Coordinates) -> tuple[np.ndarray, np.ndarray] | None:
    """How far each monomial moves t, and the size that it does so with.

    The ball's relaxation confines a product of deviations only as well as one deviation times the whole
    of the other unknowns.
    """
    parametrization = coordinates.parametrization if coordinates.valid else None
    if parametrization is None or len(parametrization.basis) > _MOST_MONOMIALS:
        return None
    assert coordinates.chart.unknowns is not None
    rows = np.abs(coordinates.chart.unknowns[1:])
    whole = np.median(np.maximum(rows[:, 0] / rows[:, 1:].max(axis=1), 1.0))
    sizes = whole ** (from_monomials(parametrization.basis[1:]).degrees - 1.0)
    reach = parametrization.matrix.constants()[0][:, 1:] * sizes
    return (reach, sizes) if np.isfinite(reach).all() else None
