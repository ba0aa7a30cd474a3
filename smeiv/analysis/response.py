"""Gain and phase at some frequencies: a search for each of their ends."""

from dataclasses import replace
from typing import Any

import numpy as np

from momentsos.proofs import reconcile
from momentsos.runtime import one_blas_thread

from ..equations.derived.ratios import Ratios
from ..equations.derived.response import ChannelResponse
from ..errors import InputError
from ..model.interval import Interval, gaps
from ..model.records.record import real_array
from ..model.simulation.model import Model, continuous_phase
from ..search.effort import Effort
from ..search.outcome.inner import witness_slack
from ..search.outcome.outcome import Outcome
from .analysis import Analysis, record_analysis
from .frequency_response import FrequencyResponse, ResponsePoint
from .ranges import add_inner_ends, bound_ratios, check_has_models
from .supports import bound_supports, supporting_rows

_ROUNDS = 3  # A wide range of the gain's square can be within its gap while the gain's is not.
_WIDEST = 10  # By this factor at most. The lower end of a gain that nearly vanishes is not worth more.
MOST_FREQUENCIES, _LARGEST_POWER = 2000, 1e100


def check_frequencies(given: Any) -> np.ndarray:
    """One or more, from 0 up."""
    found = np.atleast_1d(real_array(given, "frequencies"))
    if (
        found.ndim != 1
        or not 0 < len(found) <= MOST_FREQUENCIES
        or not (np.isfinite(found) & (found >= 0)).all()
    ):
        raise InputError(
            f"frequencies must be 1 to {MOST_FREQUENCIES} finite numbers from 0 up, not {given!r:.80}"
        )
    return found


def usual_frequencies(result: Outcome, count: int) -> np.ndarray:
    """From one radian over the record up to the Nyquist frequency, with the peaks of a typical model."""
    steps, model = result.task.bands.steps, typical_model(result)
    grid = np.geomspace(1 / steps.sum(), np.pi / steps.mean(), count)
    for group in result.task.structure.groups:
        for pole in np.roots(np.append(model.values[group.alpha], 1.0)[::-1]):
            if pole.imag > 2 * abs(pole.real) and grid[0] < abs(pole) < grid[-1]:
                grid[np.argmin(np.abs(np.log(grid / abs(pole))))] = abs(pole)
    return np.unique(grid)


def typical_model(result: Outcome) -> Model:
    """The first witness, or else the least-squares fit."""
    if result.witnesses:
        return result.witnesses[0].model
    task = result.task
    return Model(
        task.structure.with_delays(task.bands.delays),
        task.estimate_parameters(),
        np.zeros(task.structure.shape[0]),
    )


@np.errstate(all="ignore")
@one_blas_thread()
def analyse_response(result: Outcome, given: Any, effort: Effort) -> Analysis[FrequencyResponse]:
    """See `Result.frequency_response`."""
    before, given = result, check_frequencies(given)
    check_has_models(result)
    frequencies, places = np.unique(given, return_inverse=True)
    if not frequencies[-1] ** (2 * np.max(result.task.structure.orders)) < _LARGEST_POWER**2:
        raise InputError(
            f"the frequency {frequencies[-1]:g} is too high for this order; use another unit of time"
        )
    channels = [
        _channel(result, m, j, frequencies) for m, j in np.argwhere(result.task.structure.orders).tolist()
    ]
    parts = [channel.ratios(effort.gap) for channel in channels]
    ratios, starts = Ratios.joined(parts), np.cumsum([0, *map(len, parts)])
    similar = [
        first + rows
        for first, channel in zip(starts, channels, strict=False)
        for rows in supporting_rows(_responses(result, channel), channel.count)
    ]
    known, result = bound_supports(result, ratios, similar, effort)
    ratios = replace(ratios, known=known)
    for _ in range(_ROUNDS):
        found = bound_ratios(result, ratios, effort, similar)
        outer, result = np.array([row[:2] for row in add_inner_ends(ratios, found)]), found.result
        points = [
            _points(result, *pair) for pair in zip(channels, np.split(outer, starts[1:-1]), strict=True)
        ]
        factors = np.concatenate(
            [_tighter(own, c.count, effort.gap) for own, c in zip(points, channels, strict=True)]
        )
        ratios = replace(ratios, known=outer, gaps=ratios.gaps * factors[:, None])
        if np.isnan(ratios.gaps).all() or effort.over:
            break
    answer = FrequencyResponse(given, tuple(own[i] for own in points for i in places), result)
    evidence = {"points": [own[i] for own in map(ChannelResponse.name_points, channels) for i in places]}
    question = {"kind": "frequency_response", "frequencies": given.tolist()}
    return record_analysis(question, answer, evidence, before, [result])


def _responses(result: Outcome, channel: ChannelResponse) -> np.ndarray:
    """A row for each witness, without its delay."""
    s = 1j * channel.frequencies
    parts = (witness.model.transfer_function(channel.output, channel.input) for witness in result.witnesses)
    return np.reshape([np.polyval(above, s) / np.polyval(below, s) for above, below in parts], (-1, len(s)))


def _tighter(points: list[ResponsePoint], count: int, gap: float) -> np.ndarray:
    """For each ratio, the factor on its gap that would give its gain the gap wanted. NaN if it has that."""
    rows, factors = np.array([point.gain for point in points]), np.full((len(points), count), np.nan)
    low, high = rows[:, 2:].T
    now, spread = gaps(rows[:, :2], rows[:, 2:]), (low + high) ** 2 / (4 * low * high)
    factors[:, 0] = np.where(
        (now > gap) & (now < 2 * spread * gap) & (spread < _WIDEST), 0.9 * gap / now, np.nan
    )
    return factors.ravel()


def _channel(result: Outcome, m: int, j: int, frequencies: np.ndarray) -> ChannelResponse:
    structure = result.task.structure
    unknown = j in structure.unknown_delays
    delays = (
        result.outer[structure.row_of("delay", None, j)] if unknown else np.array(structure.delay_ranges[j])
    )
    angles = continuous_phase(*typical_model(result).transfer_function(m, j), frequencies)
    return ChannelResponse(result.task, m, j, frequencies, angles, delays)


def _points(result: Outcome, channel: ChannelResponse, ranges: np.ndarray) -> list[ResponsePoint]:
    """The witnesses' responses are computed apart from the ratios, and so check them."""
    m, j, frequencies = channel.output, channel.input, channel.frequencies
    gains, phases = ([np.full(len(frequencies), np.nan)] for _ in range(2))
    for witness, value in zip(result.witnesses, _responses(result, channel), strict=True):
        turn = np.where(
            np.isfinite(value) & (value != 0), np.angle(value * np.exp(-1j * channel.angles)), np.nan
        )
        gains.append(np.where(np.isfinite(value), np.abs(value), np.nan))
        phases.append(channel.angles + turn - frequencies * witness.model.delays[j])
    slack = np.sqrt(witness_slack(result.task))

    def intervals(outer: np.ndarray, values: list[np.ndarray], least: float) -> list[Interval]:
        inner = np.column_stack([np.fmin.reduce(values), np.fmax.reduce(values)])
        return [
            Interval(
                *reconcile(proved, reached, slack * (least + np.abs(reached).max()), "this response"),
                *reached.tolist(),
            )
            for proved, reached in zip(outer, inner, strict=True)
        ]

    both = intervals(channel.gains(ranges), gains, 0.0), intervals(channel.phases(ranges), phases, 1.0)
    return [ResponsePoint(m, j, *row) for row in zip(frequencies.tolist(), *both, strict=True)]
