"""One problem over several orders, term orders and solvers."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import partial
from itertools import product
from typing import Any, cast

import numpy as np

from ..display.tables import format_table
from ..problems.problem import Problem
from ..runtime.jit import measure_warm
from ..solvers.base import Solver
from ..solvers.memory import TooLargeError
from ..solvers.registry import get_solver, is_automatic
from ..sparsity.options import RelaxationOrder
from .relaxation import relax

_COLUMNS = {
    "order": "",
    "term order": "",
    "solver": "",
    "status": "",
    "bound": ".8g",
    "certified": ".8g",
    "largest block": "",
    "assembly s": ".3f",
    "solve s": ".3f",
}


@dataclass(frozen=True)
class SweepRow:
    """One solve. The status is that of the result, "too large" or "interrupted".

    `solve_seconds` includes presolve and the proof. `largest_block` is counted before presolve.
    """

    order: RelaxationOrder
    term_order: int | str | None
    solver: str
    status: str
    bound: float = np.nan
    certified_bound: float = -np.inf
    largest_block: int | None = None
    assembly_seconds: float = np.nan
    solve_seconds: float = np.nan


class SweepTable(tuple[SweepRow, ...]):
    """Rows that print as a table. If `maximize` is true, their bounds are upper bounds."""

    maximize: bool = False

    def __repr__(self) -> str:
        lines = [list(_COLUMNS)]
        for row in self:
            cells = zip(astuple(row), _COLUMNS.values(), strict=True)
            lines.append(
                ["-" if value is None or value != value else format(value, style) for value, style in cells]
            )
        return format_table(lines)


@np.errstate(all="ignore")
def sweep(
    problem: Problem,
    orders: Iterable[RelaxationOrder],
    term_orders: Iterable[int | str] = (1,),
    solvers: Iterable[str | Solver] = ("auto",),
    *,
    time_limit: float = np.inf,
    **options: object,
) -> SweepTable:
    """Solve a problem for every combination of order, term order and solver.

    A row whose time went largely into compiling kernels is measured again. After Ctrl-C, the rows that
    are not finished have the status "interrupted".

    Parameters
    ----------
    problem : Problem
    orders : iterable of int
    term_orders : iterable of int or "stable", optional
        They need `term="block"` or `term="chordal"`.
    solvers : iterable of str or Solver, optional
        A row for "auto" names the solver that answered.
    time_limit : float, optional
        Seconds for each solve.
    **options
        For `relax`.
    """
    term_orders, has_term = list(term_orders), options.get("term") is not None
    if term_orders != [1] and not has_term:
        raise ValueError('`term_orders` needs term="block" or term="chordal"')
    given = [solvers] if isinstance(solvers, str) else solvers
    chosen = [None if is_automatic(solver) else get_solver(solver) for solver in given]

    unproved = -problem.sign * np.inf
    rows = [
        SweepRow(
            order,
            term_order if has_term else None,
            getattr(solver, "name", "auto"),
            "interrupted",
            certified_bound=unproved,
        )
        for order, term_order, solver in product(orders, term_orders, chosen)
    ]

    def fill(first: int) -> None:
        """The rows that share one relaxation."""
        order, term_order = rows[first].order, rows[first].term_order
        relaxation = largest = None
        for i, solver in enumerate(chosen, first):
            head = (order, term_order, rows[i].solver)
            try:
                relaxation = relaxation or relax(
                    problem, order, term_order=1 if term_order is None else term_order, **cast(Any, options)
                )
                largest = relaxation.size.largest_block
                result = relaxation.solve(solver, time_limit=time_limit)
            except TooLargeError:
                rows[i] = SweepRow(*head, "too large", certified_bound=unproved, largest_block=largest)
                continue
            times, bounds = result.timings, (result.bound, result.certified_bound)
            solving = times.presolve + times.solve + times.certificate
            rows[i] = SweepRow(
                order,
                term_order,
                head[2] if solver else result.solver,
                str(result.status),
                *bounds,
                largest,
                times.assembly,
                solving,
            )

    with suppress(KeyboardInterrupt):
        for first in range(0, len(rows), len(chosen) or 1):
            measure_warm(partial(fill, first))
    table = SweepTable(rows)
    table.maximize = problem.maximize
    return table
