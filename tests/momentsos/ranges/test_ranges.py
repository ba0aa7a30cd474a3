from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import momentsos as ms
from momentsos.conic.reduced import reduce
from momentsos.jobs.budget import Budget
from momentsos.proofs.ranges.forest import Forest, Node, Split
from momentsos.proofs.ranges.polynomials import PolynomialRanges
from momentsos.proofs.ranges.regions import UPPER, End, ends_of
from momentsos.proofs.ranges.relaxation import Claim, NodeRelaxation
from momentsos.ranges.hints import Incumbent
from momentsos.ranges.node_solver import NodeSolver
from momentsos.ranges.search import RangeSearch
from momentsos.ranges.selection import Choice
from momentsos.ranges.targets import Targets
from momentsos.ranges.variable import IpoptSearch
from momentsos.solvers.structured.active_set import ActiveSet

x = ms.variables("x", 2)


def assert_tight(found, lower, upper, gap=0.01):
    assert found.lower <= lower and upper <= found.upper
    assert found.upper - found.lower <= (1 + gap) * (upper - lower)
    assert (found.inner_lower, found.inner_upper) == pytest.approx((lower, upper), abs=1e-5)


def test_an_ellipse_has_its_closed_form_range():
    matrix = np.array([[2.0, 0.9], [0.9, 1.0]])
    reach = np.sqrt(np.linalg.inv(matrix)[0, 0])
    assert_tight(ms.variable_range(ms.Problem(0, [1 - x @ matrix @ x]), x[0]), -reach, reach)


def test_a_set_that_is_not_convex_needs_cutoffs_or_branching():
    problem = ms.Problem(0, [x[0] * x[1] - 1, 3 - x[0] - x[1], x[0], x[1]])
    found = ms.variable_range(problem, x[0] - x[1])
    assert_tight(found, -np.sqrt(5), np.sqrt(5))
    assert all(problem.violation(point) <= 1e-8 for point in found.witnesses)


def test_a_second_component_is_found_and_covered():
    problem = ms.Problem(0, [x[0] ** 2 - 1, (x[0] + 3) * (2 - x[0]), 1 - x[1] ** 2])
    assert_tight(ms.variable_range(problem, x[0], start=[1.5, 0]), -3, 2)


def test_errors_in_variables_need_no_prior_range():
    """The gain g with y + e = g·(u + d) for every sample lies in an intersection of intervals."""
    rng = np.random.default_rng(1)
    u = rng.uniform(1, 2, 30)
    y = 3 * (u + rng.uniform(-0.1, 0.1, 30)) + rng.uniform(-0.2, 0.2, 30)
    gain, e = ms.variables("gain"), ms.variables("e", (2, 30))
    problem = ms.Problem(0, [1 - e, 1 + e], [y + 0.2 * e[0] - gain * (u + 0.1 * e[1])])
    assert_tight(
        ms.variable_range(problem, gain), ((y - 0.2) / (u + 0.1)).max(), ((y + 0.2) / (u - 0.1)).min()
    )


def test_an_empty_set_is_proved_empty_and_an_unbounded_one_gets_no_bound():
    assert ms.variable_range(ms.Problem(0, [1 - x @ x, x[0] * x[1] - 0.6]), x[0]).empty
    found = ms.variable_range(ms.Problem(0, [x[0] * x[1] - 1, x[0], x[1]]), x[0], time_limit=5)
    assert found.lower <= 0 and found.upper == np.inf


def test_an_aim_that_a_feasible_point_passes_gives_way_to_the_gap():
    end, points = End(0, UPPER), [Incumbent(np.array([value]), None) for value in (0.0, 1.0, 1.1)]
    targets = Targets(dict.fromkeys(ends_of([0]), 0.1), points[:2], {end: 1.01})
    assert targets.is_open(end, np.array([[0.0, 1.02]])) and not targets.is_open(
        end, np.array([[0.0, 1.009]])
    )
    targets.add(points[2])
    assert targets.is_open(end, np.array([[0.0, 1.2]])) and not targets.is_open(end, np.array([[0.0, 1.14]]))


def test_jobs_run_in_other_processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_tight(
            ms.variable_range(ms.Problem(0, [4 - x @ x]), x[0] + x[1], executor=pool), -(8**0.5), 8**0.5
        )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((x,), "one variable"), ((ms.variables("stranger"),), "stranger"), ((2.0,), "one variable")],
)
def test_bad_input_names_its_cause(arguments, words):
    with pytest.raises(ValueError, match=words):
        ms.variable_range(ms.Problem(0, [1 - x @ x]), *arguments)


def disc_relaxation():
    """The quantities are x, 2 + x[1], the ratio x[0]/(2 + x[1]), and a cubic."""
    numerators = ms.stack([x[0], x[1], 2 + x[1], x[0], x[0] ** 2 * x[1]])
    reduction = reduce(ms.Problem(x.sum(), [1 - x @ x]), 1, affine=[])
    return NodeRelaxation(reduction, x, np.arange(2), numerators, np.array([-1, -1, -1, 2, -1]), ms.Box.of())


@settings(max_examples=40)
@given(
    st.sampled_from(ends_of(range(5))),
    st.integers(0, 2**32 - 1),
    st.sampled_from([0.0, 1e-6, 1e-2, 1.0, np.nan]),
)
def test_no_multipliers_prove_an_end_that_a_feasible_point_passes(end, seed, damage):
    relaxation, rng = disc_relaxation(), np.random.default_rng(seed)
    region = np.tile([-np.inf, np.inf], (5, 1))
    region[:2] = np.column_stack([rng.uniform(-1, -0.1, 2), rng.uniform(0.1, 1, 2)])
    region = relaxation.enclosure(region)
    sides = ends_of(range(5))
    pairs = [(sides[a], sides[b]) for a, b in [(0, 1), (2, 3), (0, 3), (6, 1)]] + [(sides[8], None)]
    solver = NodeSolver(relaxation, relaxation, Budget())
    claim = solver.bound(region, [end], Choice(pairs, [], ActiveSet()), rng.uniform(-1, 1), [1e-3])[0].claim
    value = relaxation.check(replace(claim, dual=claim.dual + damage * rng.normal(size=len(claim.dual))))
    a, b = np.meshgrid(*(np.linspace(*ends, 60) for ends in region[:2]))
    reached = [a, b, 2 + b, a / (2 + b), a**2 * b][end.quantity][a**2 + b**2 <= 1]
    assert value >= reached.max() if end.side == UPPER else value <= reached.min()
    assert np.isfinite(value)


def test_a_claim_narrows_only_the_leaves_that_its_region_covers():
    forest = Forest(np.array([[0.0, 4.0], [0.0, 4.0]]))
    forest.split(Split(Node(0, 0), 0, 1.0))

    def claim(first):
        return Claim(False, np.array([first, [0.0, 4.0]]), End(1, UPPER), 0.0, [], [], np.zeros(0))

    forest.narrow(claim([0.0, 1.0]), 2.0)
    forest.narrow(claim([1.5, 4.0]), 1.0)
    assert forest.root.tolist() == [[0, 4], [0, 4]]
    forest.narrow(claim([1.0, 4.0]), 3.0)
    assert forest.root.tolist() == [[0, 4], [0, 3]]
    forest.narrow(claim([1.0, 4.0]), -1.0)
    assert forest.root.tolist() == [[0, 1], [0, 2]]


def test_one_search_bounds_several_polynomials_and_leaves_a_proof_that_replays():
    """On the unit disc, x·y lies within ±1/2 and x + y within ±√2."""
    wanted, disc = ms.stack([x[0] * x[1], x.sum()]), ms.Problem(0, [1 - x @ x])
    problem = PolynomialRanges(disc, wanted)
    found = RangeSearch(problem, dict.fromkeys(ends_of(problem.wanted), 0.01), IpoptSearch(problem)).run()
    true = np.array([[-0.5, 0.5], [-(2**0.5), 2**0.5]])
    ratios = found.outer[problem.wanted] / true
    assert ((ratios >= 1) & (ratios <= 1.02)).all()
    np.testing.assert_allclose(found.inner[problem.wanted], true, atol=1e-6)
    assert np.array_equal(found.proof.replay(PolynomialRanges(disc, wanted)), found.outer)
    wider = found.proof.replay(PolynomialRanges(ms.Problem(0, [4 - x @ x]), wanted))
    assert (wider[problem.wanted] / true >= [[4], [2]]).all()
