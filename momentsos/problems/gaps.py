"""Bounds along a recursion across its gaps: stages whose first noise variable ε has no bound.

A run of ordinary stages bounds the states in it. The output equation of the next stage then bounds its ε, and
the step bounds the state beyond it. One sweep does this forward and one backward.
"""

import numpy as np

from ..algebra.box import Box
from ..algebra.polynomial import Polynomial, concatenate, constant
from ..algebra.rounding import inflate
from .observability import bound_states
from .recursion import Recursion


@np.errstate(all="ignore")  # 0·∞ gives NaN, which `fmin` takes as no bound.
def bound_gaps(
    recursion: Recursion,
    parameters: Box,
    gaps: np.ndarray,
    gain: Polynomial,
    anchors: np.ndarray,
    reversible: np.ndarray,
) -> Box:
    """Return `parameters` with proved ranges of the states and the noise, ε included. Some may be infinite.

    Parameters
    ----------
    recursion : Recursion
        With one output equation in each stage.
    parameters : Box
    gaps : ndarray of bool
        The stages at which ε is unbounded. All other noise lies in [−1, 1].
    gain : Polynomial
        The coefficient of ε in each stage's forcing. It is used where its first entry cannot vanish.
    anchors : ndarray of int
        The stages, none of them a gap, whose runs give the first bounds on the states.
    reversible : ndarray of bool
        The stages whose step matrix is exactly unit upper triangular. Only these are swept backward.
    """
    unlinked = np.append(recursion.first[1:], False)
    one_way = unlinked | ~reversible
    steps = recursion.matrix.constants()[0][~one_way, 1:]
    if recursion.outputs != 1 or gaps[anchors].any() or (np.tril(steps) != np.eye(steps.shape[2])).any():
        raise ValueError("there must be one output, no anchor in a gap, and unit triangular reversible steps")
    noise = np.ones(recursion.noise.shape)
    noise[gaps, 0] = 0.0
    box = parameters & Box.of(recursion.noise, -noise, noise)
    states, errors = _anchored_states(recursion, box, anchors), np.where(gaps, np.inf, 0.0)
    _sweep(box, recursion.matrix, recursion.forcing, gain, gaps, states, errors, unlinked)
    matrix, forcing, gain = (part[::-1] for part in _reverse(recursion.matrix, recursion.forcing, gain))
    _sweep(box, matrix, forcing, gain, (gaps & ~one_way)[::-1], states[::-1], errors[::-1], one_way[::-1])
    noise[gaps, 0] = errors[gaps]
    return (
        parameters
        & Box.of(recursion.noise, -noise, noise)
        & Box.of(recursion.states, -states[:-1], states[:-1])
    )


def _anchored_states(recursion: Recursion, box: Box, anchors: np.ndarray) -> np.ndarray:
    """Bounds on |x| at each stage and after the last. They are finite only at the anchors, and at rest."""
    stages, n = recursion.states.shape
    states = np.full((stages + 1, n), np.inf)
    if len(anchors):
        first = (np.diff(anchors, prepend=-2) > 1) | recursion.first[anchors]
        sizes, at_rest = _sizes(box, recursion.forcing[anchors]), bool(recursion.at_rest and anchors[0] == 0)
        states[anchors] = bound_states(*recursion.matrix[anchors].constants(), sizes, first, at_rest)
    if recursion.at_rest:
        states[0] = 0.0
    return states


def _reverse(matrix: Polynomial, *forcings: Polynomial) -> list[Polynomial]:
    """Solve the stages for the earlier state: (0, x[k]) = matrix[k] @ x[k + 1] + forcing[k].

    A step's matrix is unit triangular, so the series for its inverse ends after n terms.
    """
    count, _, n = matrix.shape
    inverse = constant(np.tile(np.eye(n), (count, 1, 1)))
    for _ in range(n - 1):
        inverse = (-matrix[:, 1:] + np.eye(n)) @ inverse + np.eye(n)
    back = concatenate([matrix[:, :1] @ inverse, inverse], axis=1)
    return [back] + [
        f * np.eye(1 + n)[0] - (back @ f[:, 1:].reshape(count, n, 1)).reshape(count, 1 + n) for f in forcings
    ]


def _sweep(
    box: Box,
    matrix: Polynomial,
    forcing: Polynomial,
    gain: Polynomial,
    gaps: np.ndarray,
    states: np.ndarray,
    errors: np.ndarray,
    unlinked: np.ndarray,
) -> None:
    """Lower the bounds on |x| and on |ε| in place, by (0, x[k + 1]) = matrix @ x[k] + forcing + ε·gain.

    At an `unlinked` stage, only the first row of that holds.
    """
    matrices, forcings, gains = (_sizes(box, part) for part in (matrix, forcing, gain))
    low, high = box.enclose(gain[:, 0])
    least, operations = np.maximum(low, -high), 2 * states.shape[1] + 4
    for k in np.flatnonzero(gaps | np.isinf(states[1:]).any(axis=1) | np.roll(gaps, -1)):
        sides = matrices[k] @ states[k] + forcings[k]
        if gaps[k]:
            if least[k] > 0:
                errors[k] = np.fmin(errors[k], inflate(inflate(sides[0], operations) / least[k], 1))
            sides = sides + gains[k] * errors[k]
        if not unlinked[k]:
            states[k + 1] = np.fmin(states[k + 1], inflate(sides[1:], operations))


def _sizes(box: Box, polynomial: Polynomial) -> np.ndarray:
    low, high = box.enclose(polynomial)
    return np.asarray(np.maximum(-low, high))
