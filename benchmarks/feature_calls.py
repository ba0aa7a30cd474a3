"""How a feature is stated, and how its own process calls it."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from .isolation import peak_megabytes
from .ratios import LIMITED

LIMIT = 20.0
COMPLETE = ("bounded", "optimal")
_SLOW = 5.0  # Seconds. Beside a longer call, starting counts so little that it is not worth repeating.


class Feature(NamedTuple):
    """A call, which gets what `prepare` returns, and the command that does the same, if there is one."""

    call: Callable[[Any], Any]
    prepare: Callable[[], Any]
    command: str | None = None


def call_twice(feature: Feature) -> None:
    """Print a line of JSON after each call. One that is slow or incomplete is not repeated.

    `compiling` is the time that the process has spent on compiling and loading kernels.
    """
    for _ in range(2):
        argument, begun = feature.prepare(), time.perf_counter()
        answer = feature.call(argument)
        seconds, clock = time.perf_counter() - begun, sys.modules.get("momentsos.clock")
        status = getattr(answer, "stopped", None) or str(getattr(answer, "status", "bounded"))
        row = {"status": LIMITED if seconds >= LIMIT else status, "seconds": seconds}
        row |= {"peak MB": peak_megabytes(), "compiling": clock.lag() if clock else 0.0}
        print(json.dumps(row), flush=True)
        if seconds > _SLOW or row["status"] not in COMPLETE:
            return
