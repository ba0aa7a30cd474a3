"""From a record alone to a model: choose the assumptions, and then prove the intervals."""

import inspect
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING
from functools import partial
from typing import Any

import numpy as np

from momentsos import clock
from momentsos.display import format_significant
from momentsos.runtime import interruptible, one_blas_thread

from ..errors import InputError
from ..estimation.candidates import MAX_DELAY_SHARE
from ..estimation.choosing.choices import Choice, choose, format_delays
from ..model.assumptions import Assumptions, Order, gather_assumptions, options_of
from ..model.records.record import Record
from ..present.command import command
from ..search.effort import Effort
from ..search.outcome.notes import delays_at_ends, mark_shared_time
from ..wording import Note
from .identify import identify
from .result import Result

DEFAULT_FIT_GAP = 0.05  # A chosen bound is less certain than this.
DEFAULT_FIT_TIME_LIMIT = 120.0
_CHOOSING_SHARE = 1 / 3  # Of the time limit, at most. Most is kept for the proof.
_PROVING_SHARE = 0.75  # Of the time that is left. The rest is for the gains and time constants.
_MAX_AMENDMENTS = 2  # One for the bound and one for the delays. Each costs a whole proof.
_FEW_SECONDS = 5.0  # The characteristics may take as long as the proof did, or this long.
# Times the least bound that fits, where the chosen one does not. A root mean square needs far less room.
_BOUND_MARGINS = {"output_noise": 1.1, "output_rms": 1.02}


@np.errstate(all="ignore")
def fit(
    record: Record | Sequence[Record],
    order: Order | None = None,
    *,
    gap: float = DEFAULT_FIT_GAP,
    time_limit: float | None = DEFAULT_FIT_TIME_LIMIT,
    **keywords: Any,
) -> Result:
    """`identify`, with every assumption that is not given chosen from the data.

    The proof is conditional on the choices. `Result.choices` lists them with their reasons, and
    `Result.least_squares` holds the best model even where no interval is proved.

    Parameters
    ----------
    record : Record, or a list of them
    order : int, table of int or str, optional
    gap, time_limit : float
        As for `identify`. The time includes that for choosing.
    **keywords
        Any others of `identify`; `error_model` is True here.
        An assumption that is given is kept, even if it is False or 0.
    """
    begun, effort = time.perf_counter(), Effort.of(gap, time_limit)
    names, record = [option.name for option in options_of("model", "bounds", "priors")], Record.joined(record)
    searching = {"error_model": True} | {
        name: keywords.pop(name)
        for name in list(keywords)
        if name in inspect.signature(identify).parameters and name not in names
    }
    given = {name: value for name, value in (keywords | {"order": order}).items() if value is not None}
    if isinstance(order, Assumptions):
        raise InputError(
            "fit takes the assumptions to keep as keywords; an Assumptions states all, so use identify"
        )
    gather_assumptions(1, keywords)
    record.check_scales()
    if searching.get("method", "reduced") != "reduced":
        raise InputError("fit uses the default method; give what it chose to identify for another")
    with one_blas_thread():
        deadline = clock.now() + _CHOOSING_SHARE * clock.left(effort.deadline)
        choices, informative, weak_inputs = interruptible(partial(choose, record, given, deadline))
    choosing = time.perf_counter() - begun

    def prove(choices: list[Choice]) -> Result:
        left = None if time_limit is None else _PROVING_SHARE * clock.left(effort.deadline)
        stated: dict[str, Any] = given | {choice.name: choice.value for choice in choices} | searching
        return identify(record, gap=gap, time_limit=left if informative else 0.0, **stated)

    result = prove(choices)
    if not informative:
        result = replace(result, stopped=None, note_data=(Note("plant_hidden"),))
    with suppress(KeyboardInterrupt):
        for _ in range(_MAX_AMENDMENTS if informative else 0):
            if result.stopped or (amended := [_amend(choice, result) for choice in choices]) == choices:
                break
            choices, result = amended, prove(amended)
    settings = {
        "time_limit": time_limit,
        "choices": [choice._asdict() for choice in choices],
        "choosing_seconds": choosing,
        "shows_plant": informative,
        "weak_inputs": weak_inputs,
        "command": command(
            ["FILE"] * len(record.experiments), given | {c.name: c.value for c in choices} | {"gap": gap}
        ),
    }
    notes = mark_shared_time(result.note_data)
    result = replace(result, note_data=notes, settings={**result.settings, **settings})
    if result.status != "falsified":
        seconds = 0.0 if result.stopped == "interrupted" else clock.left(effort.deadline)
        seconds = min(max(result.seconds, _FEW_SECONDS), seconds)
        result = replace(
            result, derived=result.characteristics(gap=max(gap, DEFAULT_FIT_GAP), time_limit=seconds)
        )
    return replace(result, seconds=time.perf_counter() - begun)


def _amend(choice: Choice, result: Result) -> Choice:
    """Raise a bound that no model was found to meet, and widen a range that cuts feasible delays off."""
    if choice.name in _BOUND_MARGINS and not result.witnesses and result.noise_scale:
        factor = max(result.noise_scale, 1.0) * _BOUND_MARGINS[choice.name]
        bounds = [
            format_significant(float(x) * factor, 4, ROUND_CEILING) for x in str(choice.value).split(",")
        ]
        reason = "a little more than the least bound with which a model was found under these assumptions"
        return Choice(choice.name, ",".join(bounds), reason)
    if choice.name != "delay" or not (
        cut := [x for x in delays_at_ends(result) if _has_effect(result, x[0])]
    ):
        return choice
    ranges = list(result.task.structure.delay_ranges)
    longest = MAX_DELAY_SHARE * result.task.bands.elapsed.max()
    for j, upper in cut:
        (low, high), growth = ranges[j], 2 * np.ptp(result.task.structure.delay_ranges[j])
        ranges[j] = (low, max(min(high + growth, longest), high)) if upper else (max(low - growth, 0.0), high)
    return choice._replace(value=format_delays(ranges))


def _has_effect(result: Result, j: int) -> bool:
    """Whether input j has an effect in every witness. Otherwise any delay may fit."""
    places = [i for group in result.task.structure.groups for i in group.betas.get(j, ())]
    return bool((result.inner[places].prod(axis=1) > 0).any())
