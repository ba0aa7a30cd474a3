"""Multipliers with which the exact checker proves the bands of missing samples, without any state.

A sum of the equation's rows around a missing sample, in which the initial state cancels, bounds its distance
from the band's centre by b + A·(the other missing samples' distances). Radii r with b + A·r < r then hold.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from momentsos.ranges import pack_array, to_runs

from ...equations.formulation import Formulation
from ...equations.tustin import Form

# The windows of each round, in short ones. A model that is well known forgets its state only in a long one.
_REACHES = (1, 1, 4, 16, 64, 256)
_FAR = 40  # Samples on either side, beyond a short window, that may have weight.
_REWEIGHTINGS = 8  # Of least squares, towards the least sum of sizes.
_MARGIN = 1 + 1e-3  # For the checker's other rounding.


def bands_of(formulation: Formulation, region: np.ndarray) -> dict[str, Any]:
    """The bands that a formulation has for missing samples, and their multipliers if those are found."""
    equation, kept = formulation.lifting.equation, formulation.lifting.kept[0]
    stages = np.flatnonzero(np.isinf(equation.unfilled.output_band[1][kept]))
    centres, radii = (part[kept[stages]] for part in equation.output_band)
    stated = {
        "samples": to_runs(kept[stages].tolist()),
        "centres": pack_array(centres),
        "radii": pack_array(radii),
    }
    rows, short, failing = _Rows(formulation, region), 4 * equation.order + 8, stages
    best: dict[int, tuple[slice, np.ndarray, np.ndarray, float]] = {}
    for reach in _REACHES if len(stages) else ():
        for stage in failing.tolist():
            near, window = (rows.window(stage, stages, times * short) for times in (1, reach))
            best[stage] = window, *rows.best(stage, window, near)
        windows, hints, sizes, own = zip(*best.values(), strict=True)
        columns = np.concatenate([np.arange(window.start, window.stop) for window in windows])
        starts = np.cumsum([0, *map(len, hints)])
        shares = scipy.sparse.csr_array((np.concatenate(sizes), columns, starts), (len(stages), len(kept)))
        known = shares @ np.where(np.isin(np.arange(len(kept)), stages), 0.0, rows.radii[0]) + own
        found = _fixed_point(_MARGIN * shares[:, stages], _MARGIN * known)
        if not len(failing := stages[~((found > 0) & (found <= radii))]):
            runs = [[int(kept[window.start]), int(kept[window.stop - 1])] for window in windows]
            return stated | {
                "least_radii": pack_array(found),
                "windows": runs,
                "multipliers": pack_array(np.concatenate(hints)),
            }
        rows.radii[0][stages] = np.where(found > 0, np.minimum(found, radii), radii)
    return stated


def _fixed_point(matrix: Any, constant: np.ndarray) -> np.ndarray:
    if not (np.isfinite(matrix.data).all() and np.isfinite(constant).all()):
        return np.full(len(constant), np.nan)
    try:
        return np.asarray(
            scipy.sparse.linalg.splu((scipy.sparse.eye_array(len(constant)) - matrix).tocsc()).solve(constant)
        )
    except RuntimeError:
        return np.full(len(constant), np.nan)


class _Rows:
    """The recursion in floating point, in variables that fill the region as they run through [−1, 1]."""

    def __init__(self, formulation: Formulation, region: np.ndarray) -> None:
        lifting = formulation.lifting
        equation, (kept, first), ranges = lifting.equation, lifting.kept, region[: len(lifting.t)]
        moved = np.diag(np.append(1.0, np.ptp(ranges, axis=1) / 2))
        moved[1:, 0] = ranges.mean(axis=1)
        effects = equation.effects(
            lifting.matrix.constants()[0] @ formulation.chart.matrix @ moved, lifting.stages
        )
        pairs = list(zip(equation.signals, effects, strict=True))
        self._known = np.sum([centre[kept, None, None] * effect for (centre, _), effect in pairs], axis=0)
        self._effects = np.array([effect for (_, radius), effect in pairs if radius is not None])
        self.radii = np.array([radius[kept] for (_, radius), _ in pairs if radius is not None])
        self._matrix, self._probes = lifting.stages.numbers(Form.STATE), lifting.keys().probes[:, 0]
        begins = equation.bands.first[kept]
        self._runs, self._at_rest = np.cumsum(first | begins), begins & equation.constraints.structure.at_rest

    def window(self, stage: int, missing: np.ndarray, reach: int) -> slice:
        """The stages of its run within reach, and further until that many known ones are among them."""
        run = np.flatnonzero(self._runs == self._runs[stage])
        known = np.setdiff1d(run[np.abs(run - stage) <= 3 * reach], missing)
        before, after = known[known < stage][-reach // 2 :], known[known > stage][: reach // 2]
        start, stop = min([stage - reach, *before[:1]]), max([stage + reach, *after[-1:]]) + 1
        return slice(max(start, run[0]), min(stop, run[-1] + 1))

    def _combinations(self, window: slice, near: slice) -> np.ndarray:
        """Multipliers in which the window's first state cancels, by stage, row and combination.

        In a long window, the central model gives weight only to the samples `near` and to a few others.
        """
        chosen, probes = np.arange(near.start, near.stop), self._probes
        if window != near:
            far = np.geomspace(1, window.stop - window.start, _FAR).astype(int)
            chosen = np.unique(
                np.clip([*(near.start - far), *chosen, *(near.stop - 1 + far)], window.start, window.stop - 1)
            )
            probes = self._effects[0, :, :, 0]
        n = self._matrix.shape[2]
        rows, later = np.zeros((window.stop - window.start, 1 + n, len(chosen))), np.zeros((n, len(chosen)))
        for k in reversed(range(window.start, window.stop)):
            own = rows[k - window.start]
            own[0], own[1:] = ((chosen == k) - probes[k, 1:] @ later) / probes[k, 0], later
            later = self._matrix[k].T @ own
        later = np.nan_to_num(later / np.linalg.norm(later, axis=1, keepdims=True), posinf=0.0, neginf=0.0)
        return rows if self._at_rest[window.start] else rows @ scipy.linalg.null_space(later)

    def best(self, stage: int, window: slice, near: slice) -> tuple[np.ndarray, np.ndarray, float]:
        """Multipliers, the size of their weight on each other output sample, and that of all else together.

        The sizes are over the least weight on this stage's own sample.
        """
        rows, place = self._combinations(window, near), stage - window.start
        width = len(rows)
        weights = self._effects[:, window].mT @ rows  # By signal, sample, entry of (1, t), and multiplier.
        known, own = (self._known[window].mT @ rows).sum(axis=0), weights[0, place, 0].copy()
        costs = weights * self.radii[:, window, None, None]
        costs[0, place, 0] = 0.0
        if not (np.isfinite(costs).all() and np.isfinite(known).all() and own.any()):
            return np.zeros(width), np.zeros(width), np.inf
        x = _least_sizes(np.vstack([costs.reshape(-1, len(own)), known]), own)
        sizes = np.abs(weights @ x).sum(axis=2)
        least, sizes[0, place] = 2 - sizes[0, place], 0.0
        rest = np.abs(known @ x).sum() + (sizes * self.radii[:, window])[1:].sum()
        hints = (self._probes[window] * (rows @ x)).sum(axis=1)
        return hints / np.abs(hints).max(), sizes[0] / max(least, 1e-300), rest / max(least, 1e-300)


def _least_sizes(rows: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """About the x with normal·x = 1 and the least ‖rows·x‖₁."""
    start, basis = normal / (normal @ normal), scipy.linalg.null_space(normal[None])
    matrix, right, weights, found = rows @ basis, -rows @ start, np.ones(len(rows)), []
    for _ in range(_REWEIGHTINGS):
        found.append(
            start + basis @ np.linalg.lstsq(matrix * weights[:, None], right * weights, rcond=1e-14)[0]
        )
        sizes = np.abs(rows @ found[-1])
        weights = 1 / np.sqrt(sizes + 0.01 * sizes.mean() + 1e-300)
    return min(found, key=lambda x: np.abs(rows @ x).sum())
