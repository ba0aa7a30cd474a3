from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import momentsos as ms
from momentsos.conic.cuts import with_cuts
from momentsos.conic.program import unpack
from momentsos.conic.reduced import reduce
from momentsos.proofs.certificate import proved_bound, proves_empty
from momentsos.solvers.registry import get_solver
from momentsos.solvers.structured import interior
from momentsos.solvers.structured.active_set import ActiveSet
from momentsos.solvers.structured.filter import dense, lanes
from momentsos.solvers.structured.interior import Guidance
from momentsos.solvers.structured.solver import Structured

ALONE = ms.Settings(options={"fallback": False})


def planted(seed, stages=14, n=2, noises=2, count=2, restart=False, at_rest=False, misfit=0.0):
    """A random recursion, and a point that satisfies it unless `misfit` is given."""
    rng = np.random.default_rng(seed)
    t, e, x = ms.variables("t", count), ms.variables("e", (stages, noises)), ms.variables("x", (stages, n))
    matrix = rng.normal(size=(stages, 1 + n, n)) / np.sqrt(2 * n)
    gains = rng.normal(size=(stages, 1 + noises, 1 + n, 1 + count)) * np.append(1.0, np.full(count, 0.05))
    gains[:, 0, :, 1:] *= 30
    point = (
        rng.uniform(-0.3, 0.3, count),
        rng.uniform(-0.8, 0.8, (stages, noises)),
        rng.normal(size=(stages, n)),
    )
    point[2][0] *= not at_rest
    forcing = (
        ms.concatenate([np.ones((stages, 1)), e], 1).reshape(stages, -1, 1)
        * (gains @ ms.concatenate([[1.0], t]))
    ).sum(1)
    value = forcing.evaluate(ms.concatenate([t, e.ravel()]), np.append(point[0], point[1]))
    wanted = np.column_stack([misfit * rng.normal(size=stages), np.roll(point[2], -1, axis=0)])
    forcing = forcing + wanted - value - (matrix @ point[2][..., None])[..., 0]
    first = np.isin(np.arange(stages), [0, stages // 2] if restart else [0])
    return ms.Recursion(x, e, ms.constant(matrix), forcing, first, at_rest), t, point


shapes = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "stages": st.integers(12, 27),
        "n": st.integers(1, 3),
        "noises": st.integers(1, 2),
        "count": st.integers(1, 3),
        "restart": st.booleans(),
        "at_rest": st.booleans(),
    }
)


@given(shapes, st.booleans())
def test_agrees_with_clarabel_and_proves_its_value(shape, with_products):
    recursion, t, point = planted(**shape)
    objective = np.random.default_rng(shape["seed"]).normal(size=len(t)) @ t - t[0] * t[-1]
    reduction = reduce(ms.Problem(objective, [len(t) - t @ t], recursion=recursion))
    assembly, box = reduction.assembly, recursion.ranges(ms.Box.of(t, -2, 2))
    cuts = reduction.cuts(ms.concatenate([0.25 - t**2, [t[0] + 0.4]])) if with_products else []
    plain, vector = with_cuts(assembly.program, cuts), assembly.vector(objective)
    ours = Structured().solve(assembly.program, vector, ALONE, cuts)
    theirs = get_solver("clarabel").solve(plain, vector, ms.Settings())
    assert ours.status in ("optimal", "inaccurate")
    assert ours.value == pytest.approx(theirs.value, abs=1e-4)
    assert (
        theirs.value - (1e-3 if ours.status == "optimal" else 1e-2)
        <= proved_bound(assembly, objective, ours.dual, box, cuts)
        <= objective.evaluate(t, point[0])
    )


@pytest.mark.parametrize("count", [2, 8])
def test_optimality_conditions(count):
    recursion, t, _ = planted(1, stages=30, count=count, restart=True)
    problem = ms.Problem(t[0], [1 - t @ t], [t[0] * t[1] - 0.01], recursion=recursion)
    assembly = reduce(problem).assembly
    program, vector = assembly.program, assembly.vector(t[0])
    solution = Structured().solve(program, vector, ALONE)
    rows = program.matrix @ solution.moments
    assert solution.status == "optimal"
    assert np.abs(rows[: program.equalities]).max() < 1e-4
    for side, blocks in program.blocks_by_side():
        assert np.linalg.eigvalsh(unpack(rows[blocks], side)).min() > -1e-6
        assert np.linalg.eigvalsh(unpack(solution.dual[blocks], side)).min() >= 0
    residual = vector - program.matrix.T @ (program.weights * solution.dual)
    np.testing.assert_allclose(residual, solution.value * np.eye(len(vector))[0], atol=1e-5)
    assert vector @ solution.moments == pytest.approx(solution.value, abs=1e-5)


@given(shapes, st.data())
def test_an_active_set_of_the_stages_proves_what_those_stages_alone_give(shape, data):
    recursion, t, _ = planted(**shape)
    count = shape["stages"]
    dropped = data.draw(st.sampled_from([[0], [count - 1], [0, 1, count - 1]]))
    used = np.setdiff1d(np.arange(count), dropped)
    first = recursion.first[used] | (np.diff(used, prepend=-2) > 1)
    parts = (getattr(recursion, name)[used] for name in ("states", "noise", "matrix", "forcing"))
    short = ms.Recursion(*parts, first, recursion.at_rest and used[0] == 0)
    whole, alone = (reduce(ms.Problem(t[0], [4 - t @ t], recursion=r)).assembly for r in (recursion, short))
    truth = get_solver("clarabel").solve(alone.program, alone.vector(t[0]), ms.Settings()).value
    guidance = Guidance(active=ActiveSet(stages=np.isin(np.arange(count), used)))
    ours = Structured().solve(whole.program, whole.vector(t[0]), ALONE, (), guidance)
    proved = proved_bound(whole, t[0], ours.dual, recursion.ranges(ms.Box.of(t, -2, 2)))
    assert truth - 1e-2 <= proved <= truth + 1e-5


@pytest.mark.parametrize("kept", [[False, False, False], [False, True, False], [True, False, True]])
def test_parameters_that_leave_the_noise_alone_need_not_be_in_the_blocks(kept):
    """Without products of parameters and noise, every active set is exact."""
    recursion, t, point = planted(3, stages=30, count=3, restart=True)
    without = recursion.forcing.substitute(recursion.noise.ravel(), np.zeros(recursion.noise.size))
    linear = replace(recursion, forcing=without + (recursion.forcing - without).substitute(t, point[0]))
    guidance, box = Guidance(active=ActiveSet(np.array(kept))), ms.Box.of(t, -2, 2)
    bounds = []
    for each in (linear, recursion):
        assembly = reduce(ms.Problem(t.sum(), [4 - t @ t], recursion=each)).assembly
        program, vector = assembly.program, assembly.vector(t.sum())
        dual = Structured().solve(program, vector, ALONE, (), guidance).dual
        truth = get_solver("clarabel").solve(program, vector, ms.Settings()).value
        bounds.append(truth - proved_bound(assembly, t.sum(), dual, each.ranges(box)))
    assert -1e-6 < bounds[0] < 1e-3 < bounds[1]  # The certificate charges the products that were left out.


@given(shapes)
@settings(max_examples=15)
def test_prices_on_the_noise_agree_with_clarabel(shape):
    recursion, t, _ = planted(**shape)
    prices = np.random.default_rng(shape["seed"]).normal(size=recursion.noise.shape)
    objective = (recursion.noise * prices).sum() + t[0] * (shape["seed"] % 2)
    assembly = reduce(ms.Problem(objective, [4 - t @ t], recursion=recursion)).assembly
    ours = Structured().solve(assembly.program, assembly.vector(objective), ALONE, (), Guidance())
    truth = get_solver("clarabel").solve(assembly.program, assembly.vector(objective), ms.Settings()).value
    proved = proved_bound(assembly, objective, ours.dual, recursion.ranges(ms.Box.of(t, -2, 2)))
    assert truth - 1e-2 <= proved <= truth + 1e-4


def test_ties_cancel_the_products_of_the_noise_with_a_parameter_outside_the_blocks():
    recursion, t, point = planted(3, stages=30, count=3)
    tie = t[2] - point[0][2] - 0.2 * (t[0] * t[1] - point[0][0] * point[0][1])
    reduction = reduce(ms.Problem(t[0], [1 - t @ t], recursion=recursion))
    assembly, box = reduction.assembly, recursion.ranges(ms.Box.of(t, -0.5, 0.5))
    program, vector = assembly.program, assembly.vector(t[0])
    slabs, sides = 0.25 - t[:2] ** 2, ms.stack([3 * (1e-3 + tie), 0.5 * (1e-3 - tie)])
    tied = reduction.cuts(ms.concatenate([slabs, sides]))
    truth = get_solver("clarabel").solve(with_cuts(program, tied), vector, ms.Settings()).value
    losses, left, products = [], [], program.arrow.noise_columns[..., 6]  # Of the noise and t[2].
    for ties, cuts in enumerate([reduction.cuts(slabs) + reduction.cuts(sides, False), tied]):
        guidance = Guidance(active=ActiveSet(np.array([True, True, False]), ties=ties))
        dual = Structured().solve(program, vector, ALONE, cuts, guidance).dual
        losses.append(truth - proved_bound(assembly, t[0], dual, box, cuts))
        plain = with_cuts(program, cuts)
        left.append(np.abs(plain.matrix.T @ (plain.weights * dual))[products].sum())
    assert -1e-6 < losses[1] < losses[0] and left[1] < 1e-9 * left[0]


def test_infeasibility_comes_with_a_proof():
    recursion, t, _ = planted(2, stages=40, misfit=30.0)
    assembly = reduce(ms.Problem(t[0], [1 - t @ t], recursion=recursion)).assembly
    solution = Structured().solve(assembly.program, assembly.vector(t[0]), ALONE)
    assert solution.status == "infeasible"
    assert proves_empty(assembly, solution.dual, recursion.ranges(ms.Box.of(t, -1, 1)))


def test_an_unbounded_relaxation_is_not_called_optimal():
    recursion, t, _ = planted(3, stages=3, count=3)
    assembly = reduce(ms.Problem(-(t @ t), recursion=recursion)).assembly
    assert Structured().solve(assembly.program, assembly.vector(-(t @ t)), ALONE).status == "unbounded"


def test_it_stops_as_soon_as_the_goal_is_proved():
    recursion, t, _ = planted(4, stages=60)
    assembly = reduce(ms.Problem(t[0], [1 - t @ t], recursion=recursion)).assembly
    program, vector = assembly.program, assembly.vector(t[0])
    full = Structured().solve(program, vector, ALONE)
    guidance = Guidance(sizes=np.ones(len(program.arrow.border_columns)), goal=full.value - 0.1)
    early = Structured().solve(program, vector, ALONE, guidance=guidance)
    assert early.iterations < full.iterations
    assert proved_bound(assembly, t[0], early.dual, recursion.ranges(ms.Box.of(t, -1, 1))) >= guidance.goal


def test_it_is_the_default_for_its_shape_and_falls_back_on_clarabel(monkeypatch):
    recursion, t, point = planted(5)
    relaxation = ms.relax(ms.Problem(t[0], [1 - t @ t], recursion=recursion), basis="reduced")
    result = relaxation.solve()
    assert result.solver == "structured"
    assert result.bound - 1e-4 <= result.certified_bound <= point[0][0]
    assert relaxation.solve(objective=recursion.noise[0, 0]).solver == "clarabel"

    def breaks(self):
        raise np.linalg.LinAlgError("broken on purpose")

    monkeypatch.setattr(interior.Iteration, "factorize", breaks)
    second = relaxation.solve()
    assert (second.solver, second.bound) == ("clarabel", pytest.approx(result.bound, abs=1e-5))
    with pytest.raises(ValueError, match="no option 'speed'"):
        relaxation.solve(options={"speed": 1})


@settings(max_examples=15)
@given(shapes)
def test_state_ranges_hold_the_states_of_a_feasible_point(shape):
    recursion, t, point = planted(**shape)
    lower, upper = recursion.ranges(ms.Box.of(t, point[0], point[0])).bounds(recursion.states.ids)
    assert np.isfinite(upper).all()
    assert ((lower - 1e-12 <= point[2]) & (point[2] <= upper + 1e-12)).all()


def test_state_ranges_hold_the_worst_case_of_a_double_integrator():
    """With |x₀[k]| ≤ 1 and x₀[k + 1] = x₀[k] + h·x₁, the constant x₁ can reach 2/(h·(stages − 1))."""
    stages, h = 9, Fraction(1, 8)
    x, e = ms.variables("x", (stages, 2)), ms.variables("e", (stages, 1))
    matrix = ms.constant(np.broadcast_to([[1, 0], [1, float(h)], [0, 1]], (stages, 3, 2)))
    recursion = ms.Recursion(x, e, matrix, e * np.array([1.0, 0, 0]), np.arange(stages) == 0)
    reach = recursion.ranges(ms.Box.of()).bounds(x.ids)[1][0, 1]
    assert 2 / (h * (stages - 1)) <= Fraction(reach) <= 3 * 2 / (h * (stages - 1))


def in_lanes(array):
    return np.ascontiguousarray(np.moveaxis(array, 0, -1))


def test_lane_kernels_agree_with_numpy():
    rng = np.random.default_rng(7)
    roots = rng.normal(size=(8, 20, 20))
    matrices = roots @ roots.swapaxes(1, 2) + np.eye(20)
    h, b, c = matrices[:, :12, :12], matrices[:, 12:, :12], matrices[:, 12:, 12:]
    panel, rest = in_lanes(matrices[:, :, :12]), in_lanes(c)
    dense.eliminate(panel, rest, lanes.zeros(12))
    schur = c - b @ np.linalg.solve(h, b.swapaxes(1, 2))
    np.testing.assert_allclose(np.tril(np.moveaxis(rest, -1, 0)), np.tril(schur), atol=1e-10)

    right = rng.normal(size=(8, 12))
    x, factors = in_lanes(right), np.ascontiguousarray(panel[np.tril_indices(12)][None])
    for transposed in (False, True):
        dense.solve_lower(factors, 0, x, transposed)
    np.testing.assert_allclose(x.T, np.linalg.solve(h, right[..., None])[..., 0], atol=1e-10)

    inverse = lanes.zeros(12, 12)
    assert dense.invert(in_lanes(h), inverse)
    np.testing.assert_allclose(np.moveaxis(inverse, -1, 0), np.linalg.inv(h), atol=1e-10)
    longest = np.linalg.eigvalsh(h).min() / 100
    step = dense.longest_step(in_lanes(h)[None], in_lanes(-100 * np.eye(12) + 0 * h)[None], 0, 1.0, inverse)
    assert 0.97 * longest <= step <= longest
