from dataclasses import replace

import numpy as np
import pytest
import small_results as small
from scipy import signal

import smeiv
from smeiv.estimation.discretization.tustin_error import estimated_error
from smeiv.examples import model_of
from smeiv.model.assumptions import Assumptions
from smeiv.search.preparation import prepare

CHANNEL = [0.5, 1.0, 4.0], [1.0, 1.2, 9.0]
T = 0.1 * np.arange(80)


def with_options(model, **options):
    return replace(model, structure=replace(model.structure, **options))


def steady(t, delay=0.0):
    gain = np.polyval(CHANNEL[0], 2j) / np.polyval(CHANNEL[1], 2j)
    return np.cos(2 * t), (gain * np.exp(2j * (t - delay))).real


@pytest.mark.parametrize("intersample", ["hold", "linear"])
def test_the_simulation_from_rest_matches_scipy(intersample):
    u = np.random.default_rng(0).standard_normal(len(T))
    y = signal.lsim(CHANNEL, u, T, interp=intersample == "linear")[1]
    check = smeiv.validate(
        model_of([CHANNEL]), smeiv.Record(u, y, t=T), at_rest=True, intersample=intersample
    )
    assert check.simulation[:, 0] == pytest.approx(y, abs=1e-10)


def test_uneven_steps_a_fractional_delay_and_an_unknown_state():
    t = T + np.random.default_rng(0).uniform(-0.02, 0.02, len(T))
    u, y = steady(t, 0.25)
    check = smeiv.validate(with_options(model_of([CHANNEL]), delays=(0.25,)), smeiv.Record(u, y, t=t))
    assert np.isnan(check.simulation[:3]).all()
    assert check.simulation[3:, 0] == pytest.approx(y[3:], abs=1e-5)
    assert smeiv.validate(model_of([CHANNEL]), smeiv.Record(u, y, t=t)).fit < 0.8


def test_a_held_step_with_a_fractional_delay():
    model = with_options(model_of([([2.0], [1.0, 1.0])]), delays=(0.13,), intersample="hold", at_rest=True)
    y = 2 * (1 - np.exp(-np.maximum(T - 0.13, 0)))
    assert smeiv.validate(model, smeiv.Record(np.ones(len(T)), y, 0.1)).simulation[:, 0] == pytest.approx(y)


def test_a_result_gets_the_offset_that_suits_its_central_model():
    result = small.two_outputs()
    outer = result.outer.copy()
    outer[-1, 1] += 10  # Still a true interval for the offset, whose centre is now far from the true 1.
    validation = smeiv.validate(replace(result, outer=outer), result.task.record)
    assert validation.offsets == pytest.approx([0, 1], abs=0.02)


def test_mse_and_fit_leave_out_missing_samples_and_offsets_are_kept_or_fitted():
    model, y = model_of([([2.0], [1.0, 1.0])]), 2 * (1 - np.exp(-T)) + 0.5
    y[[0, 7]] = np.nan
    record = smeiv.Record(np.ones(len(T)), y, 0.1, allow_missing=True)
    check = smeiv.validate(model, record, at_rest=True)
    assert [*check.samples, *check.mse, *check.fit] == pytest.approx([78, 0.25, 1 - 0.5 / np.nanstd(y)])
    assert smeiv.validate(replace(model, offsets=np.array([0.5])), record).mse < 1e-20
    assert smeiv.validate(model, record, fit_offset=True).offsets == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("model", {}, "expected a Model"),
        (model_of([CHANNEL, CHANNEL]), {}, "2 inputs"),
        (model_of([([1.0], [1.0, -200.0])]), {}, "unstable"),
        (model_of([CHANNEL]), {"rule": "euler"}, "unknown rule"),
        (model_of([CHANNEL]), {"intersample": "cubic"}, "intersample"),
        (model_of([CHANNEL]), {"at_rest": "yes"}, "at_rest"),
    ],
)
def test_bad_input_names_its_cause(model, options, cause):
    with pytest.raises(smeiv.InputError, match=cause):
        smeiv.validate(model, smeiv.Record(*steady(T), 0.1), **options)


@pytest.mark.parametrize("delay", [0.0, 0.2, 0.25])
def test_the_estimated_discretization_error_covers_the_true_one(delay):
    model = with_options(model_of([CHANNEL]), delays=(delay,))
    record = smeiv.Record(*steady(T, delay), 0.1)
    task = prepare(record, Assumptions(2, feedthrough=True, delay=delay, discretization_error=0.0))
    actual = np.nanmax(np.abs(smeiv.validate(model, record, rule="tustin").residual))
    (size,) = estimated_error(task, model.values, np.ones((len(T), 1))).size
    assert actual < size < 2 * actual
