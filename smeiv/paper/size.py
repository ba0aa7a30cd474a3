"""Refuse a hopeless relaxation of the paper's problem before any time goes into it."""

import numpy as np

import momentsos as ms
from momentsos.algebra import is_whole
from momentsos.solvers import Solver, default_limit

from .. import limits
from ..errors import InputError
from .problem import PaperProblem, as_input_errors

_MARGIN = 2.0  # Presolve shrinks the blocks a little. Nearer to the limit, the solve's own guard decides.


def check_order(
    paper: PaperProblem, order: int, term: str | None, term_order: int | str, solver: str | Solver
) -> None:
    """Raise `InputError`, caused by `TooLargeError`, if a solve would need far more memory than the limit.

    The windows of the record are alike, so one of them stands for all. Even its relaxation takes long to
    build at a high order. But blocks only grow with the order, so the lower ones are tried first.
    """
    if not (paper.cliques and is_whole(order)):
        return
    first, windows = paper.cliques[0], sorted(paper.cliques[1:], key=len)
    parts = [(_within(paper.problem, first), 1)]
    parts += [(_within(paper.problem, windows[len(windows) // 2]), len(windows))] if windows else []
    degree = max(paper.problem.inequalities.degree, paper.problem.equalities.degree)
    limit, name = limits.MAX_MEMORY_BYTES or default_limit(), getattr(solver, "name", solver)
    for rho in range(max((degree + 1) // 2, 1), order + 1):
        needed = 0.0
        for problem, count in parts:
            with as_input_errors():
                relaxation = ms.relax(problem, rho, term=term, term_order=term_order, memory_limit=limit)
            needed += count * ms.estimate_memory(relaxation.plan.layout.blocks.sides, solver)
        if needed > _MARGIN * limit:
            others = ["the default method", *["chordal term sparsity"] * (term != "chordal")]
            others += ["the solver schur"] * (name not in ("schur", "scs"))
            raise InputError(
                f"cs-tssos: relaxation order {order} is too high for this record. With {name}, order {rho} "
                f"needs about {needed / 1e9:,.1f} GB, and the limit is {limit / 1e9:,.1f} GB. Lower the "
                f"order, use fewer samples or {' or '.join(others)}, or raise smeiv.limits.MAX_MEMORY_BYTES"
            ) from ms.TooLargeError()


def _within(problem: ms.Problem, clique: ms.Polynomial) -> ms.Problem:
    """The constraints that hold no other variables."""
    others = np.setdiff1d(problem.variables.ids, clique.ids)
    g, h = (rows[~rows.holds(others)] for rows in (problem.inequalities, problem.equalities))
    return ms.Problem(0.0, g, h, variables=clique)
