"""Bounds on the responses of every plant of a set: to an input, in a steady state, and at a frequency."""

import numpy as np
import scipy

from momentsos.algebra import EPS
from momentsos.proofs import reach

from .plants import PlantSet

_SLACK = 1e-6  # Of a radius, for the rounding of the last sums.
_ROUNDING = 1e-10  # Of a value.
_FLOOR = 1e-9  # Of a signal's peak. The exact checker rounds all samples alike, however small the first are.
_MOST_GROWTH = 1e9  # Of an unstable response. Beyond it the centre stays, and the radius grows instead.


def bound_change(plants: PlantSet, m: int, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre and the radius of output m's response from rest to these inputs.

    With y = centre + e, the equation y = Σ b·u − (a − 1)·y is linear in the coefficients, but for (a − 1)·e.
    That is at most the norm of the impulse response of a − 1 times the norm of all earlier e.
    """
    family, parts = plants.families[m], plants.by_bank[m]
    forced = [bank.simulate(u) for bank, u in zip(family.numerators, moves.T, strict=True)]
    centre = np.sum([columns @ own.centre for columns, own in zip(forced, parts[1:], strict=True)], axis=0)
    if len(family.denominator):
        following, outputs = family.denominator.realize()
        row = parts[0].centre @ outputs
        above, below = scipy.signal.ss2tf(following[:, :-1], following[:, -1:], row[None, :-1], [[1.0]])
        limit, centre = _MOST_GROWTH * np.abs(centre).max(), scipy.signal.lfilter(below, above[0], centre)
        centre = np.clip(np.nan_to_num(centre), -limit, limit)
    columns = np.hstack([family.denominator.simulate(-centre), *forced])
    middle, radius = plants.ellipsoids[m][: family.size].bound(columns)
    for bank, own, signal in zip(family.banks, parts, (centre, *moves.T), strict=True):
        norms = np.sqrt(np.cumsum(signal**2)) + _FLOOR * np.abs(signal).max()
        radius += (bank.rounding + family.size * EPS * bank.size) * own.largest_norm * norms
    radius = (radius + np.abs(middle - centre) + _ROUNDING * np.abs(centre)) * (1 + _SLACK)
    if len(family.denominator):
        gain, energy = family.denominator.size * parts[0].largest_norm * (1 + _SLACK), np.float64(0.0)
        for k in range(len(radius)):
            radius[k] += gain * np.sqrt(energy)
            energy += radius[k] ** 2
    return np.asarray(centre), radius


def bound_level(plants: PlantSet, m: int, u: np.ndarray) -> tuple[float, float]:
    """Return the centre and the radius of output m in the steady state at these inputs.

    The offset is that of the first experiment. The radius is infinite if the plant can integrate, or drifts.
    """
    family, misfit, samples = plants.families[m], plants.misfits[m], plants.samples
    moves = u - (samples.u[0] if samples.rest is None else samples.rest)
    a, *gains = (bank.respond(np.zeros(1))[0].real for bank in family.banks)
    forced = np.concatenate(
        [0 * a, *(own * x for own, x in zip(gains, moves, strict=True)), [misfit.states.size]]
    )
    whole = plants.ellipsoids[m][: family.size + min(samples.trends, 1)]
    errors = plants.bound_chord_errors(m, np.zeros(1), np.zeros(1))[0]
    above, below = whole.bound(forced[: len(whole.centre)]), plants.by_bank[m][0].bound(a)
    least = abs(1 + below[0]) - below[1] - errors[0]
    if samples.trends > 1 or not least > 0:
        return np.nan, np.inf
    level = above[0] / (1 + below[0])
    radius = (above[1] + errors[1:] @ np.abs(moves) + abs(level) * (below[1] + errors[0])) / least
    return misfit.level + level, radius * (1 + _SLACK) + _ROUNDING * (abs(level) + abs(misfit.level))


def bound_response(plants: PlantSet, m: int, j: int, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre and the radius of a disc that holds b/a, at these radians a sample."""
    (centres, slopes), errors = plants.respond(m, angles), plants.bound_chord_errors(m, angles, angles)
    centre = centres[:, 1 + j] / centres[:, 0]
    least = np.abs(centres[:, 0]) - reach(slopes[:, 0]) - errors[:, 0]
    radius = reach(slopes[:, 1 + j] - centre[:, None] * slopes[:, 0]) + errors[:, 1 + j]
    radius = (radius + np.abs(centre) * errors[:, 0]) / least * (1 + _SLACK) + _ROUNDING * np.abs(centre)
    return centre, np.where(least > 0, radius, np.inf)
