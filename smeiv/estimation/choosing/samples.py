"""The samples that structures are compared on, and how a long record is condensed."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...model.bands import Bands, input_deviations
from ...model.records.condensing import means
from ...model.records.record import Record
from ...model.sampling import Case, Sampling
from ...model.simulation.exact import ExactResponse

_ENOUGH = 2000  # Means over runs. More would tell next to nothing more.
_MOST = 20_000  # Samples that remain after that. The rest of the record is not looked at.
LONG = 2 * _ENOUGH
"""A record of more samples is condensed."""
_SMOOTH = 0.06  # Of an output's range: by how much the mean may change from one run to the next.
_CHANCE = 7.0  # Standard deviations of a mean, by which noise can add to that.


class Samples:
    """With the exact responses to a held and a smooth input. `share` of the record's samples went in."""

    def __init__(self, sampling: Sampling, deadline: float, shorten: bool = True) -> None:
        self._held, self.share = None, 1.0
        if shorten and len(sampling.record) > LONG:
            sampling, self._held, self.share = _condensed(sampling)
        self.sampling, self.structure, self.deadline = sampling, sampling.structure, deadline
        self.bands = sampling.bands(Case.clean(self.structure))
        self.exact = cache(self._exact)

    def _exact(self, held: bool) -> ExactResponse:
        structure = replace(self.structure, intersample="hold" if held else "smooth")
        u = self._held if held and self._held is not None else ExactResponse(self.sampling).u
        return ExactResponse(replace(self.sampling, structure=structure), u=u)


def _condensed(sampling: Sampling) -> tuple[Sampling, np.ndarray, float]:
    """Means around each of some samples, the input's mean from each to the next, and the share of all."""
    record, cuts = sampling.record, sampling.record.starts[1:-1]
    y = record.y.copy()
    y[list(sampling.treatment.excluded)] = np.nan
    inputs, outputs = np.split(input_deviations(record, sampling.structure), cuts), np.split(y, cuts)
    run = 1 if sampling.treatment.whiten else _run(record, y)
    parts, held, used = [], [], 0
    for part, u, own in zip(record.experiments, inputs, outputs, strict=True):
        kept = _excerpt(u, run * _MOST // len(inputs), sampling.structure.at_rest)
        u, own, used = u[kept], own[kept], used + len(u[kept])
        smooth = means(u, run)
        parts.append(Record(smooth, means(own, run), t=part.t[kept][::run], allow_missing=True))
        held.append(uniform_filter1d(u, run, 0, mode="nearest", origin=-(run // 2))[::run])
    short, structure = Record.joined(parts), replace(sampling.structure, operating_point=())
    treatment = replace(sampling.treatment, excluded=())
    return Sampling(short, structure, Bands.of(short, structure), treatment), np.vstack(held), used / len(y)


def condensation(record: Record, at_rest: bool, may_decimate: bool) -> tuple[list[int], int]:
    """The samples to keep of a long record, and the length of the runs to replace by their means."""
    run, kept = _run(record, record.y) if may_decimate else 1, list[int]()
    for start, part in zip(record.starts, record.experiments, strict=False):
        own = _excerpt(part.u, run * _MOST // len(record.experiments), at_rest)
        kept += range(start, start + len(part))[own]
    return kept, run


def _run(record: Record, y: np.ndarray) -> int:
    """The longest odd run over which the outputs hardly change, so that its mean stands for its middle."""
    if record.steps.max() > 2 * record.steps.min():
        return 1
    noise, shortest = np.nanstd(np.diff(y, axis=0), axis=0) / np.sqrt(2), min(map(len, record.experiments))
    run = int(min(len(y) / _ENOUGH, 0.2 / (np.isnan(y).mean(axis=0).max() + 1e-9), shortest / 20)) | 1
    while run > 1:
        levels = np.ma.masked_invalid(means(y, run))
        limit = _SMOOTH * levels.ptp(axis=0) + _CHANCE * noise / np.sqrt(run)
        if (np.abs(np.ma.diff(levels, axis=0)).max(axis=0) <= limit).filled(False).all():
            break
        run = run // 2 | 1 if run > 3 else 1
    return run


def _excerpt(u: np.ndarray, count: int, at_rest: bool) -> slice:
    """So many samples, from shortly before the inputs first move. All, if one does not move in those."""
    spans = np.ptp(u, axis=0)
    first = int(np.argmax((np.abs(u - u[0]) > 0.2 * spans).any(axis=1)))
    start = 0 if at_rest and u[0].any() else max(min(first - count // 8, len(u) - count), 0)
    kept = slice(start, start + count)
    return kept if np.all(np.ptp(u[kept], axis=0) >= 0.5 * spans) else slice(None)
