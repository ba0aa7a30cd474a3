"""Narrower ranges for some of a recursion's noise variables, from the stages around each.

Any combination q of the equations is 0, so a variable e equals e − q, and interval arithmetic encloses that.
The combination is chosen by least squares, to leave the least of every variable times its radius. It is the
fixed-interval smoother's estimate of e. Only tightness depends on that choice.
"""

import numpy as np

from ..algebra.box import Box
from ..algebra.polynomial import Polynomial, concatenate
from .recursion import Recursion

_ROUNDS = 12  # Each shrinks a range by the share by which the parameters change the variable's gain.
_WIDEST = 1e3  # A radius that counts as unknown. A larger one only costs the least squares their digits.
_RIDGE = 1e-9  # For stages outside the window, which no other row of the least squares holds.
_BATCH = 512  # Windows at a time, to bound the memory.


def smooth_ranges(recursion: Recursion, box: Box, variables: Polynomial) -> Box:
    """`box` with narrower ranges for these noise variables.

    The box must hold the parameters, the noise and the states of every point of interest. The noise need
    not lie in [−1, 1]. The forcing must be affine in the parameters.
    """
    stages, columns = np.nonzero(np.isin(recursion.noise.ids, variables.ids))
    variables, windows = recursion.noise[stages, columns], _Windows(recursion, box)
    estimates = concatenate(
        [
            variables[part] - windows.combine_equations(stages[part], columns[part])
            for part in (slice(first, first + _BATCH) for first in range(0, len(stages), _BATCH))
        ]
    )
    others = ~np.isin(box.ids, variables.ids)
    rest = Box(box.ids[others], box.lower[others], box.upper[others])
    for _ in range(_ROUNDS):
        old, new = np.array(box.bounds(variables.ids)), np.array(box.enclose(estimates))
        # Not the intersection: each range is to follow from one combination, which a checker can find again.
        box = rest & Box(variables.ids, *np.where(new[1] - new[0] < old[1] - old[0], new, old))
    return box


class _Windows:
    """The runs of stages whose variables all have finite ranges, and the equations' numbers there."""

    def __init__(self, recursion: Recursion, box: Box) -> None:
        count, n = recursion.states.shape
        self._reach = 4 * n + 8
        self._noise, self._states = (
            np.subtract(*box.bounds(part.ids)[::-1]) / 2 for part in (recursion.noise, recursion.states)
        )
        self._usable = np.isfinite(self._noise).all(axis=1) & np.isfinite(self._states).all(axis=1)
        self._runs = np.cumsum(recursion.first | ~self._usable | ~np.roll(self._usable, 1))
        coefficients = recursion.coefficients(recursion.parameters)
        if coefficients is None:
            raise ValueError("the forcing must be affine in the parameters")
        self._gains = coefficients[:, 1:] @ np.append(1.0, np.add(*box.bounds(recursion.parameters)) / 2)
        self._matrix = recursion.matrix.constants()[0]

        sides, stepping = recursion.sides, np.append(~recursion.first[1:], False)[:, None]
        steps = (sides[:, 1:] - recursion.states[np.roll(np.arange(count), -1)]) * stepping
        self._equations = concatenate([sides[:, :1], steps], axis=1)

    def combine_equations(self, stages: np.ndarray, columns: np.ndarray) -> Polynomial:
        """For each of these noise variables, a combination of the equations around it that is close to it."""
        runs, width = self._runs[stages], 2 * self._reach + 1
        begins = np.maximum(stages - self._reach, np.searchsorted(self._runs, runs))
        places = begins[:, None] + np.arange(width)
        inside = (places < np.searchsorted(self._runs, runs, "right")[:, None]) & self._usable[stages, None]
        places = np.minimum(places, len(self._runs) - 1)

        # The weights of the steps follow from those of the outputs, so that all states but the first cancel.
        n = self._matrix.shape[2]
        weights, later = np.zeros((len(stages), width, 1 + n, width)), np.zeros((len(stages), n, width))
        for j in reversed(range(width)):
            weights[:, j, 0, j], weights[:, j, 1:] = inside[:, j], later
            later = self._matrix[places[:, j]].mT @ weights[:, j]

        noise, states = (np.fmin(r, _WIDEST) for r in (self._noise[places], self._states[begins]))
        wanted = np.zeros(noise.shape)
        wanted[np.arange(len(stages)), stages - begins, columns] = _WIDEST
        noise = np.maximum(noise, wanted)
        rows = [
            (noise[..., None] * (self._gains[places] @ weights)).reshape(len(stages), -1, width),
            states[..., None] * later,
            np.broadcast_to(_RIDGE * np.eye(width), (len(stages), width, width)),
        ]
        q, r = np.linalg.qr(np.concatenate(rows, axis=1))
        outputs = np.linalg.solve(r, q[:, : wanted[0].size].mT @ wanted.reshape(len(stages), -1, 1))
        found = (weights @ outputs[:, None])[..., 0]
        return (self._equations[places] * np.where(np.isfinite(found), found, 0.0)).sum(axis=(1, 2))
