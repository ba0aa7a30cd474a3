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
from momentsos.display import significant
from momentsos.runtime import interruptible, one_blas_thread

from .choosing.choices import Choice, Plan, choose
from .data.errors import InputError
from .data.record import Record
from .effort import Effort
from .identification import identify
from .model.assumptions import Assumptions, Order, assumed, options_of
from .present.command import command
from .result import Result

DEFAULT_FIT_GAP = 0.05  # A chosen bound is less certain than this.
DEFAULT_FIT_TIME_LIMIT = 120.0
_CHOOSING = 1 / 3  # Of the time limit, at most.
_FIRST_TRY, _AGAIN = 0.5, 0.8  # Of the time that is left. The rest is for a simpler model, or a wider bound.
_DERIVING = 0.5  # The characteristics may take this share of the proof's time, or a few seconds.
_FEW_SECONDS = 5.0
_ROOM = 1.1  # Beyond the least bound that fits, where the chosen one does not.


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
        Any others of `identify`. An assumption that is given is kept, even if it is False or 0.
    """
    begun, effort = time.perf_counter(), Effort.of(gap, time_limit)
    names, record = [option.name for option in options_of("model", "bounds", "priors")], Record.joined(record)
    searching = {
        name: keywords.pop(name)
        for name in list(keywords)
        if name in inspect.signature(identify).parameters and name not in names
    }
    given = {name: value for name, value in (keywords | {"order": order}).items() if value is not None}
    if isinstance(order, Assumptions):
        raise InputError(
            "fit takes the assumptions to keep as keywords; an Assumptions states all, so use identify"
        )
    assumed(1, keywords)
    if searching.get("method", "reduced") != "reduced":
        raise InputError("fit uses the default method; give what it chose to identify for another")
    plans, choosing = choose(record, given, clock.now() + _CHOOSING * clock.left(effort.deadline)), 0.0

    def planned() -> Plan | None:
        nonlocal choosing
        with one_blas_thread():
            started, plan = time.perf_counter(), interruptible(partial(next, plans, None))
        choosing += time.perf_counter() - started
        return plan

    def proved(choices: list[Choice], share: float) -> tuple[list[Choice], Result]:
        left = None if time_limit is None else share * clock.left(effort.deadline)
        stated: dict[str, Any] = given | {choice.name: choice.value for choice in choices} | searching
        result = identify(record, gap=gap, time_limit=left, **stated)
        if (
            result.witnesses
            or not (scale := result.noise_scale)
            or "output_noise" in given
            or share == _AGAIN
        ):
            return choices, result
        return proved([_widened(choice, _ROOM * max(scale, 1.0)) for choice in choices], _AGAIN)

    plan = planned()
    assert plan is not None
    choices, result = proved(plan.choices, 1.0 if plan.last else _FIRST_TRY)
    last = result
    with suppress(KeyboardInterrupt):
        while (
            last.status != "bounded"
            and last.stopped != "interrupted"
            and not effort.over
            and (plan := planned())
        ):
            simpler, last = proved(plan.choices, 1.0 if plan.last else _FIRST_TRY)
            choices, result = (simpler, last) if last.status == "bounded" else (choices, result)
    settings = {
        "time_limit": time_limit,
        "choices": [choice._asdict() for choice in choices],
        "choosing_seconds": choosing,
        "command": command(
            ["FILE"] * len(record.experiments), given | {c.name: c.value for c in choices} | {"gap": gap}
        ),
    }
    result = replace(result, settings={**result.settings, **settings})
    if result.status == "bounded" and result.stopped != "interrupted":
        seconds = min(max(_DERIVING * result.seconds, _FEW_SECONDS), clock.left(effort.deadline))
        result = replace(
            result, derived=result.characteristics(gap=max(gap, DEFAULT_FIT_GAP), time_limit=seconds)
        )
    return replace(result, seconds=time.perf_counter() - begun)


def _widened(choice: Choice, factor: float) -> Choice:
    if choice.name != "output_noise":
        return choice
    bounds = [significant(float(x) * factor, 3, ROUND_CEILING) for x in str(choice.value).split(",")]
    reason = "a little more than the least bound with which a model was found under these assumptions"
    return Choice(choice.name, ",".join(bounds), reason)
