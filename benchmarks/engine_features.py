"""Every feature of `momentsos`. `python -m benchmarks.engine_features NAME` is as for `features`."""

import importlib
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import momentsos as ms
from momentsos.solvers import get_solver

from .feature_calls import LIMIT, Feature, call_twice

_RELAXATION = "--order 2 --correlative --term chordal"
_SOLVERS = ["schur", "clarabel"]


def relax(problem: ms.Problem) -> ms.Relaxation:
    """The relaxation that all features use."""
    return ms.relax(problem, 2, correlative=True, term="chordal")


def _sweep(problem: ms.Problem) -> ms.SweepRow:
    """Returns a row that is not optimal, if there is one."""
    table = ms.sweep(problem, [2], solvers=_SOLVERS, terms=["chordal"], correlative=True, time_limit=LIMIT)
    return min(table, key=lambda row: row.status == "optimal")


def _solve_sdpa(path: str) -> ms.Solution:
    program, objective = ms.read_sdpa(path)
    return get_solver("schur").solve(program, objective, ms.Settings(time_limit=LIMIT))


def _find_lyapunov_function(couplings: np.ndarray) -> ms.SOSResult:
    """One quartic for all the cubic fields that these matrices give."""
    x = ms.variables("x", couplings.shape[1])
    function, unknowns = ms.unknown_polynomial("v", x, 4, least_degree=2)
    fields = [matrix @ x + matrix.T @ x**2 - x - x * (x @ x) for matrix in couplings]
    decays = [-ms.lie_derivative(function, x, field) >= x @ x for field in fields]
    return ms.SOSProgram(0, [function >= x @ x, *decays], unknowns=unknowns).solve(time_limit=LIMIT)


def _bound_expected_maximum(payoffs: np.ndarray) -> ms.MomentResult:
    """Of these quadratics, over the distributions on a disc with given first and second moments."""
    x = ms.variables("x", 2)
    powers = ms.stack([1, x[0], x[1], x[0] ** 2, x[0] * x[1], x[1] ** 2])
    measures = [ms.Measure(x, on=[x @ x <= 4]) for _ in payoffs]
    known = sum(measure.integral(powers) for measure in measures) == [1, 0, 0, 1, 0, 1]
    payoff = sum(measure.integral(own @ powers) for measure, own in zip(measures, payoffs, strict=True))
    return ms.MomentProblem(payoff, [known], maximize=True).solve(order=3, time_limit=LIMIT)


def _sum_wells(centres: np.ndarray) -> ms.RationalResult:
    x = ms.variables("x")
    wells = [(x - centre) ** 2 + 0.25 for centre in centres]
    return ms.RationalProblem([-1] * len(wells), wells, on=[x**2 <= 4]).solve(order=4, time_limit=LIMIT)


def _bound_variable(centres: np.ndarray) -> float:
    """In a ball from which small balls around these points are taken out."""
    x = ms.variables("x", centres.shape[1])
    problem = ms.Problem(0, [x @ x <= 1, *(((x - centre) ** 2).sum() >= 0.1 for centre in centres)])
    return ms.variable_range(problem, x[0], time_limit=LIMIT).upper


def _relax_cut(weights: np.ndarray) -> Any:
    """The semidefinite relaxation of a graph's maximum cut."""
    cp, schur = importlib.import_module("cvxpy"), importlib.import_module("momentsos.cvxpy").Schur()
    products = cp.Variable(weights.shape, PSD=True)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(weights, products))), [cp.diag(products) == 1])
    problem.solve(solver=schur, time_limit=LIMIT)
    return problem


def _on_problem(call: Callable[[ms.Problem], Any], command: str | None = None) -> Feature:
    return Feature(call, partial(ms.read_poema, "problem.json"), command)


def _on_array(call: Callable[[np.ndarray], Any], name: str) -> Feature:
    return Feature(call, lambda: np.load("arrays.npz")[name])


FEATURES = {
    "read_poema": Feature(ms.read_poema, lambda: "problem.json"),
    "write_poema": _on_problem(partial(ms.write_poema, "written.json")),
    "implied_ranges": _on_problem(ms.implied_ranges),
    "local_solve": _on_problem(ms.local_solve),
    "relax": _on_problem(relax),
    "relax and solve": _on_problem(
        lambda problem: relax(problem).solve(time_limit=LIMIT), f"momentsos solve problem.json {_RELAXATION}"
    ),
    "solve": _on_problem(partial(ms.solve, time_limit=LIMIT), "momentsos solve problem.json"),
    "check a relaxation's certificate": Feature(ms.check_certificate, lambda: "certificate.json"),
    "check a search's certificate": Feature(ms.check_certificate, lambda: "optimum.json"),
    "sweep of relaxations": _on_problem(
        _sweep, f"momentsos bench problem.json {_RELAXATION} --solvers {','.join(_SOLVERS)}"
    ),
    "write_sdpa": _on_problem(lambda problem: relax(problem).write_sdpa("written.dat-s")),
    "read_sdpa": Feature(ms.read_sdpa, lambda: "program.dat-s"),
    "solve an SDPA file": Feature(
        _solve_sdpa, lambda: "program.dat-s", "momentsos solve program.dat-s --solver schur"
    ),
    "SOSProgram": _on_array(_find_lyapunov_function, "couplings"),
    "MomentProblem": _on_array(_bound_expected_maximum, "payoffs"),
    "RationalProblem": _on_array(_sum_wells, "wells"),
    "variable_range": _on_array(_bound_variable, "holes"),
    "CVXPY": _on_array(_relax_cut, "weights"),
}

if __name__ == "__main__":
    call_twice(FEATURES[sys.argv[1]])
