"""Stability and poles. The truth is Routh's condition for a few models, and python-control's closed loops."""

from functools import cache

import control
import numpy as np
import pytest
import scipy.signal
import small_results as small
from random_options import simulated

import smeiv


@cache
def limit():
    """With u = k·y, the loop around β₀/(s² + α₁s + α₀) is stable while k < α₀/β₀."""
    return small.bounded().range_of("alpha0", "beta0")


def lag(alpha, noise, **options):
    u = small.excitation(30, 2)
    record = smeiv.Record(u, small.tustin([1.0], [1.0, alpha], u) + small.noise(0.9 * noise, 30), small.TS)
    return smeiv.identify(record, 1, output_noise=noise, **small.QUICK, **options)


def test_a_stable_system_is_proved_so():
    found = small.bounded().stability()
    assert found and found.witness is None and "proved" in str(found)


def test_a_pole_that_may_be_on_the_right_has_a_witness():
    found = lag(0.01, 0.05).stability()
    assert found.stable is False and found.pole == pytest.approx(-found.witness.model["alpha0"]) and not found
    assert found.to_dict()["witness"]["alpha0"] < 0


def test_an_integrator_is_not_stable_but_its_loop_is():
    result = lag(0.0, 0.01, priors=smeiv.Priors(fixed={"alpha0": 0}))
    assert result.stability().pole == 0 and result.stability(1.0)
    assert np.abs(result.poles()["real_part1"]).max() < 1e-6


def test_the_limit_of_a_gain_is_found_far_more_closely_than_the_box_allows():
    result, width = small.bounded(), np.ptp(limit()[:2])
    safe, unsafe = limit().lower - 0.05 * width, limit().inner_lower + 0.05 * width
    assert result["alpha0"].lower / result["beta0"].upper < safe - width / 2
    assert result.stability(-safe, time_limit=0).stable is None
    assert result.stability(-safe)
    model = result.stability(-unsafe).witness.model
    assert model["alpha0"] < unsafe * model["beta0"]


@pytest.mark.parametrize(
    "form",
    [
        lambda system: system,
        control.ss,
        lambda system: (system.num[0][0], system.den[0][0]),
        lambda system: scipy.signal.lti(system.num[0][0], system.den[0][0]),
        lambda system: scipy.signal.lti(system.num[0][0], system.den[0][0]).to_zpk(),
    ],
)
def test_a_pi_loop_in_any_form(form):
    assert small.bounded().stability(form(control.tf([0.5, 1.0], [1, 0])))
    found = small.bounded().stability(form(wild := control.tf([0.5, 5.0], [1, 0])))
    poles = control.feedback(found.witness.model.to_control() * wild).poles()
    assert found.pole.real > 0 and np.abs(poles - found.pole).min() < 1e-9


def test_a_delay_limits_the_gain():
    """The second channel is −exp(−0.2·s)/(s + 1). Its phase falls by π at ω = 8.44, at a gain of 1/8.5."""
    assert small.two_outputs().stability(np.diag([5.0, -7.5]))
    found = small.two_outputs().stability(np.diag([5.0, -9.0]))
    model, s = found.witness.model, found.pole
    assert s.real > 0 and abs(s + model["alpha0[2,2]"] - 9 * model["beta0[2,2]"] * np.exp(-0.2 * s)) < 1e-8


def test_a_controller_that_couples_the_channels():
    plant = small.two_outputs().witnesses[0].model.to_control(pade=4)
    for cross, stable in ((0.3, True), (3.0, False)):
        gains = np.array([[0.5, cross], [-cross, -0.5]])
        parts = [control.ss(plant[i, i]) for i in range(2)]
        assert (control.feedback(control.append(*parts), gains).poles().real.max() < 0) == stable
        assert small.two_outputs().stability(gains).stable is stable


def test_an_unknown_delay_counts_with_its_whole_range():
    case = simulated(2, unknown_delay=True, delay=1.25)
    result = smeiv.identify(case.record, **case.keywords, gap=0.5, workers=1)
    alpha, beta, delay = (case.truth[name] for name in ("alpha0", "beta0", "delay"))
    crossing = scipy.optimize.brentq(lambda w: np.arctan2(w, alpha) + w * delay - np.pi, 1e-3, 1e3)
    critical = np.hypot(crossing, alpha) / beta
    assert result.stability(0.8 * critical) and result.stability(1.05 * critical).stable is False


def test_each_pole_gets_ranges_of_its_own():
    found = small.bounded().poles()
    truth = {"real_part1": -4, "real_part2": -1, "modulus1": 1, "modulus2": 4}
    assert list(found) == list(truth)
    for name, (lower, upper, inner_lower, inner_upper) in found.items():
        assert lower < inner_lower < truth[name] < inner_upper < upper
        assert upper - lower <= 1.12 * (inner_upper - inner_lower)
    slow = small.bounded().characteristics()["slow_time_constant"]
    assert found["modulus1"].lower <= 1 / slow.inner_upper and 1 / slow.inner_lower <= found["modulus1"].upper


def test_the_poles_of_a_fourth_order_system():
    roots, u = [-0.5 + 3j, -0.5 - 3j, -1.0, -5.0], small.excitation(120, 1)
    y = small.tustin([40.0], np.poly(roots).real, u) + small.noise(0.002, 120)
    options = {"relative_degree": 4, "output_noise": 0.0025, **small.QUICK}
    found = smeiv.identify(smeiv.Record(u, y, small.TS), 4, **options).poles(gap=0.5)
    for kind, values in (("real_part", np.real(roots)), ("modulus", np.abs(roots))):
        for i, value in enumerate(np.sort(values), 1):
            lower, upper, *_ = found[f"{kind}{i}"]
            assert lower < value < upper and upper - lower < 0.2 * abs(value)


def test_a_damping_above_the_second_order_comes_near_its_witnesses_and_is_checked(tmp_path):
    u = small.excitation(120, 1)
    y = small.tustin([9.0], np.polymul([1.0, 1.0], [1.0, 1.2, 9.0]), u) + small.noise(0.004, 120)
    record = smeiv.Record(u, y, small.TS)
    result = smeiv.identify(record, 3, relative_degree=3, output_noise=0.005, **small.QUICK)
    lower, upper, least, most = result.characteristics(gap=0.1, time_limit=None)["damping"]
    assert lower < 0.2 < upper and upper - lower < 1.2 * (most - least)
    result.save(tmp_path / "result.json")
    assert smeiv.verify(tmp_path / "result.json", record, exact=True).result.status == "bounded"


def test_infinite_intervals_prove_nothing():
    assert small.unbounded().stability() and not small.unbounded().stability(1.0)
    with pytest.raises(smeiv.InputError, match="falsified"):
        small.falsified().poles()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (control.tf([1], [1, 1], 0.37), "has the period 0.37"),
        (np.eye(2), "2 input"),
        (([1.0], [0.0]), "denominator that is zero"),
        (np.nan, "not finite"),
        ("PI", "must be a python-control"),
        ([1.0, 2.0], "must be a python-control"),
        (control.rss(20), "exceed"),
    ],
)
def test_bad_controllers_are_refused(given, message):
    with pytest.raises(smeiv.InputError, match=message):
        small.bounded().stability(given)


@pytest.mark.parametrize(("integral", "stable"), [(0.2, True), (-0.2, False)])
def test_a_scipy_state_space_controller_with_two_outputs(integral, stable):
    """A PI controller on the first channel, and a gain on the second."""
    controller = scipy.signal.StateSpace([[0.0]], [[1.0, 0.0]], [[integral], [0.0]], np.diag([0.5, -0.5]))
    assert small.two_outputs().stability(controller).stable is stable
