"""One input and one output: soundness and tightness against independent truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_systems import experiment, identified, inside, multisine, trapezoid
from saved_files import replayed
from scipy.optimize import linprog

import smeiv
from momentsos.proofs.ranges.relaxation import Claim


@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    order=st.integers(1, 3),
    strictly=st.booleans(),
    input_noise=st.sampled_from([0.0, 0.002]),
    held=st.booleans(),
    uneven=st.booleans(),
    offset=st.sampled_from([0.0, -40.0]),
)
def test_the_true_parameters_of_random_stable_systems_lie_inside(seed, order, strictly, **options):
    data, keywords, true = experiment(seed, order, 70, 0.003, degree=order if strictly else 1, **options)
    result = identified(data, keywords, gap=0.5, time_limit=20)
    assert inside(true, result)
    assert result.status != "falsified" and result.witnesses
    assert inside(result.inner_lower, result) and inside(result.inner_upper, result)
    assert all(found.lower <= options["offset"] <= found.upper for found in result.offsets.values())


def test_every_witness_fits_by_an_independent_simulation():
    data, keywords, true = experiment(1, 2, input_noise=0.01, uneven=True, held=True, offset=5.0)
    result = identified(data, keywords)
    assert result.status == "bounded" and result.gap <= 0.01 and inside(true, result)
    for witness in result.witnesses:
        channel, u = witness.model.transfer_function(), witness.u[:, 0]
        rest = witness.y[:, 0] - witness.model.offsets[0] - trapezoid(*channel, u, data["t"], True)
        free = np.column_stack([trapezoid(*channel, 0 * u, data["t"], True, state) for state in np.eye(2)])
        assert np.abs(rest - free @ np.linalg.lstsq(free, rest)[0]).max() < 1e-9
        assert np.abs(u - data["u"]).max() <= keywords["input_noise"]
        assert np.abs(witness.y[:, 0] - data["y"]).max() <= keywords["output_noise"]
    values = np.array([witness.model.values for witness in result.witnesses])
    np.testing.assert_array_equal(
        [values.min(axis=0), values.max(axis=0)], [result.inner_lower, result.inner_upper]
    )


def test_a_first_order_set_agrees_with_linear_programs_on_a_grid():
    """For a fixed pole the model is linear in the gain and the initial state."""
    data, keywords, _ = experiment(2, 1, 40, 0.1)
    result = identified(data, keywords)
    (u, y, t), bound, reached = data.values(), keywords["output_noise"], []
    width = result.upper[0] - result.lower[0]
    for alpha in np.linspace(result.lower[0] - width / 4, result.upper[0] + width / 4, 151):
        columns = np.column_stack(
            [trapezoid([1], [1, alpha], u, t), trapezoid([1], [1, alpha], 0 * u, t, state=[1])]
        )
        for sign in (1, -1):
            found = linprog(
                [sign, 0],
                np.vstack([columns, -columns]),
                np.append(y + bound, bound - y),
                bounds=(None, None),
            )
            reached += [(alpha, found.x[0])] if found.success else []
    assert all(inside(point, result) for point in reached)
    assert (np.ptp(reached, axis=0) > 0.95 * (result.upper - result.lower)).all()


@pytest.mark.parametrize(
    ("time", "u_unit", "y_unit"), [(1e-6, 1e-3, 1e-3), (3600.0, 1e3, 0.5), (7.0, 1e-9, 1e9)]
)
def test_the_answer_does_not_depend_on_the_units(time, u_unit, y_unit):
    data, keywords, _ = experiment(3, 2, input_noise=0.01, offset=2.0)
    keywords |= {"discretization_error": "auto"}
    plain = identified(data, keywords)
    noise = {
        "output_noise": keywords["output_noise"] * y_unit,
        "input_noise": keywords["input_noise"] * u_unit,
    }
    scaled = identified(
        {"u": data["u"] * u_unit, "y": data["y"] * y_unit, "t": data["t"] * time}, keywords | noise
    )
    units = np.array([1, 1, y_unit / u_unit, y_unit / u_unit]) / time ** np.array([2, 1, 2, 1])
    for ours, theirs in ((scaled.lower, plain.lower), (scaled.upper, plain.upper)):
        assert (np.abs(ours / units - theirs) < 2e-3 * (plain.upper - plain.lower)).all()


@pytest.mark.parametrize(
    "options",
    [
        {"degree": 0},
        {"degree": 2},
        {"at_rest": True},
        {"order": 1, "at_rest": True, "offset": 3.0},
        {"noise": 0.0},
    ],
)
def test_structures(options):
    data, keywords, true = experiment(4, **{"samples": 50} | options)
    result = identified(data, keywords, gap=0.05)
    assert result.status == "bounded" and result.gap <= 0.05 and inside(true, result)


def test_an_unstable_system_and_fine_sampling():
    t = 0.002 * np.arange(1500)
    u = multisine(np.random.default_rng(5), t)
    y = trapezoid([3.0], [1, 1.5, -1], u, t) + np.random.default_rng(5).uniform(-1e-3, 1e-3, len(t))
    result = smeiv.identify(
        smeiv.Record(u, y, 0.002), 2, relative_degree=2, output_noise=1e-3, discretization_error=0, gap=0.2
    )
    assert result.status == "bounded" and inside([-1, 1.5, 3], result)


@pytest.mark.parametrize("intersample", ["smooth", "hold"])
@pytest.mark.parametrize("delay", [0.2, 0.25])
def test_a_known_delay_against_the_exact_response(intersample, delay):
    fine = 0.005 * np.arange(1600)
    u = multisine(np.random.default_rng(6), fine, 4.0)
    u = np.repeat(u[::20], 20) if intersample == "hold" else u
    late = np.append(np.zeros(round(delay / 0.005)), u)[: len(u)]
    y = trapezoid([2.0], [1, 1], late, fine, intersample == "hold")
    record = smeiv.Record(u[::20], y[::20] + np.random.default_rng(6).uniform(-2e-3, 2e-3, 80), 0.1)
    keywords = {"order": 1, "output_noise": 2e-3, "intersample": intersample, "gap": 0.1}
    assert inside([1, 2], smeiv.identify(record, delay=delay, **keywords))
    assert smeiv.identify(record, **keywords).status == "falsified"


def test_noise_that_is_relative_one_sided_and_different_for_each_sample():
    data, keywords, true = experiment(7, 1, noise=0.0)
    rng, clean = np.random.default_rng(7), data["y"]
    upper = np.where(np.arange(80) < 40, 0.01, 0.1)
    data["y"] = (clean + upper * rng.uniform(0.05, 0.95, 80)) / (1 + 0.01 * rng.uniform(-1, 1, 80))
    exact = identified(data, keywords, output_noise=smeiv.Noise(relative=0.01, lower=0.0, upper=upper))
    loose = identified(data, keywords, output_noise="1%+0.1")
    assert inside(true, exact) and inside(exact.lower, loose) and inside(exact.upper, loose)
    wrong = identified(data, keywords, output_noise=smeiv.Noise(relative=0.01, lower=-upper, upper=0.0))
    assert wrong.status == "falsified"


@pytest.mark.parametrize("options", [{"solver": "clarabel"}, {"solver": "scs"}, {"relaxation_order": 2}])
def test_other_solvers_and_orders_prove_the_same_set(options):
    data, keywords, _ = experiment(3, 1, 30)
    usual, other = identified(data, keywords, gap=0.1), identified(data, keywords, gap=0.1, **options)
    assert other.status == "bounded" and other.gap <= 0.1
    assert inside(usual.inner_lower, other) and inside(usual.inner_upper, other)


@pytest.mark.parametrize("damage", [1e-9, 1e-3, 1.0, np.nan])
def test_a_solver_that_lies_costs_tightness_and_never_soundness(damage):
    from momentsos.solvers.registry import get_solver

    class Liar:
        name, rng = "liar", np.random.default_rng(0)

        def solve(self, program, objective, settings):
            true = get_solver("clarabel").solve(program, objective, settings)
            if true.dual is None:
                return true
            return replace(
                true, value=1e9, dual=true.dual * (1 + damage * self.rng.normal(size=len(true.dual)))
            )

    data, keywords, _ = experiment(3, 1, 20)
    honest, told = identified(data, keywords), identified(data, keywords, solver=Liar(), time_limit=1.5)
    assert inside(honest.inner_lower, told) and inside(honest.inner_upper, told)


def test_a_proof_replays_and_proves_less_when_it_is_damaged():
    result = identified(*experiment(3, 2)[:2])
    (proof,) = result.proofs
    np.testing.assert_array_equal(replayed(proof)[:-1], result.outer[:-1])
    moved = [
        replace(e, anchor=e.anchor * 1.01) if isinstance(e, Claim) else e
        for e in proof.derivation.steps.entries
    ]
    lower, upper = replayed(proof, replace(proof.derivation.steps, entries=tuple(moved)))[:-1].T
    assert (lower <= result.inner_lower).all() and (upper >= result.inner_upper).all()


def test_derived_ranges_hold_the_truth_and_beat_interval_arithmetic():
    data, keywords, (a0, a1, b0, _) = experiment(3, 2)
    result = identified(data, keywords)
    gain, cubic = result.dc_gain(), result.range_of("alpha0*alpha1*beta0", gap=0.05)
    assert gain.lower <= b0 / a0 <= gain.upper and cubic.lower <= a0 * a1 * b0 <= cubic.upper
    assert gain.upper - gain.lower <= 1.01 * (gain.inner_upper - gain.inner_lower)
    assert (
        gain.upper - gain.lower < (result.upper[2] / result.lower[0] - result.lower[2] / result.upper[0]) / 2
    )


def test_the_table_rounds_outward():
    result = identified(*experiment(3, 2)[:2])
    lines = str(result).splitlines()
    assert lines[0].startswith("bounded, at most 0.9% wider than the exact ranges")
    for line, (name, interval) in zip(lines[3:], result.intervals.items(), strict=False):
        shown, lower, upper, _, inner_lower, inner_upper, _ = line.split()
        assert shown == name
        assert float(lower) <= interval.lower <= interval.inner_lower <= float(inner_lower)
        assert float(inner_upper) <= interval.inner_upper <= interval.upper <= float(upper)


@pytest.mark.parametrize("seed", [9, 10])
def test_a_held_input_with_feedthrough_needs_the_estimated_error(seed):
    data, keywords, true = experiment(seed, 1, 70, 0.01, degree=0, held=True, input_noise=0.003)
    with pytest.raises(smeiv.InputError, match="jumps"):
        identified(data, keywords)
    assert inside(true, identified(data, keywords, discretization_error="auto", gap=0.2))
