"""Whole jobs: the default method, the paper's relaxation, and SCIP."""

import threading
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

import smeiv
from momentsos import clock
from smeiv.model.interval import gaps

from .cases import Case, Cases, held_record
from .ratios import LIMITED, Row, ratio
from .scip import scip_end

WORKERS = 2
GAP = 0.01
LIMIT, QUICK_LIMIT = 300.0, 2.0
ORDER_LIMIT = 30.0  # For one setting of the paper's relaxation.
SETTINGS = ((1, "block", 1), (2, "chordal", 1), (2, "chordal", 2), (2, "block", 1), (2, "block", 2))
SCIP_LIMIT = 15.0  # For each end.
PRIOR_WIDTHS = 3.0  # SCIP's box, over the default method's proved intervals.


@cache
def timed(
    case: Case, gap: float, limit: float, workers: int, callback: Any = None, **method: Any
) -> tuple[Row, smeiv.Result]:
    """One job. Its status is "time limit" or "gap missed" if it did not finish its work.

    It is measured once in a run, so the parts that need the same job share it.
    """
    begun, before = clock.now(), set(threading.enumerate())
    result = smeiv.identify(
        case.record, **case.keywords, gap=gap, time_limit=limit, workers=workers, callback=callback, **method
    )
    seconds = clock.now() - begun  # Unlike `result.seconds`, this leaves out compiling.
    if result.stopped == "interrupted":
        raise KeyboardInterrupt
    for thread in set(threading.enumerate()) - before:
        thread.join(10.0)  # A solve that outlives its job would slow the next measurement.
    reached, status = not method and result.gap <= gap, str(result.status)
    if not reached and (result.stopped or seconds >= limit):
        status = LIMITED
    elif not reached and not method and status == "bounded":
        status = "gap missed"
    return {"status": status, "gap %": 100 * result.gap, "seconds": seconds}, result


def timed_fit(record: smeiv.Record, limit: float) -> tuple[float, smeiv.Result]:
    """The seconds of one `fit`, without compiling, and its result."""
    begun = clock.now()
    result = smeiv.fit(record, time_limit=limit)
    if result.stopped == "interrupted":
        raise KeyboardInterrupt
    return clock.now() - begun, result


def warm_up(cases: Cases) -> None:
    """Compile or load the kernels, for one denominator and for several."""
    timed(cases["order2"], GAP, np.inf, WORKERS)
    timed(cases["circuit"], 10 * GAP, QUICK_LIMIT, WORKERS)


def warm_up_fit() -> None:
    """Compile or load the kernels of `fit`."""
    smeiv.fit(held_record(1000, 2))


def job_rows(cases: Cases, quick: bool) -> Iterator[Row]:
    """The default method on each case."""
    warm_up(cases)
    for name in list(cases)[: 1 if quick else None]:
        row, result = timed(cases[name], GAP, QUICK_LIMIT if quick else LIMIT, WORKERS)
        yield {"case": name, "samples": len(cases[name].record), "coefficients": len(result.names)} | row


def order_rows(cases: Cases, quick: bool) -> Iterator[Row]:
    """The paper's relaxation of the first example in several settings, against the default method."""
    warm_up(cases)
    case, limit = cases["order2"], QUICK_LIMIT if quick else ORDER_LIMIT
    default = timed(case, GAP, QUICK_LIMIT if quick else LIMIT, WORKERS)[0]
    timed(case, GAP, QUICK_LIMIT, WORKERS, method="cs-tssos", term="chordal")  # Loads the Schur solver.
    for order, term, t in SETTINGS[: 2 if quick else None]:
        method = {"method": "cs-tssos", "relaxation_order": order, "term": term, "term_order": t}
        row, result = timed(case, GAP, limit, WORKERS, **method)
        side = result.details.relaxation.size.largest_block
        head = {"ρ": order, "term": term, "t": t, "largest block": side}
        yield head | row | {"time / default": ratio(row, default)}


def scip_rows(cases: Cases, quick: bool) -> Iterator[Row]:
    """Every end of order2, their sum against the default method on one worker, and one end of order3."""
    warm_up(cases)
    ends = list(_scip_ends(cases["order2"], "order2", quick))
    yield from ends
    outer, inner = (np.reshape([end[key] for end in ends], (-1, 2)) for key in ("bound", "feasible"))
    statuses = {end["status"] for end in ends} - {"optimal", "gaplimit"}
    row = {"table": "sum", "case": "order2", "status": min(statuses, default="bounded")}
    row |= {"gap %": 100 * float(gaps(outer, inner).max()), "seconds": sum(end["seconds"] for end in ends)}
    yield row | {"time / default": ratio(row, timed(cases["order2"], GAP, LIMIT, 1)[0])}
    yield from islice(_scip_ends(cases["order3"], "order3", quick), 1)


def _scip_ends(case: Case, name: str, quick: bool) -> Iterator[Row]:
    result = timed(case, GAP, QUICK_LIMIT if quick else LIMIT, WORKERS)[1]
    if result.status != "bounded":
        return
    limit, widths = QUICK_LIMIT / 4 if quick else SCIP_LIMIT, result.upper - result.lower
    box = result.center[:, None] + PRIOR_WIDTHS / 2 * np.outer(widths, [-1, 1])
    for i, parameter in enumerate(result.names):
        for side, end in enumerate(("lower", "upper")):
            found = scip_end(result.task, box, i, bool(side), GAP * widths[i] / 2, limit)
            yield (
                {"table": "scip", "case": name, "end": f"{parameter} {end}", "limit": limit}
                | {"status": LIMITED if found.status == "timelimit" else found.status}
                | {"seconds": found.seconds, "prior": float(box[i, side])}
                | {"bound": found.outer, "feasible": found.inner}
                | {"default's bound": float((result.lower, result.upper)[side][i])}
            )
