"""The Schur solver against dense NumPy, published values and Clarabel."""

import tracemalloc
from contextlib import closing
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings
from random_problems import close, random_problem, seeds

import momentsos as ms
from momentsos.algebra.sets import Sets
from momentsos.conic.program import pack, unpack
from momentsos.runtime.team import Team
from momentsos.solvers import get_solver
from momentsos.solvers.schur import analysis, cones, correctors, factorization, iteration, ordering, tree
from momentsos.solvers.schur import solver as adapter


def banded_program(random, moments, blocks, largest, equalities, reach):
    """Each block and equality holds some neighbouring moments, and the first moment is in many."""
    sides = random.integers(1, largest + 1, blocks)
    counts, rows = np.append(np.ones(equalities, int), sides * (sides + 1) // 2), []
    for count in counts:
        own = np.zeros((count, moments + 1))
        columns = np.append(1, 1 + (random.integers(moments) + np.arange(reach)) % moments)
        own[:, columns] = random.normal(size=(count, reach + 1)) * (
            random.random((count, reach + 1)) < random.uniform(0.1, 1)
        )
        rows.append(own)
    matrix = np.vstack([*rows, np.eye(moments + 1)[1:]])
    return ms.ConicProgram(
        scipy.sparse.csr_array(matrix), equalities, np.append(sides, np.ones(moments, int))
    )


def positive(random, program):
    roots = [random.normal(size=(side, side)) for side in program.sides]
    return np.concatenate([np.zeros(program.equalities), *(pack(r @ r.T + np.eye(len(r))) for r in roots)])


def squares(program, vector):
    return [
        unpack(vector[..., a:b], n)
        for a, b, n in zip(program.starts, program.starts[1:], program.sides, strict=False)
    ]


@pytest.fixture
def eager(monkeypatch):
    """Small programs take the paths of large ones: threads, shared fronts, and moments that go last."""
    monkeypatch.setattr(tree, "_MIN_SHARED_WORK", 0)
    monkeypatch.setattr(cones, "_MIN_SHARED_WORK", 0)
    monkeypatch.setattr(factorization, "_MIN_SHARED_SIDE", 5)
    monkeypatch.setattr(factorization, "_MIN_SHARED_SOLVE", 0)
    monkeypatch.setattr(ordering, "_MIN_HUB_ELEMENTS", 0)


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("swept", [False, True])
@pytest.mark.parametrize(
    ("shape", "threads"),
    [
        ((150, 60, 5, 30, 9), 1),
        ((150, 200, 4, 50, 6), 3),
        ((300, 25, 3, 0, 4), 2),
        ((450, 3, 12, 40, 440), 2),
    ],
)
def test_the_factor_solves_the_dense_system(shape, threads, swept, monkeypatch):
    def sweep(elements, weights, _):
        return ordering.order_by_minimum_fill(elements, weights, ordering.find_levels(elements, len(weights)))

    if swept:
        monkeypatch.setattr(tree, "order_by_minimum_fill", sweep)
    random = np.random.default_rng(threads)
    program = banded_program(random, *shape)
    matrix, scalings = program.matrix.toarray()[:, 1:], squares(program, positive(random, program))
    rows, blocks = matrix[: program.equalities], squares(program, matrix.T)
    schur = sum(
        (w @ a @ w).reshape(len(a), -1) @ a.reshape(len(a), -1).T
        for w, a in zip(scalings, blocks, strict=True)
    )
    right, sides = random.normal(size=len(schur)), rows @ random.normal(size=len(schur))
    with closing(Team(threads)) as team:
        system = factorization.Factorization(analysis.Analysis(program, threads), team, np.inf)
        system.factorize(np.concatenate([w.ravel() for w in scalings]))
        x, multipliers = system.solve(right, sides)
    assert np.allclose(schur @ x + rows.T @ multipliers, right, atol=1e-7 * np.abs(schur).max())
    assert np.allclose(rows @ x, sides, atol=1e-7)


@pytest.mark.usefixtures("eager")
def test_the_scaling_and_the_steps_of_the_cones():
    random = np.random.default_rng(0)
    program = banded_program(random, 4, 12, 7, 2, 3)
    slack, dual = positive(random, program), positive(random, program)
    step, other = random.normal(size=(2, len(slack))) * (np.arange(len(slack)) >= 2)
    barriers = random.uniform(1, 4, len(program.sides))
    with closing(Team(2)) as team:
        found = cones.Cones(program, np.ones(len(barriers)), barriers, team)
        # A move is made in the scaled space, in which the first Z is the root of its weight.
        start = np.append([1, 1], np.repeat(np.sqrt(barriers), np.diff(program.starts)))
        found.move(slack * start, dual / start)
        assert np.allclose(found.slack, slack) and np.allclose(found.dual, dual)
        assert np.allclose(found.scale(slack), found.scaled) and np.allclose(
            found.unscale(found.scaled), dual
        )
        parts = [
            squares(program, x)
            for x in (found.scaled, step, other, found.compute_correction(0.3, step, other))
        ]
        fastest = max(-scipy.linalg.eigvalsh(a, scaled)[0] for scaled, a, _, _ in zip(*parts, strict=True))
        assert found.find_longest_step(step, 100.0) == pytest.approx(1 / fastest)
        pulls = squares(program, found.pull_products(step, other, 0.2, 0.5))
    for scaled, a, b, x, pull, w in zip(*parts, pulls, barriers, strict=True):
        assert np.allclose(scaled @ x + x @ scaled, 0.6 * w * np.eye(len(x)) - a @ b - b @ a)
        values, vectors = np.linalg.eigh((a @ b + b @ a) / 2)
        moved = np.maximum(values.clip(0.2 * w, 0.5 * w) - values, -0.5 * w)
        assert np.allclose((scaled @ pull + pull @ scaled) / 2, vectors * moved @ vectors.T)


def test_a_chain_with_hubs_is_swept_from_one_end(monkeypatch):
    """Each window holds the hub, and the monomials of degree up to 3 in six neighbouring variables."""
    numbers, windows = {}, 120
    rows = [
        [
            0,
            *(
                numbers.setdefault(m, len(numbers) + 1)
                for m in combinations_with_replacement(range(k, k + 6), 3)
            ),
        ]
        for k in np.random.default_rng(0).permutation(windows)
    ]
    elements = Sets.from_rows(np.array(rows))
    levels = ordering.find_levels(elements, len(numbers) + 1)[1:]
    assert abs(np.corrcoef(levels, [min(m) for m in numbers])[0, 1]) > 0.99
    plain = tree.build_tree(elements, len(numbers) + 1, 1)
    monkeypatch.setattr(tree, "_MIN_SWEPT_WORK", 0)
    assert tree.build_tree(elements, len(numbers) + 1, 1).costs.sum() <= plain.costs.sum()


@settings(max_examples=10)
@given(seeds)
def test_it_agrees_with_clarabel_with_and_without_presolve(seed):
    problem = random_problem(seed)[0]
    expected = ms.relax(problem, 2, correlative=True).solve("clarabel").bound
    for presolve in (True, False):
        found = ms.relax(problem, 2, correlative=True, presolve=presolve).solve("schur")
        assert found.status == "optimal" and close(found.certified_bound, expected, 1e-4)


@settings(max_examples=10)
@given(seeds)
def test_correctors_and_weighted_barriers_leave_the_answer(seed):
    relaxation = ms.relax(random_problem(seed)[0], 2, correlative=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(correctors, "_WORK_FOR_EACH", 1e-9)
        patch.setattr(
            analysis, "_weigh_barriers", lambda _, program: 3.0 ** (np.arange(len(program.sides)) % 4)
        )
        found = relaxation.solve("schur")
    assert found.status == "optimal" and close(
        found.certified_bound, relaxation.solve("clarabel").bound, 1e-4
    )


def test_correctors_save_steps(monkeypatch):
    x, weights = ms.variables("x", 40), np.random.default_rng(0).normal(size=(2, 38))
    objective = (weights[0] * x[:-2] * x[1:-1] * x[2:] + weights[1] * x[:-2]).sum()
    relaxation = ms.relax(ms.Problem(objective, [1 - x**2]), 2, correlative=True)
    plain = relaxation.solve("schur")
    monkeypatch.setattr(correctors, "_WORK_FOR_EACH", 1e-9)
    corrected = relaxation.solve("schur")
    assert corrected.iterations < plain.iterations and close(corrected.certified_bound, plain.bound, 1e-6)


def test_blocks_that_meet_a_chain_only_in_its_hubs_weigh_more():
    x, (hub, lone) = ms.variables("x", 150), ms.variables("h", 2)
    cliques = [[hub, lone], *([hub, a, b] for a, b in pairwise(x))]
    program = ms.relax(ms.Problem(hub * lone + hub * (x[1:] @ x[:-1])), 2, correlative=cliques).program
    weights = analysis.Analysis(program, 1).barrier_weights
    assert (weights > 1).tolist() == (program.sides == 6).tolist() and (program.sides == 6).sum() == 1


def test_the_theta_number_of_an_odd_cycle():
    n = 41  # Lovász (1979) gives the value.
    edges = [
        pack(np.eye(n)[[i]].T @ np.eye(n)[[i - 1]] + np.eye(n)[[i - 1]].T @ np.eye(n)[[i]]) for i in range(n)
    ]
    matrix = scipy.sparse.csr_array(np.column_stack([-pack(np.ones((n, n))), pack(np.eye(n)), *edges]))
    found = get_solver("schur").solve(
        ms.ConicProgram(matrix, 0, np.array([n])), np.eye(n + 2)[1], ms.Settings()
    )
    assert found.status == "optimal" and close(found.value, n / (1 + 1 / np.cos(np.pi / n)), 1e-7)


def solved(rows, equalities, sides, objective):
    program = ms.ConicProgram(scipy.sparse.csr_array(np.array(rows, float)), equalities, np.array(sides, int))
    return get_solver("schur").solve(program, np.array(objective, float), ms.Settings())


@pytest.mark.parametrize(
    ("rows", "equalities", "sides", "objective", "status", "value"),
    [
        ([[-1, 1, 1], [-2, 2, 2], [0, 0, 0], [0, 1, 0]], 3, [1], [0, 0, -1], "optimal", -1),
        ([[-1, 1, 1], [-3, 2, 2], [0, 1, 0]], 2, [1], [0, 0, -1], "infeasible", np.inf),
        ([[1, 0, 0], [0, 1, 0], [0, 0, 1]], 1, [1, 1], [0, 1, 1], "infeasible", np.inf),
        ([[-1, 1, 1], [0, 1, -1]], 2, [], [3, 1, 0], "optimal", 3.5),
        ([[-1, 1, 1]], 1, [], [0, 1, 0], "unbounded", -np.inf),
        ([[-1, 1, 0]], 0, [1], [0, 1, 0], "optimal", 1),
        ([[-1, 1, 0]], 0, [1], [0, 1, 1], "unbounded", -np.inf),
        ([[-1, 1, 1], [0, 0, 0]], 0, [1, 1], [0, 2, 2], "optimal", 2),
        ([[-1, 1], [1 - 1e-5, -1]], 0, [1, 1], [0, 1], "infeasible", np.inf),
        (
            [[1, 0, 0], [0, 1, 0], [1, 0, 0], [-1, 1, 0], [0, 0, 1], [2, -1, 0]],
            0,
            [2, 2],
            [0, 1, 1],
            "optimal",
            1,
        ),
    ],
    ids=[
        "dependent",
        "contradictory",
        "1 = 0",
        "no block",
        "a free line",
        "a stray moment",
        "a stray cost",
        "twins",
        "barely empty",
        "no interior",
    ],
)
def test_degenerate_programs(rows, equalities, sides, objective, status, value):
    found = solved(rows, equalities, sides, objective)
    assert found.status == status and found.value == pytest.approx(value, abs=2e-4)


@pytest.mark.parametrize("pole", [0.05, 20.0])
def test_a_recursion_keeps_its_digits_in_its_unstable_direction(pole):
    n = 400
    rows = np.eye(n - 1, n + 1, 2) - pole * np.eye(n - 1, n + 1, 1) + np.eye(1, n + 1) * (pole - 1) / 2
    bounds = np.hstack([np.ones((2 * n, 1)), np.vstack([np.eye(n), -np.eye(n)])])
    found = solved(np.vstack([rows, bounds]), n - 1, [1] * 2 * n, np.append(0, np.ones(n)))
    # All stay at 1/2 but for a geometric series from one end, which starts at −1.
    assert found.status == "optimal" and close(found.value, n / 2 - 1.5 / 0.95, 1e-7)


def chain(size):
    x = ms.variables("x", size)
    return x, ms.relax(ms.Problem(x[1:] @ x[:-1], [1 - x**2]), 2, correlative=True, objectives=x)


def test_objectives_share_the_analysis_and_the_first_steps_whichever_comes_first(monkeypatch):
    analyses, steps, step = [], [], iteration.Iteration.factorize
    monkeypatch.setattr(iteration, "_WORTH_SHARING", 2)
    monkeypatch.setattr(adapter, "Analysis", lambda *given: analyses.append(1) or analysis.Analysis(*given))
    monkeypatch.setattr(iteration.Iteration, "factorize", lambda self: steps.append(1) or step(self))
    x, relaxation = chain(30)
    alone = chain(30)[1].solve("schur", objective=x[7])
    relaxation.solve("schur", objective=-x[3])
    steps.clear()
    second = relaxation.solve("schur", objective=x[7])
    assert len(analyses) == 2 and 0 < len(steps) < second.iterations == alone.iterations
    assert second.bound == alone.bound and close(second.certified_bound, -1)


def test_the_memory_estimate_is_near_the_peak():
    x = ms.variables("x", 5)
    relaxation, solver = ms.relax(ms.Problem((x**3).sum(), [1 - x @ x]), 3), get_solver("schur")
    arguments = (
        relaxation.program,
        np.ones(relaxation.program.matrix.shape[1]),
        ms.Settings(options={"max_iterations": 2}),
    )
    get_solver("schur").solve(*arguments)
    tracemalloc.start()
    solver.solve(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 * peak < relaxation.memory("schur") < 1.5 * peak
    with pytest.raises(ms.TooLargeError, match=r"schur.*scs"):
        relaxation.solve("schur", memory_limit=peak / 3)


def test_the_time_limit_ends_a_factorization_and_leaves_the_last_iterate(monkeypatch):
    relaxation, calls, factorize = chain(10)[1], [], factorization.Factorization.factorize

    def late(self, weights):
        calls.append(1)
        self._deadline = -np.inf if len(calls) > 5 else np.inf
        factorize(self, weights)

    monkeypatch.setattr(factorization.Factorization, "factorize", late)
    found = relaxation.solve("schur")
    assert (found.status, found.iterations) == ("inaccurate", 5) and "limit reached" in found.message
    assert -9.5 < found.certified_bound <= -9


@pytest.mark.parametrize("options", [{"threads": 0}, {"tolerance": "fine"}, {"max_iterations": 1.5}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}.*must be"):
        chain(3)[1].solve("schur", options=options)
