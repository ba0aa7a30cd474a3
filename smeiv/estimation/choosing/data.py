"""The samples that models are fitted to, and how a long record is shortened for that."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from ...model.bands import Bands, input_deviations
from ...model.records.condensing import condense, means
from ...model.records.record import Record
from ...model.records.rows import rows_text
from ...model.sampling import Case, Sampling
from ...model.simulation.exact import ExactResponse
from ...model.structure import Structure
from ..fitter import Fit, Fitter, clip_delays

_ENOUGH_MEANS = 2000  # Over runs of samples. More would tell next to nothing more.
_MAX_MEANS = 20_000  # To bound the time. The rest of the record is not looked at.
_MAX_CHANGE = 0.06  # Of an output's range, from one mean to the next. A mean then stands for its middle.
_NOISE_DEVIATIONS = 7.0  # Of a mean, by which noise can add to that change.
LONG_RECORD = 2 * _ENOUGH_MEANS
"""A record of more samples is shortened."""


class EstimationData:
    """Samples, with the exact responses to their input as a held and as a smooth one.

    With `shorten`, a long record is condensed, and `share` is the part of its samples that went in.
    """

    def __init__(self, sampling: Sampling, deadline: float, shorten: bool = True) -> None:
        self._held_input, self.share = None, 1.0
        if shorten and len(sampling.record) > LONG_RECORD:
            sampling, self._held_input, self.share = _shorten(sampling)
        self.sampling, self.structure, self.deadline = sampling, sampling.structure, deadline
        self.bands = sampling.bands(Case.clean(self.structure))
        self._response = cache(self._make_response)

    def fitter(self, structure: Structure, output: int, fixed: Mapping[int, float]) -> Fitter:
        """A fitter of one output's exact response to these samples."""
        y, weights = self.bands.y[:, output], self.bands.weights[:, output]
        return Fitter(
            self._response(structure.intersample), structure, output, y, weights, fixed, self.deadline
        )

    def project(self, fit: Fit, structure: Structure | None = None) -> Fit:
        """Take a fit's poles and delays over to these samples. A `structure` gives other ranges of delays."""
        structure = replace(structure or fit.fitter.structure, at_rest=self.structure.at_rest)
        fitter = self.fitter(structure, fit.fitter.output, fit.fitter.fixed)
        return fitter.project(fit.values, clip_delays(fit.delays, structure))

    def refit(self, fit: Fit, structure: Structure | None = None) -> Fit:
        """As `project`, and then descend to a local minimum."""
        start = self.project(fit, structure)
        return start.fitter.refine(start)

    def _make_response(self, intersample: str) -> ExactResponse:
        u = self._held_input if intersample == "hold" else None
        sampling = replace(self.sampling, structure=replace(self.structure, intersample=intersample))
        return ExactResponse(sampling, u=ExactResponse(self.sampling).u if u is None else u)


def _shorten(sampling: Sampling) -> tuple[Sampling, np.ndarray, float]:
    """Condense a record. Also return the input's mean from each sample to the next, and the share kept."""
    record, structure, treatment = sampling.record, sampling.structure, sampling.treatment
    y, u = record.y.copy(), input_deviations(record, structure)
    y[list(treatment.excluded)] = np.nan
    run = 1 if treatment.whiten else choose_run_length(record, y)
    kept = choose_excerpts(record, u, run, structure.at_rest)
    short = condense(record, name_excerpts(kept, record), run, rows_text(treatment.excluded, record))
    held = [
        scipy.ndimage.uniform_filter1d(u[own], run, 0, mode="nearest", origin=-(run // 2))[::run]
        for own in kept
    ]
    shorter = Sampling(short, structure, Bands.of(short, structure), replace(treatment, excluded=()))
    return shorter, np.vstack(held), sum(map(len, kept)) / len(record)


def choose_run_length(record: Record, y: np.ndarray) -> int:
    """Return the longest odd run of samples over which the outputs `y` hardly change."""
    if record.steps.max() > 2 * record.steps.min():
        return 1
    noise, shortest = np.nanstd(np.diff(y, axis=0), axis=0) / np.sqrt(2), min(map(len, record.experiments))
    missing = np.isnan(y).mean(axis=0).max()  # One missing sample spoils its whole run.
    run = int(min(len(y) / _ENOUGH_MEANS, 0.2 / (missing + 1e-9), shortest / 20)) | 1
    while run > 1:
        levels = np.ma.masked_invalid(means(y, run))
        limit = _MAX_CHANGE * levels.ptp(axis=0) + _NOISE_DEVIATIONS * noise / np.sqrt(run)
        if (np.abs(np.ma.diff(levels, axis=0)).max(axis=0) <= limit).filled(False).all():
            break
        run = run // 2 | 1 if run > 3 else 1
    return run


def choose_excerpts(record: Record, u: np.ndarray, run: int, at_rest: bool) -> list[np.ndarray]:
    """Return the positions to keep of each experiment, from shortly before its inputs `u` first move.

    An experiment is kept whole if some input would not move in the excerpt.
    """
    count, excerpts = run * _MAX_MEANS // len(record.experiments), []
    for every in np.split(np.arange(len(record)), record.starts[1:-1]):
        own = u[every]
        spans = np.ptp(own, axis=0)
        first = int(np.argmax((np.abs(own - own[0]) > 0.2 * spans).any(axis=1)))
        start = 0 if at_rest and own[0].any() else max(min(first - count // 8, len(own) - count), 0)
        kept = every[start : start + count]
        excerpts.append(kept if np.all(np.ptp(u[kept], axis=0) >= 0.5 * spans) else every)
    return excerpts


def name_excerpts(excerpts: list[np.ndarray], record: Record) -> str:
    """Return the value of `keep` for these excerpts. It is empty if they are the whole record."""
    kept = np.concatenate(excerpts)
    return rows_text(kept, record) if len(kept) < len(record) else ""
