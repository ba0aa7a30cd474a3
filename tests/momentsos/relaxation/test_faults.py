"""Kinds of fault that users of other tools report, and bad input."""

import subprocess
import sys

import numpy as np
import pytest
from random_problems import close

import momentsos as ms

x = ms.variables("x", 2)
a, b = x
KINDS = [
    {},
    {"correlative": True},
    {"term": "block"},
    {"correlative": True, "term": "chordal"},
    {"sign_symmetry": True},
]
MOTZKIN = a**4 * b**2 + a**2 * b**4 - 3 * a**2 * b**2 + 1


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize(
    ("problem", "order"),
    [
        (ms.Problem(a), 1),
        (ms.Problem(a), 3),
        (ms.Problem(a**3 + b**2), 2),
        (ms.Problem(a, [1 - b**2]), 2),
        (ms.Problem(MOTZKIN), 3),
        (ms.Problem(MOTZKIN), 5),
        (ms.Problem(-(a**2), [a, 1 - a]), 1),
        (ms.Problem(a * b, [a, b]), 1),
    ],
)
def test_an_unbounded_relaxation_says_so(problem, order, solver):
    result = ms.relax(problem, order).solve(solver)
    assert (result.status, result.bound, result.certified_bound) == ("unbounded", -np.inf, -np.inf)
    assert not len(result.minimizers) and result.gap == np.inf


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (ms.Problem(a), {"presolve": False}),
        (ms.Problem(MOTZKIN), {"presolve": False}),
        (ms.Problem((a - b) ** 2 + a), {}),
        (ms.Problem(a, [], [a - b]), {"order": 2}),
        (ms.Problem(a, [b - a**2]), {"order": 2}),
    ],
)
def test_one_that_only_drifts_off_is_never_optimal(problem, options):
    result = ms.relax(problem, **options).solve()
    assert result.status != "optimal" and result.certified_bound == -np.inf


@pytest.mark.parametrize("options", KINDS)
def test_minimizers_on_a_circle(options):
    result = ms.relax(ms.Problem((x @ x - 1) ** 2), 3, **options).solve()
    assert len(result.minimizers) and np.allclose((result.minimizers**2).sum(axis=1), 1, atol=1e-2)
    assert not result.flatness[0].flat


@pytest.mark.parametrize("options", KINDS)
@pytest.mark.parametrize(
    "constraints",
    [
        ([-1], []),
        ([], [1]),
        ([], [b - 1, b - 2]),
        ([-1 - b**2], []),
        ([], [b**2 - b, b**2 - 4]),
        ([b - 2], [b**2 - 1]),
    ],
)
def test_no_constraint_is_dropped(options, constraints):
    result = ms.relax(ms.Problem(a**2, *constraints), 2, **options).solve()
    assert result.status == "infeasible"


@pytest.mark.parametrize("options", [*KINDS, {"basis": "newton"}, {"basis": "reduced"}, {"presolve": False}])
@pytest.mark.parametrize("value", [0, 2.5])
def test_a_constant_without_variables(options, value):
    result = ms.relax(ms.Problem(value), **options).solve()
    assert (result.status, result.bound, result.minimizers.shape) == ("optimal", value, (1, 0))
    assert value - 1e-12 < result.certified_bound <= result.certificate.check() <= value


@pytest.mark.parametrize("options", KINDS)
def test_a_constant_objective_finds_a_feasible_point(options):
    problem = ms.Problem(3, [a - 0.5, 0, 1], [x @ x - 1, 0])
    result = ms.relax(problem, 2, **options).solve()
    assert close(result.certified_bound, 3) and problem.violation(result.minimizers[0]) < 1e-6


def test_a_basis_with_nothing_but_the_constant():
    relaxation = ms.relax(ms.Problem(a * b), basis="newton")
    assert relaxation.moment_blocks == [[1]] and relaxation.solve().status == "unbounded"


@pytest.mark.parametrize("options", KINDS)
def test_an_unused_variable(options):
    result = ms.relax(ms.Problem((b - 2) ** 2), **options).solve()
    assert close(result.certified_bound, 0) and np.allclose(result.minimizers, [[0, 2]], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"order": 1}, ValueError, "too low.*needs 2"),
        ({"order": 2.0}, ValueError, "whole number"),
        ({"order": [2, 2]}, ValueError, "one for each clique"),
        ({"term": "blocks"}, ValueError, "choose from"),
        ({"term": True}, ValueError, "choose from"),
        ({"term": "block", "term_order": 0}, ValueError, "term_order"),
        ({"correlative": "MF"}, ValueError, "list of cliques"),
        ({"correlative": [x + 1]}, ValueError, "expected variables"),
        ({"products": [(0, 1)]}, ValueError, "outside 0 to 0"),
        ({"affine": a}, ValueError, "reduced"),
        ({"basis": "reduced", "term": "block"}, ValueError, "cannot be combined"),
        ({"objectives": [ms.variables("y")]}, ValueError, "no variable of the problem"),
        ({"ranges": (0, 1)}, TypeError, "Box"),
        ({"TS": "block"}, TypeError, "no option `TS`"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        ms.relax(ms.Problem(a, [1 - a**4 - b**4]), **options)


def test_too_large_a_block_is_refused_before_assembly(monkeypatch):
    z = ms.variables("z", 30)
    relaxation = ms.relax(ms.Problem((z**6).sum(), [1 - z @ z]), 3)
    monkeypatch.setattr("momentsos.conic.layout.assemble", None)
    assert relaxation.memory() > 1e15
    with pytest.raises(ms.TooLargeError, match=r"5,456.*GB.*correlative=True.*memory_limit"):
        relaxation.solve()
    with pytest.raises(ms.TooLargeError, match="monomials"):
        ms.relax(relaxation.problem, 20)


def test_the_memory_limit_can_be_raised():
    relaxation = ms.relax(ms.Problem(a**3, [1 - x @ x]), 3, memory_limit=5e4)
    with pytest.raises(ms.TooLargeError):
        relaxation.solve()
    assert close(relaxation.solve(memory_limit=1e9).bound, -1)


def test_heavy_packages_load_only_on_use():
    heavy = {"networkx", "sparse", "casadi", "scs", "mosek", "clarabel"}
    code = f"import sys, momentsos; sys.exit(sorted({heavy} & set(sys.modules)) or None)"
    subprocess.run([sys.executable, "-c", code], check=True)
