"""Check where an error model comes from, and those of its answers that are no proofs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...analysis.analysis import Analysis
from ...analysis.sampled.comparison import measure_distance
from ...analysis.sampled.error_model import ErrorModel, find_least_bounds, resample_own_record
from ...analysis.sampled.margins import find_unstable_witness
from ...analysis.sampled.response import measure_sampling
from ...search.outcome.outcome import Outcome
from ..sampled import read_loop

_TOLERANCE = 1e-6  # Of a signal's spread, or of a response.
_ROOM = 0.01  # Of one sample's squared noise.


def find_sampled_faults(analysis: Analysis[Any], result: Outcome, error: ErrorModel) -> Iterator[str]:
    """Say what does not follow from the record and the witnesses."""
    question, answer = analysis.question, analysis.answer
    if question["kind"] == "error_model":
        stated, again = error.plants.samples, resample_own_record(result, error.model, error.period)
        same = np.array_equal(stated.used, again.used) and all(
            getattr(stated, key) == getattr(again, key) for key in ("starts", "rest", "trends")
        )
        pairs = ((stated.u, again.u), (stated.y, again.y))
        if not (same and all((np.abs(a - b) <= _TOLERANCE * np.ptp(b, axis=0)).all() for a, b in pairs)):
            yield "the samples of the error model do not follow from the record"
        elif not (
            np.square([own.bound for own in error.plants.misfits]) >= find_least_bounds(result, error) - _ROOM
        ).all():
            yield "the bound of the error model leaves out models that fit"
    elif question["kind"] == "frequency_response":
        stated_shifts = np.reshape(analysis.evidence["shifts"], (-1, len(answer.frequencies), 2)) @ [1, 1j]
        for shifts, (m, j) in zip(
            stated_shifts, np.argwhere(result.task.structure.orders).tolist(), strict=True
        ):
            shift, gains = measure_sampling(error, m, j, answer.frequencies)[1], answer.channel(m, j)[0][:, 1]
            if (np.abs(shifts - shift) > _TOLERANCE * gains).any():
                yield "a frequency response is not corrected for sampling by the fitted model"
    elif question["kind"] == "validate":
        factors = (measure_distance(error.plants, answer.second, m)[0] for m in range(error.plants.shape[0]))
        if answer.verdict == "consistent" and max(factors) >= 1:
            yield "a second record is said to be consistent, but no plant fits both"
    elif "sampled_controller" in question and answer.stable is False:
        loop = read_loop(error, question["sampled_controller"])
        if find_unstable_witness(result, loop) is None:
            yield "a witness is said to be unstable, but none is"
