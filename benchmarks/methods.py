"""Whole jobs: the default method, the paper's relaxation, and SCIP."""

import threading
import time
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

import smeiv
from smeiv.model.interval import gaps

from .cases import GAPS, Case, Cases, generated
from .ratios import LIMITED, Row, ratio
from .scip import scip_end
from .solvers import solved_by

WORKERS = 2
LIMITS = {"order2": 20.0, "order3": 60.0, "circuit": 120.0, "two_by_two": 120.0, "order7": 300.0}
PAPER_LIMIT = 300.0
SCIP_LIMITS = {"order2": 15.0, "order3": 15.0}  # For each end.
OWN_SOLVES = ("order2", "order3")  # The cases for which the part `solvers` times Clarabel anyway.
QUICK_LIMIT = 2.0
PRIOR_WIDTHS = 3.0  # SCIP's box, over the default method's proved intervals.
_REPEATS, _REPEAT_SECONDS = 3, 25.0


def timed(
    case: Case, gap: float, limit: float, workers: int, callback: Any = None, **method: Any
) -> tuple[Row, smeiv.Result]:
    """One job. Its status is "time limit" or "gap missed" if it did not finish its work."""
    begun, before = time.process_time(), set(threading.enumerate())
    result = smeiv.identify(
        case.record, **case.keywords, gap=gap, time_limit=limit, workers=workers, callback=callback, **method
    )
    if result.stopped == "interrupted":
        raise KeyboardInterrupt
    for thread in set(threading.enumerate()) - before:
        thread.join(10.0)  # A solve that outlives its job would slow the next measurement.
    reached, status = not method and result.gap <= gap, str(result.status)
    if not reached and (result.stopped or result.seconds >= limit):
        status = LIMITED
    elif not reached and not method and status == "bounded":
        status = "gap missed"
    row = {"workers": workers, "limit": limit, "status": status, "gap %": 100 * result.gap}
    return row | {"seconds": result.seconds, "CPU seconds": time.process_time() - begun}, result


@cache
def default_job(case: Case, name: str, workers: int, quick: bool) -> tuple[Row, smeiv.Result]:
    """The default method on a case, measured once in a run. A short job is repeated, and the best counts."""
    limit = QUICK_LIMIT if quick else LIMITS[name]
    runs: list[tuple[Row, smeiv.Result]] = []
    for _ in range(1 if quick else _REPEATS):
        runs.append(timed(case, GAPS[name], limit, workers))
        if sum(row["seconds"] for row, _ in runs) > _REPEAT_SECONDS:
            break
    return min(runs, key=lambda run: run[0]["seconds"])


def warm_up(cases: Cases) -> None:
    """Compile or load the kernels, for one denominator and for several."""
    timed(cases["order2"], GAPS["order2"], np.inf, WORKERS)
    timed(cases["circuit"], GAPS["circuit"], QUICK_LIMIT, WORKERS)


def rows(cases: Cases, quick: bool) -> Iterator[Row]:
    """The default method on each case, then its rivals."""
    unit = solved_by(cases["order3"], "clarabel", quick)
    for name, gap in GAPS.items():
        row = default_job(cases[name], name, WORKERS, quick)[0]
        own = solved_by(cases[name], "clarabel", quick) if name in OWN_SOLVES else {}
        yield (
            {"table": "jobs", "case": name, "goal %": 100 * gap, **row}
            | {"time / order3 solve": ratio(row, unit)}
            | {"time / own solve": ratio(row, own)}
        )
    head, case = {"table": "rivals", "case": "order2"}, cases["order2"]
    ours = {workers: default_job(case, "order2", workers, quick)[0] for workers in (WORKERS, 1)}
    for row in ours.values():
        yield head | {"method": "default", **row, "time / default": ratio(row, row)}
    paper = {"method": "cs-tssos", "relaxation_order": 2, "term": "block"}
    row = timed(case, GAPS["order2"], QUICK_LIMIT if quick else PAPER_LIMIT, WORKERS, **paper)[0]
    yield head | {"method": "cs-tssos", **row, "time / default": ratio(row, ours[WORKERS])}
    if find_spec("pyscipopt"):
        yield from _scip_rows(cases, ours[1], quick)


def _scip_rows(cases: Cases, ours: Row, quick: bool) -> Iterator[Row]:
    """Every end of order2, their sum as one job, and one end of order3."""
    begun, ends = time.process_time(), []
    for row in _scip_ends(cases["order2"], "order2", quick):
        ends.append(row)
        yield row
    if ends:
        outer, inner = (np.reshape([end[key] for end in ends], (-1, 2)) for key in ("bound", "feasible"))
        statuses = {end["status"] for end in ends} - {"optimal", "gaplimit"}
        row = {"table": "rivals", "case": "order2", "method": "SCIP", "workers": 1}
        row |= {"limit": sum(end["limit"] for end in ends), "status": min(statuses, default="bounded")}
        row |= {"gap %": 100 * float(gaps(outer, inner).max())}
        row |= {"seconds": sum(end["seconds"] for end in ends), "CPU seconds": time.process_time() - begun}
        yield row | {"time / default": ratio(row, ours)}
    if first := next(_scip_ends(cases["order3"], "order3", quick), None):
        yield first


def _scip_ends(case: Case, name: str, quick: bool) -> Iterator[Row]:
    result = default_job(case, name, WORKERS, quick)[1]
    if result.status != "bounded":
        return
    limit, widths = QUICK_LIMIT / 4 if quick else SCIP_LIMITS[name], result.upper - result.lower
    box = result.center[:, None] + PRIOR_WIDTHS / 2 * np.outer(widths, [-1, 1])
    for i, parameter in enumerate(result.names):
        for side, end in enumerate(("lower", "upper")):
            found = scip_end(result.task, box, i, bool(side), GAPS[name] * widths[i] / 2, limit)
            yield (
                {"table": "scip", "case": name, "end": f"{parameter} {end}", "limit": limit}
                | {"status": LIMITED if found.status == "timelimit" else found.status}
                | {"seconds": found.seconds, "prior": float(box[i, side])}
                | {"bound": found.outer, "feasible": found.inner}
                | {"default's bound": float((result.lower, result.upper)[side][i])}
            )


def run(quick: bool = False) -> list[Row]:
    """All rows, on generated cases."""
    warm_up(cases := generated())
    return list(rows(cases, quick))
