"""Bands that hold the response of every plant of the error model to a new input."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from momentsos.algebra import finite_or_none
from momentsos.ranges import pack_array
from momentsos.runtime import one_blas_thread

from ... import limits
from ...equations.sampled.responses import bound_change, bound_level
from ...errors import InputError
from ...model.records.record import Record, real_array
from ...model.simulation.sampled import simulate_from_rest
from ...tables import paragraphs
from ..analysis import Analysed, Analysis
from ..validation import check_order_of_names
from .advice import explain_poor_data, find_doubtful_angles
from .error_model import ErrorModel, advise_on_structure, error_model_of
from .resampling import choose_period, place_on_grid

_SAME = 1e-6  # Of a period.
_JITTER = 0.9  # Of a period. Uneven steps that are mostly shorter belong to a faster clock.
_WIDE = 0.5  # Of the fitted response's span. A wider band says little, and comes with advice.
_STEADY = (
    "The input never changes, so this is a steady state. For a step at the first row, give the input before "
    "it as initial_input (--initial-input)."
)


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """Where the outputs of every plant of the error model lie, without their noise.

    Attributes
    ----------
    t : ndarray
        The time of each sample, from 0.
    lower, upper : ndarray
        A row for each sample and a column for each output. They are flat for one output and a flat input.
    relative : tuple of bool
        For each output, whether its band is of the change from its first level. That is so if the plant may
        integrate or drifts, unless that level was given.
    advice : str
        If a band is wide beside the response, or nothing moves: why, and what would help. It is not saved.
    """

    t: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    relative: tuple[bool, ...]
    advice: str = ""

    @property
    def center(self) -> np.ndarray:
        """The middle of the band."""
        return np.asarray(self.lower / 2 + self.upper / 2)

    def to_dict(self) -> dict[str, Any]:
        """For JSON, with a list for each output, and None for what is infinite."""
        lower, upper = (
            [list(map(finite_or_none, column)) for column in own.reshape(len(self.t), -1).T]
            for own in (self.lower, self.upper)
        )
        return {"t": self.t.tolist(), "lower": lower, "upper": upper, "relative": list(self.relative)}

    def __repr__(self) -> str:
        widths = (self.upper - self.lower).reshape(len(self.t), -1).max(axis=0)
        sentences = (
            f"Output {m + 1}{', as its change from the first level,' * relative} lies in a band of "
            f"{len(self.t)} samples that is at most {width:.3g} wide."
            for m, (width, relative) in enumerate(zip(widths, self.relative, strict=True))
        )
        return paragraphs(filter(None, [*sentences, self.advice]))


@np.errstate(all="ignore")
def analyse_prediction(
    result: Analysed, given: Any, ts: Any, initial_input: Any, initial_output: Any
) -> Analysis[Prediction]:
    """See `Result.predict`."""
    outputs, inputs = result.task.structure.shape
    if isinstance(given, Record):
        if ts is not None or len(given.experiments) > 1:
            raise InputError("a record to predict from must be one experiment, and needs no ts")
        check_order_of_names(given.input_names, result.task.record.input_names)
        given, ts = _hold_on_grid(given, error_model_of(result).period)
    u = real_array(given, "u")
    flat, u = u.ndim == 1 and outputs == 1, u[:, None] if u.ndim == 1 else u
    if u.ndim != 2 or u.shape[1] != inputs or not len(u):
        raise InputError(f"u has the shape {u.shape}, but needs a row for each sample and {inputs} column(s)")
    if not np.abs(u).max() <= limits.MAX_SCALE:
        raise InputError(
            f"every sample of u must be a finite number, of at most {limits.MAX_SCALE:g} in size"
        )
    before = u[0] if initial_input is None else _read_levels(initial_input, inputs, "initial_input")
    levels = (
        [None] * outputs
        if initial_output is None
        else _read_levels(initial_output, outputs, "initial_output")
    )
    error = error_model_of(result)
    question: dict[str, Any] = {
        "kind": "predict",
        "u": pack_array(u),
        "steps": _count_steps(
            ts, error.period, len(u), result.settings.get("condensed", {}).get("decimate", 1)
        ),
        "initial_input": before.tolist(),
        "initial_output": [x if x is None else float(x) for x in levels],
        "flat": flat,
    }
    with one_blas_thread():
        answer, centres = _predict(error, u, question["steps"], before, question["initial_output"], flat)
    answer = replace(
        answer, advice=answer.advice and f"{answer.advice} {advise_on_structure(result)}".rstrip()
    )
    if (u == before).all():
        answer = replace(answer, advice=_STEADY)
    guessed = any(len(family.denominator) for family in error.plants.families)
    return Analysis(question, answer, {"centres": pack_array(centres)} if guessed else {})


def _predict(
    error: ErrorModel, u: np.ndarray, steps: int, before: np.ndarray, levels: list[float | None], flat: bool
) -> tuple[Prediction, np.ndarray]:
    """Each row of u is held for so many periods. An output without a level starts in its steady state.

    The centres of the changes come with the answer, as hints for the exact checker.
    """
    moves, ends, relative = np.repeat(u - before, steps, axis=0), [], []
    changes = [bound_change(error.plants, m, moves) for m in range(len(levels))]
    padded, advice = np.pad(moves, ((1, 0), (0, 0))), []
    spans = np.ptp(simulate_from_rest(error.model, padded, np.full(len(moves), error.period), "hold"), axis=0)
    for m, given in enumerate(levels):
        level, doubt = bound_level(error.plants, m, before) if given is None else (given, 0.0)
        relative.append(not doubt < np.inf)
        level, doubt = (0.0, 0.0) if relative[-1] else (level, doubt)
        centre, radius = (own[::steps] for own in changes[m])
        if spans[m] and not 2 * (radius.max() + doubt) < _WIDE * spans[m]:
            advice.append(_explain_width(error, m, moves, doubt > radius.max()))
        radius = (radius + doubt + 4e-16 * (abs(level) + np.abs(centre))) * (1 + 1e-9)
        known = np.abs(centre) + radius < 1e150
        ends.append([np.where(known, level + centre + sign * radius, sign * np.inf) for sign in (-1, 1)])
    lower, upper = ends[0] if flat else np.transpose(ends, (1, 2, 0))
    answer = Prediction(
        np.arange(len(u)) * steps * error.period, lower, upper, tuple(relative), " ".join(advice)
    )
    return answer, np.column_stack([centre for centre, _ in changes])


def _explain_width(error: ErrorModel, m: int, moves: np.ndarray, from_level: bool) -> str:
    text = f"The band of output {m + 1} is wide"
    if from_level:
        return f"{text}, mostly because its first level is uncertain: give initial_output (--initial-output)."
    reason = explain_poor_data(error.plants, *find_doubtful_angles(error.plants, m, moves))
    return f"{text}, because of the record. {reason}"


def _read_levels(given: Any, count: int, name: str) -> np.ndarray:
    levels = real_array(given, name)
    if levels.shape not in ((), (count,)) or not np.abs(levels).max() <= limits.MAX_SCALE:
        raise InputError(f"{name} must be a finite number, or {count} of them, not {given!r:.60}")
    return np.broadcast_to(levels, count)


def _hold_on_grid(record: Record, period: float) -> tuple[np.ndarray, float]:
    """Return evenly spaced rows, and their step. Uneven ones each begin at the nearest period."""
    step = choose_period(record)
    if np.ptp(record.steps) <= _SAME * step or step < _JITTER * period:
        return record.u, step
    rows = place_on_grid(record, period)[0]
    _check_length(int(rows[-1]) + 1)
    return record.u[np.searchsorted(rows, np.arange(rows[-1] + 1), "right") - 1], period


def _check_length(periods: int) -> None:
    if periods > (most := limits.MAX_ERROR_MODEL_SAMPLES):
        raise InputError(f"u lasts {periods:,} periods of the record; the limit is {most:,}")


def _count_steps(ts: Any, period: float, count: int, decimate: int) -> int:
    """A decimated record has two periods that the user could mean, so there is no default."""
    note = (
        f" The record was decimated by {decimate}; fit it with decimate=1 (--decimate 1) to keep its period."
    )
    if ts is None and decimate > 1:
        raise InputError(f"give ts, the time between the rows of u: {period:g} or a multiple of it.{note}")
    ratio = real_array(period if ts is None else ts, "ts") / period
    if ratio.ndim or not (0.5 < ratio < np.inf and abs(ratio - np.rint(ratio)) <= _SAME * ratio):
        raise InputError(
            f"ts must be the record's period of {period:g} or a whole multiple of it, not {ts!r:.40}: "
            "the record does not show what the plant does between its samples" + f".{note}" * (decimate > 1)
        )
    _check_length(count * int(np.rint(ratio)))
    return int(np.rint(ratio))
