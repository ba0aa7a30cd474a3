"""A proved polygon around the feasible values of two parameters."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from momentsos import algebra as alg
from momentsos.runtime import one_blas_thread

from ..equations.derived.ratios import Ratios
from ..search.effort import Effort
from ..search.outcome.outcome import Outcome
from .ranges import add_inner_ends, bound_ratios, check_has_models

_DIRECTIONS = 4  # Each gives two sides. They are evenly spread once the witnesses' cloud is made round.
_OUTWARD = 1e-9  # Of a side's distance from its opposite, for the rounding of the corners.


@np.errstate(all="ignore")
@one_blas_thread()
def polygons(
    result: Outcome, pairs: Sequence[Sequence[str]], gap: float, time_limit: float | None
) -> tuple[list[np.ndarray | None], Outcome]:
    """The corners for each pair of names, or None if its box is infinite; and the result, with witnesses."""
    effort, names, values = (
        Effort.of(gap, time_limit),
        result.task.structure.names,
        result.task.constraints.values,
    )
    check_has_models(result)
    places = [[names.index(name) for name in pair] for pair in pairs]
    normals = [_normals(result, own) for own in places]
    forms = [
        own @ (values[i] - result.outer[i].mean(axis=1))
        for own, i in zip(normals, places, strict=True)
        if len(own)
    ]
    ends = np.zeros((0, 2))
    if forms:
        whole = alg.concatenate(forms)
        ratios = Ratios.of(alg.stack([whole, np.ones(len(whole))], axis=1), effort.gap)
        found = bound_ratios(result, ratios, effort)
        ends, result = np.array([row[:2] for row in add_inner_ends(ratios, found)]), found.result
    rows = np.split(ends, np.cumsum(list(map(len, normals)))[:-1])
    return [_corners(result.outer[i], *rest) for i, *rest in zip(places, normals, rows, strict=True)], result


def _normals(result: Outcome, places: list[int]) -> np.ndarray:
    """A row for each direction. There is none where the box says all, as between outputs."""
    widths = np.ptp(result.outer[places], axis=1)
    first, second = (result.task.structure.parameters[i].output for i in places)
    if first != second or not ((widths > 0) & (widths < np.inf)).all():
        return np.zeros((0, 2))
    points = np.reshape([witness.model.values[places] for witness in result.witnesses], (-1, 2)) / widths
    spread = points - points.sum(axis=0) / max(len(points), 1)
    sizes, axes = np.linalg.eigh(spread.T @ spread + 1e-8 * np.eye(2))
    angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    return np.asarray(np.column_stack([np.cos(angles), np.sin(angles)]) @ (axes / np.sqrt(sizes)).T / widths)


def _corners(box: np.ndarray, normals: np.ndarray, ranges: np.ndarray) -> np.ndarray | None:
    """The box, cut by each side in turn. The ranges are measured from its centre."""
    if not np.isfinite(box).all():
        return None
    centre, margin = box.mean(axis=1), 4 * np.spacing(np.abs(box).max(axis=1))
    corners = (
        box[[0, 1], [[0, 0], [1, 0], [1, 1], [0, 1]]] - centre + margin * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    )
    for normal, (low, high) in zip(normals, ranges.tolist(), strict=True):
        room = _OUTWARD * (high - low) + np.abs(normal) @ margin
        for own, limit in ((normal, high + room), (-normal, room - low)) if np.isfinite(room) else ():
            kept = []
            for a, b in pairwise([*corners, *corners[:1]]):
                before, after = own @ a - limit, own @ b - limit
                kept += [a] if before <= 0 else []
                kept += [a + (b - a) * before / (before - after)] if before * after < 0 else []
            corners = np.reshape(kept, (-1, 2))
    return np.asarray(corners + centre)
