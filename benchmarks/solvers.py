"""The solvers on the default method's conic programs, each on one thread."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cache

import smeiv

from .cases import Case, Cases, generated
from .ratios import Row, ratio

TOLERANCE = 1e-6
LIMITS = {"structured": 60.0, "schur": 60.0, "clarabel": 60.0, "scs": 12.0, "mosek": 30.0}
QUICK_LIMIT = 1.0


@cache
def solved_by(case: Case, solver: str, quick: bool) -> Row:
    """One solver's row for a case's first relaxation. It is measured once in a run."""
    limit = QUICK_LIMIT if quick else LIMITS[solver]
    (row,) = smeiv.compare_solvers(
        case.record, solvers=[solver], tolerance=TOLERANCE, time_limit=limit, **case.keywords
    )
    if row.status == "interrupted":
        raise KeyboardInterrupt
    return asdict(row) | {"limit": limit}


def rows(cases: Cases, quick: bool) -> Iterator[Row]:
    """A row for each case and solver."""
    for name in ("order2", "order3"):
        for solver in LIMITS:
            row = dict(solved_by(cases[name], solver, quick))
            message = row.pop("message")
            yield (
                {"table": "solvers", "case": name, **row, "tolerance": TOLERANCE}
                | {"time / structured": ratio(row, solved_by(cases[name], "structured", quick))}
                | {"message": message.partition(". ")[0]}
            )


def run(quick: bool = False) -> list[Row]:
    """All rows, on generated cases."""
    return list(rows(generated(), quick))
