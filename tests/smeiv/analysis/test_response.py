"""Gain and phase. The truth is each model's own response, and a grid of models tested by a linear program."""

from dataclasses import replace
from functools import cache

import control
import numpy as np
import pytest
import scipy.optimize
import small_results as small
from random_options import simulated

import smeiv
from momentsos.ranges.node_solver import NodeSolver

FREQUENCIES = [5.0, 0.0, 1.0]


@cache
def response():
    return small.bounded().frequency_response(FREQUENCIES)


def values(model, frequencies, m=0, j=0):
    s = 1j * np.asarray(frequencies)
    return np.divide(*(np.polyval(part, s) for part in model.transfer_function(m, j))) * np.exp(
        -s * model.delays[j]
    )


def holds(found, value, m=0, j=0):
    gains, phases = found.channel(m, j)
    middle = np.nan_to_num(phases[:, :2]).mean(axis=1)
    angle = middle + np.angle(value * np.exp(-1j * middle))
    pairs = ((gains, np.abs(value)), (phases, angle))
    return all(((ends[:, 0] <= x + 1e-14) & (x - 1e-14 <= ends[:, 1])).all() for ends, x in pairs)


def test_it_holds_the_truth_and_every_witness_within_its_gap():
    found, s = response(), 1j * np.array(FREQUENCIES)
    assert [point.frequency for point in found.points] == FREQUENCIES and found.gap <= 0.1
    assert holds(found, 8 / (s**2 + 5 * s + 4))
    assert all(holds(found, values(witness.model, FREQUENCIES)) for witness in found.result.witnesses)
    assert found.points[0].phase.upper < -np.pi / 2 and np.abs(found.points[1].phase).max() < 1e-12


def test_it_is_much_narrower_than_what_the_box_gives():
    wide = small.bounded().frequency_response(FREQUENCIES, time_limit=0)
    assert holds(wide, values(small.bounded().witnesses[0].model, FREQUENCIES))
    assert np.ptp(wide.points[2].gain[:2]) > 3 * np.ptp(response().points[2].gain[:2])


def test_a_grid_of_feasible_models_fills_it(monkeypatch):
    record = small.lag_record()
    result = smeiv.identify(record, 1, output_noise=0.025, **small.QUICK)
    solves, bound = [], NodeSolver.bound
    monkeypatch.setattr(
        NodeSolver, "bound", lambda *arguments: solves.extend(arguments[2]) or bound(*arguments)
    )
    found, reached = result.frequency_response(np.geomspace(0.5, 3.0, 24)), []
    assert found.gap <= 0.1 and 0 < len(solves) < 2 * 24, "Most of the 4 ends of a frequency need no samples."
    for alpha in np.linspace(*result["alpha0"][:2], 40):
        free = ((2 - alpha * small.TS) / (2 + alpha * small.TS)) ** np.arange(len(record))
        columns = np.column_stack([small.tustin([1.0], [1.0, alpha], record.u[:, 0]), free])
        rows, right = np.vstack([columns, -columns]), np.append(record.y, -record.y) + 0.025
        ends = [scipy.optimize.linprog([sign, 0], rows, right, bounds=(None, None)).x for sign in (1, -1)]
        reached += [x[0] / (alpha + 1j * found.frequencies) for x in ends if x is not None]
    assert all(holds(found, value) for value in reached)
    for ends, own in zip(found.channel(), (np.abs(reached), np.angle(reached)), strict=True):
        assert (np.ptp(own, axis=0) > 0.8 * (ends[:, 1] - ends[:, 0])).all()


def test_each_channel_has_its_known_delay():
    found, s = small.two_outputs().frequency_response([20.0], gap=0.5), np.array([20j])
    assert [point[:2] for point in found.points] == [(0, 0), (1, 1)]
    assert holds(found, 3 / (s + 2)) and holds(found, -np.exp(-2 * small.TS * s) / (s + 1), 1, 1)
    assert found.points[1].phase.center == pytest.approx(np.pi - np.arctan(20) - 4, abs=0.02)
    with pytest.raises(smeiv.InputError, match="no channel"):
        found.channel(0, 1)


def test_an_unknown_delay_is_bounded_together_with_the_lag():
    case = simulated(2, unknown_delay=True, delay=1.25)
    result = smeiv.identify(case.record, **case.keywords, gap=0.2, workers=1)
    found, truth = result.frequency_response([3.0], gap=0.3), case.truth
    assert holds(found, truth["beta0"] / (truth["alpha0"] + 3j) * np.exp(-3j * truth["delay"]))
    lag = np.ptp(np.arctan2(3, result["alpha0"][2:]))
    assert np.ptp(found.points[0].phase[:2]) < lag + 3 * np.ptp(result["delay"][2:])


def test_a_gain_of_either_sign_has_any_phase():
    u = small.excitation(20, 1)
    result = smeiv.identify(
        smeiv.Record(u, small.noise(0.01, 20), small.TS),
        1,
        output_noise=0.02,
        priors=smeiv.Priors(ranges={"alpha0": (1, 2)}),
        **small.QUICK,
    )
    (point,) = result.frequency_response(1.0, time_limit=1).points
    assert result["beta0"].inner_lower < 0 < result["beta0"].inner_upper
    assert point.gain.lower == 0 < point.gain.upper < 1 and np.isinf(point.phase[:2]).all()


@pytest.mark.parametrize(
    "make", [response, lambda: small.two_outputs().frequency_response([2.0, 30.0], gap=1)]
)
def test_every_model_is_within_the_bound_of_the_nominal_one(make):
    found = make()
    nominal, bound = found.to_control(pade=1)
    assert isinstance(nominal, control.TransferFunction) and (bound.omega == np.sort(found.frequencies)).all()
    for m, j in {point[:2] for point in found.points}:
        centre = nominal(1j * bound.omega, squeeze=False)[m, j]
        far = np.max(
            [np.abs(values(w.model, bound.omega, m, j) - centre) for w in found.result.witnesses], axis=0
        )
        limit = bound.eval(bound.omega, squeeze=False)[m, j].real
        assert (far <= limit).all() and (limit < 2.5 * far).all()


@pytest.mark.parametrize("given", [[], [-1.0], [np.nan], [[1.0, 2.0]], "fast", [1j], [1e200]])
def test_bad_frequencies_are_refused(given):
    with pytest.raises(smeiv.InputError, match="frequenc"):
        small.bounded().frequency_response(given)


def test_without_models_or_bounds_nothing_is_claimed():
    with pytest.raises(smeiv.InputError, match="falsified"):
        small.falsified().frequency_response([1.0])
    (point,) = small.unbounded().frequency_response([1.0], time_limit=2).points
    assert point.gain[:2] == (0, np.inf) and np.isinf(point.phase[:2]).all()
    assert replace(small.bounded(), witnesses=()).frequency_response([1.0], time_limit=0).gap == np.inf


def test_a_polygon_holds_every_witness_and_cuts_the_corners_off_the_box():
    corners, witnesses = small.bounded().polygon("alpha0", "beta0"), response().result.witnesses
    edges = np.roll(corners, -1, axis=0) - corners
    for point in [[4.0, 8.0], *([w.model["alpha0"], w.model["beta0"]] for w in witnesses)]:
        assert (edges[:, 0] * (point - corners)[:, 1] >= edges[:, 1] * (point - corners)[:, 0]).all()
    area = (corners[:, 0] @ edges[:, 1] - corners[:, 1] @ edges[:, 0]) / 2
    assert 0 < area < 0.6 * np.ptp(corners, axis=0).prod()
    with pytest.raises(smeiv.InputError, match="finite intervals"):
        small.unbounded().polygon("alpha0", "beta0")
