"""The performance targets, judged from the rows of one run."""

import math
from collections.abc import Sequence
from typing import Any

from .baseline import COMMIT, JOBS, PARALLEL
from .proofs import RESPONSES
from .ratios import LIMITED, Ratio, Row, measured, number, ratio

_GROWTH, _MEGABYTES = 12.0, 4000.0
_AGAINST_BASELINE = {"first demo": 3, "later demo": 2, **dict.fromkeys(JOBS, 3), "long record": 5}


def verdict(found: Ratio, least: float = 0.0, most: float = math.inf) -> str:
    """Whether a figure lies in a range. It is "not shown" if a limit or a failure leaves that open."""
    if least <= found.low and found.high <= most:
        return "met"
    return "not met" if found.high < least or found.low > most else "not shown"


def targets(rows: Sequence[Row]) -> list[Row]:
    """A row for each target, with its figure and its verdict."""
    out: list[Row] = []

    def find(table: str, **wanted: Any) -> Row:
        return next((row for row in rows if (wanted | {"table": table}).items() <= row.items()), {})

    def add(measure: str, target: str, sources: Sequence[Row], figure: str, judged: str) -> None:
        figure, judged = (figure, judged) if all(sources) else ("-", "not measured")
        out.append(
            {"table": "targets", "measure": measure, "target": target, "measured": figure, "verdict": judged}
        )

    def faster(measure: str, slow: Row, fast: Row, times: float) -> None:
        found = ratio(slow, fast)
        add(measure, f"{times:g} times faster", [slow, fast], str(found), verdict(found, times))

    unit = find("solvers", case="order3", solver="clarabel")
    faster(
        "One order3 solve, against Clarabel", unit, find("solvers", case="order3", solver="structured"), 20
    )
    for method, label, times in (("cs-tssos", "the paper's relaxation", 100), ("SCIP", "SCIP", 20)):
        rival = find("rivals", method=method)
        ours = find("rivals", method="default", workers=rival.get("workers"))
        faster(f"order2 at gap 1 %, against {label}", rival, ours, times)
    for name, solves in (("order3", 2), ("circuit", 10), ("two_by_two", 10), ("order7", None)):
        job = find("jobs", case=name)
        time, status = job.get("time / order3 solve", Ratio()), job.get("status")
        figure, target = f"gap {number(job.get('gap %', math.nan))} %", "reached"
        judged = "met" if status == "bounded" else "not shown" if status == LIMITED else "not met"
        if solves is not None:
            figure, target = f"{figure}; solves: {time}", f"within {solves} Clarabel solves of order3"
            judged = judged if judged == "not met" else verdict(time, most=solves)
        figure += f"; stopped at {job['limit']:g} s" if status == LIMITED else ""
        add(f"{name} at gap {job['goal %']:g} %" if job else name, target, [job], figure, judged)
    for table, label in (("scaling-solve", "one solve"), ("scaling-job", "whole job")):
        steps = [row for row in rows if row["table"] == table][1:]
        for kind in ("time", "memory"):
            growths = [row[f"{kind} growth"] for row in steps] or [Ratio()]
            worst = Ratio(max(each.low for each in growths), max(each.high for each in growths))
            figure, judged = "; ".join(map(str, growths)), verdict(worst, most=_GROWTH)
            measure = f"Ten times the samples, {label}: {kind}"
            add(measure, f"at most {_GROWTH:g} times", steps or [{}], figure, judged)
        longest = find(table, samples=100_000)
        peak = measured(longest, "peak MB")
        target = f"within {_MEGABYTES:,.0f} MB"
        add(f"N = 100,000, {label}", target, [longest], f"{peak} MB", verdict(peak, most=_MEGABYTES))
    million = find("larger", system="order 2, a million samples")
    peak = measured(million, "peak MB")
    add("N = 1,000,000, whole job", target, [million], f"{peak} MB", verdict(peak, most=_MEGABYTES))
    for work, times in _AGAINST_BASELINE.items():
        row = find("baseline", work=work)
        found = row.get("speed-up", Ratio())
        add(f"{work}, against {COMMIT}", f"{times} times faster", [row], str(found), verdict(found, times))
    for name in PARALLEL:
        row = find("one worker", work=name)
        found = row.get("gain of two", Ratio())
        add(f"{name}, two workers against one", "1.8 times faster", [row], str(found), verdict(found, 1.8))
    row = find("random", version="now")
    tight = row.get("tight %", 0.0)
    measure = "Random cases that are not unbounded, within 2 % in 10 s"
    add(measure, "95 %", [row], f"{number(tight)} %", verdict(Ratio(tight, tight), 95))
    checks = [row for row in rows if row["table"] == "checker"]
    row = max(checks, key=lambda row: row["checker / search"], default={})
    found = row.get("checker / search", Ratio())
    figure = f"{found} on {row.get('case')}"
    add("The exact checker over the search, at worst", "at most 10", [row], figure, verdict(found, most=10))
    for name in RESPONSES:
        row = find("responses", case=name)
        found = row.get("time / search", Ratio())
        add(f"{name}, 50 frequencies over the search", "at most 3", [row], str(found), verdict(found, most=3))
    own = {row["case"]: row for row in rows if row["table"] == "engine" and row.get("solver") == "schur"}
    peers = [row for row in rows if row["table"] == "engine" and "time / schur" in row]
    first = find("engine", case="order2", solver="clarabel")
    faster("The first example's relaxation, Schur solver against Clarabel", first, own.get("order2", {}), 10)
    finished = [
        row for row in peers if row["solver"] == "clarabel" and row["status"] in ("optimal", "inaccurate")
    ]
    ends = zip(*(row["time / schur"] for row in finished), strict=True)
    mean = Ratio(*(math.prod(end) ** (1 / len(finished)) for end in ends))
    measure = f"Geometric mean over the {len(finished)} relaxations that Clarabel finishes"
    add(measure, "5 times faster", finished or [{}], str(mean), verdict(mean, 5))
    for name in ("csdp", "sdpa"):
        # A peer that stops early with a wrong value has not been faster.
        timed = [row for row in peers if row["solver"] == name and row["status"] in ("optimal", LIMITED)]
        worst = min(timed, key=lambda row: row["time / schur"], default={})
        found = worst.get("time / schur", Ratio())
        measure = f"Schur solver against {name.upper()}, where it gains least"
        add(measure, "no slower", [worst], f"{found} on {worst.get('case')}", verdict(found, 1))
    rate = find("factoring", case="order3")
    share = rate.get("share", 0.0)
    measure = "Factoring order3, over the dense Cholesky rate"
    add(measure, "0.5", [rate], number(share), verdict(Ratio(share, share), 0.5))

    second = find("compilation", run=2)
    count = second.get("compilations")
    judged = "not shown" if count is None else "not met" if count else "met"
    add("A second `smeiv demo`", "compiles nothing", [second], f"compilations: {count}", judged)
    return out
