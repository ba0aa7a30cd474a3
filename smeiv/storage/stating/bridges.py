"""Multipliers with which the exact checker proves the bands of missing samples, without any state.

A sum of the equation's rows around a missing sample, in which the initial state cancels, bounds its distance
from the band's centre by b + A·(the other missing samples' distances). Radii r with b + A·r < r then hold.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from ...proof.formulation import Formulation
from ...proof.tustin import Form
from ..values import packed, runs_of

_ROUNDS = 4  # Each weighs the other missing samples by the radii of the last, and reaches further.
_REWEIGHTINGS = 8  # Of least squares, towards the least sum of sizes.
_MARGIN = 1 + 1e-3  # For the checker's other rounding.


def bands_of(formulation: Formulation, region: np.ndarray) -> dict[str, Any]:
    """The bands that a formulation has for missing samples, and their multipliers if those are found."""
    equation, kept = formulation.lifting.equation, formulation.lifting.kept[0]
    stages = np.flatnonzero(np.isinf(equation.unfilled.output_band[1][kept]))
    centres, radii = (part[kept[stages]] for part in equation.output_band)
    stated = {"samples": runs_of(kept[stages].tolist()), "centres": packed(centres), "radii": packed(radii)}
    rows, least = _Rows(formulation, region), radii
    for turn in range(_ROUNDS if len(stages) else 0):
        windows = [
            rows.window(stage, stages, (1 + turn) * (4 * equation.order + 8)) for stage in stages.tolist()
        ]
        rows.radii[0][stages] = least
        hints, sizes, own = zip(*map(rows.best, stages.tolist(), windows), strict=True)
        columns = np.concatenate([np.arange(window.start, window.stop) for window in windows])
        starts = np.cumsum([0, *map(len, hints)])
        shares = scipy.sparse.csr_array((np.concatenate(sizes), columns, starts), (len(stages), len(kept)))
        known = shares @ np.where(np.isin(np.arange(len(kept)), stages), 0.0, rows.radii[0]) + own
        found = _fixed_point(_MARGIN * shares[:, stages], _MARGIN * known)
        if ((found > 0) & (found <= radii)).all():
            runs = [[int(kept[window.start]), int(kept[window.stop - 1])] for window in windows]
            return stated | {
                "least_radii": packed(found),
                "windows": runs,
                "multipliers": packed(np.concatenate(hints)),
            }
        least = np.where(found > 0, np.minimum(found, 4 * radii), radii)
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

    def best(self, stage: int, window: slice) -> tuple[np.ndarray, np.ndarray, float]:
        """Multipliers, the size of their weight on each other output sample, and that of all else together.

        The sizes are over the least weight on this stage's own sample.
        """
        width, n, place = window.stop - window.start, self._matrix.shape[2], stage - window.start
        rows, later = np.zeros((width, 1 + n, width)), np.zeros((n, width))
        for j, (matrix, probe) in reversed(
            list(enumerate(zip(self._matrix[window], self._probes[window], strict=True)))
        ):
            rows[j] = np.vstack([(np.eye(1, width, j)[0] - probe[1:] @ later) / probe[0], later])
            later = matrix.T @ rows[j]
        later /= np.linalg.norm(later, axis=1, keepdims=True) + 1e-300
        free = np.eye(width) if self._at_rest[window.start] else scipy.linalg.null_space(later)
        rows = rows @ free
        weights = self._effects[:, window].mT @ rows  # By signal, sample, entry of (1, t), and multiplier.
        known, own = (self._known[window].mT @ rows).sum(axis=0), weights[0, place, 0].copy()
        costs = weights * self.radii[:, window, None, None]
        costs[0, place, 0] = 0.0
        if not (free.size and np.isfinite(costs).all() and np.isfinite(known).all() and own.any()):
            return np.zeros(width), np.zeros(width), np.inf
        x = _least_sizes(np.vstack([costs.reshape(-1, len(own)), known]), own)
        sizes = np.abs(weights @ x).sum(axis=2)
        least, sizes[0, place] = 2 - sizes[0, place], 0.0
        rest = np.abs(known @ x).sum() + (sizes * self.radii[:, window])[1:].sum()
        hints = free @ x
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
