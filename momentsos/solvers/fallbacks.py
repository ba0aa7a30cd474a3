"""Who takes over a conic program after a numerical failure. The program itself stays the same.

In this order: the structured solver, and then Clarabel in each of its `VARIANTS`. A solve enters the list at
the solver that was asked for. This serves range searches and direct calls too, which have no problem to scale
or to centre, as `relaxation.solving.retries` does.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..conic.cuts import Cuts, with_cuts
from ..conic.program import ConicProgram, Solution, Status
from ..runtime.stopping import checkpoint
from .base import Settings
from .memory import TooLargeError, check_memory
from .registry import get_solver


@dataclass(frozen=True)
class Variant:
    """One way to put a program to Clarabel.

    Attributes
    ----------
    squares : bool
        Whether its variables are the sums of squares, with which it mostly gets further, or the moments.
    options : mapping
        Its settings, unless the user gives others.
    enough : float
        The error at which the next variant is not worth its time.
    """

    squares: bool
    options: Mapping[str, Any]
    enough: float


# Dependent rows make Clarabel's linear systems singular, which regularization cures.
_REGULARIZED = {"static_regularization_constant": 1e-6, "iterative_refinement_max_iter": 30}
VARIANTS = (
    Variant(True, {}, 1e-5),
    Variant(False, _REGULARIZED, 1e-3),
    Variant(True, {**_REGULARIZED, "max_step_fraction": 0.9, "equilibrate_enable": False}, 0.0),
)
# A search has other ways forward than one slow solve, so these limit Clarabel there.
_SEARCH_MAX_ROWS = 50_000  # Its time limit does not cover its set-up, which is long beyond this.
_SEARCH_TIME_SHARE = 2.0  # The multiple that it gets of the structured solver's time.
_SEARCH_MIN_SECONDS = 2.0  # What it gets after however quick a failure.


class Outcome(NamedTuple):
    """A variant's answer, its error, and whether it is final, as a certain verdict or a reached limit is."""

    solution: Solution
    error: float = np.inf
    final: bool = False


def try_variants(solve: Callable[[Variant, float], Outcome], settings: Settings, deadline: float) -> Solution:
    """Call solve(variant, seconds left) until an answer is good enough, and return the best.

    The deadline is a time of `time.perf_counter`.
    """
    best, tried = Outcome(Solution(Status.FAILED, np.nan)), list[Solution]()
    for variant in VARIANTS:
        checkpoint()
        if (seconds := deadline - time.perf_counter()) <= 0:
            break
        outcome = solve(variant, seconds)
        tried.append(outcome.solution)
        if outcome.error < best.error or (best.error == np.inf and best.solution.dual is None):
            best = outcome
        if outcome.final or best.error <= max(variant.enough, 10 * (settings.tolerance or 0.0)):
            break
    message = "; then ".join(each.message for each in tried) or "MaxTime"
    return replace(best.solution, iterations=sum(each.iterations for each in tried), message=message)


def hand_over(
    failed: Solution,
    program: ConicProgram,
    cuts: Sequence[Cuts],
    objective: np.ndarray,
    settings: Settings,
    in_search: bool,
) -> Solution:
    """Return Clarabel's answer in place of the structured solver's failure, unless it has none either."""
    seconds = settings.time_limit - failed.seconds
    if in_search and program.arrow is not None:
        if program.matrix.shape[0] > _SEARCH_MAX_ROWS:
            return failed
        seconds = min(seconds, max(_SEARCH_MIN_SECONDS, _SEARCH_TIME_SHARE * failed.seconds))
    if seconds <= 0:
        return failed
    program = with_cuts(program, cuts) if cuts else program
    # In a search, a product of huge constraints can overflow. Anywhere else that is bad input.
    if in_search and not np.isfinite(program.matrix.data).all():
        return failed
    try:
        check_memory(program, "clarabel")
    except TooLargeError:
        return failed
    found = get_solver("clarabel").solve(
        program, objective, replace(settings, time_limit=seconds, options={})
    )
    if failed.dual is not None and (found.status is Status.FAILED or "MaxTime" in found.message):
        return replace(failed, message=f"{failed.message}; Clarabel did no better ({found.message})")
    return replace(found, message=f"the structured solver gave up ({failed.message}); {found.message}")
