"""Proved ranges for the partial outputs z, and for the levels that the default method leaves open."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from momentsos import algebra as alg
from momentsos import clock
from momentsos.algebra import Polynomial
from momentsos.problems import at_centre, unit_box, variables_of
from momentsos.proofs import LinearEquations

from ...model.bands import Bands
from ...model.structure import Structure
from .stencils import stencils

_MOST_UNKNOWNS = 4000  # The test for the ranges is dense.
_MOST_SPLITS = 6
_TRUSTS = (1e-3, 0.1, 1.0, 10.0, 1e3)


class Channels(NamedTuple):
    """What one output depends on beside its partial outputs.

    Attributes
    ----------
    structure, theta
        The Tustin model and its coefficients.
    u : Polynomial
        The inputs, with this output's input offsets.
    trend : Polynomial
        The offset and the drift, at each sample.
    unknown : Polynomial
        The variables of `u` and `trend` that have no range yet. All others lie in [−1, 1].
    """

    structure: Structure
    output: int
    theta: Polynomial
    u: Polynomial
    trend: Polynomial
    unknown: Polynomial


def signal_ranges(channels: Channels, bands: Bands, deadline: float) -> tuple[np.ndarray, np.ndarray]:
    """Centres and radii: of z for each denominator in turn, and then of the `unknown` levels.

    The radii are infinite where no range was proved by the `deadline`, a time of `clock.now`.
    """
    structure, output, theta, u, trend, unknown = channels
    groups, known = structure.groups_of(output), np.flatnonzero(bands.y_radius[:, output] < np.inf)
    radius = bands.y_radius[known, output]
    total = bands.y[known, output] + radius * alg.variables("output noise", len(known)) - trend[known]
    deviations = alg.variables("deviation", (len(groups), len(bands)))
    x, count = alg.concatenate([deviations.ravel(), unknown]), deviations.size
    centre, size = np.zeros(x.size), np.full(x.size, np.inf)
    stencils_of = cache(partial(stencils, structure, bands))

    def system(theta: Polynomial) -> tuple[LinearEquations, Callable[[float], np.ndarray]]:
        """The equations for x less its centre, and their weights for a degree of trust in the model.

        At trust 1, the model's error counts like the noise for signals as slow as its poles.
        """
        z, rows, gains = centre[:count].reshape(deviations.shape) + deviations, [], []
        for i, group in enumerate(groups):
            for stencil in stencils_of(group.order):
                a, b = stencil.coefficients(group, theta)
                rows.append(stencil.equations(a, b, z[i], u))
                gain = np.maximum(np.abs(at_centre(a.sum(axis=-1))), len(bands) ** -float(group.order))
                gains.append(np.broadcast_to(gain, len(rows[-1])))
        stated = alg.concatenate([z[:, known].sum(axis=0) - total, *rows])
        if unknown.size:
            stated = stated.substitute(unknown, centre[count:] + unknown)
        equations = LinearEquations.of(stated, x)
        return equations, lambda trust: np.append(radius.mean() / radius, trust / np.concatenate(gains))

    def sizes(theta: Polynomial) -> np.ndarray:
        (equations, weights), box = system(theta), unit_box(theta, u, total)
        tries = [equations.sizes(box, weights(trust)) for trust in _TRUSTS if clock.now() < deadline]
        return np.asarray(np.min([np.full(x.size, np.inf), *tries], axis=0))

    if x.size > len(known) and x.size <= _MOST_UNKNOWNS and clock.now() < deadline:
        equations, weights = system(theta)
        centre = np.nan_to_num(equations.solution(weights(100.0)))
        poles = variables_of(theta[np.concatenate([group.alpha for group in groups])])
        size = _over_pieces(sizes, theta, poles, _MOST_SPLITS * bool(poles.size))
    if len(groups) == 1 and not total.holds(unknown.support).any():
        centre[known] = at_centre(total)
        size[known] = np.abs(unit_box(total).enclose(total - centre[known])).max(axis=0)
    return centre, size


def _over_pieces(
    sizes: Callable[[Polynomial], np.ndarray], theta: Polynomial, variables: Polynomial, splits: int
) -> np.ndarray:
    """`sizes`, or where that fails, the larger for the two halves of the next variable's range."""
    found = sizes(theta)
    if np.isfinite(found).all() or not splits:
        return found
    variable, halves = variables[splits % len(variables)], []
    for side in (-1, 1):
        halves.append(
            _over_pieces(sizes, theta.substitute(variable, (variable + side) / 2), variables, splits - 1)
        )
        if np.isinf(halves[-1]).any():
            break
    return np.asarray(np.max(halves, axis=0))
