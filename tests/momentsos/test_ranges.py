from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import momentsos as ms
from momentsos.conic.reduced import reduce
from momentsos.proofs.ranges.forest import Ledger, Split
from momentsos.proofs.ranges.relaxation import ONE, Claim, Frame
from momentsos.ranges.prover import NO_PAIRS, Prover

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


def disc_frame():
    """The quantities are x, 2 + x[1], the ratio x[0]/(2 + x[1]), and a cubic."""
    numerators = ms.stack([x[0], x[1], 2 + x[1], x[0], x[0] ** 2 * x[1]])
    reduction = reduce(ms.Problem(x.sum(), [1 - x @ x]), 1, affine=[])
    return Frame(reduction, x, np.arange(2), numerators, np.array([-1, -1, -1, 2, -1]), ms.Box.of())


@settings(max_examples=40)
@given(st.integers(0, 9), st.integers(0, 2**32 - 1), st.sampled_from([0.0, 1e-6, 1e-2, 1.0, np.nan]))
def test_no_multipliers_prove_an_end_that_a_feasible_point_passes(end, seed, damage):
    frame, rng = disc_frame(), np.random.default_rng(seed)
    region = np.tile([-np.inf, np.inf], (5, 1))
    region[:2] = np.column_stack([rng.uniform(-1, -0.1, 2), rng.uniform(0.1, 1, 2)])
    region = frame.enclosure(region)
    pairs = np.array([[0, 1], [2, 3], [0, 3], [6, 1], [8, ONE]])
    claim = Prover(frame, frame).bound(region, end, pairs, NO_PAIRS, rng.uniform(-1, 1), 1e-3).claim
    value = frame.check(replace(claim, dual=claim.dual + damage * rng.normal(size=len(claim.dual))))
    a, b = np.meshgrid(*(np.linspace(*ends, 60) for ends in region[:2]))
    reached = [a, b, 2 + b, a / (2 + b), a**2 * b][end // 2][a**2 + b**2 <= 1]
    assert value >= reached.max() if end % 2 else value <= reached.min()
    assert np.isfinite(value)


def test_a_claim_narrows_only_the_leaves_that_its_region_covers():
    ledger = Ledger(np.array([[0.0, 4.0], [0.0, 4.0]]))
    ledger.split(Split(0, 0, 0, 1.0))

    def claim(first):
        return Claim(False, np.array([first, [0.0, 4.0]]), 3, 0.0, NO_PAIRS, NO_PAIRS, np.zeros(0))

    ledger.narrow(claim([0.0, 1.0]), 2.0)
    ledger.narrow(claim([1.5, 4.0]), 1.0)
    assert ledger.root.tolist() == [[0, 4], [0, 4]]
    ledger.narrow(claim([1.0, 4.0]), 3.0)
    assert ledger.root.tolist() == [[0, 4], [0, 3]]
    ledger.narrow(claim([1.0, 4.0]), -1.0)
    assert ledger.root.tolist() == [[0, 1], [0, 2]]
