"""A misfit is blamed on what caused it, and the advice mends it."""

import re
import shlex

import numpy as np
import pytest
from real_records import HELD, LAG, NOISE, TS, holds, measured, response, steps
from scipy import signal

import smeiv

FAULTS = {
    "outliers": {"spikes": [33, 71]},
    "delay": {"quarters": 18},
    "drift": {"added": 0.004 * np.arange(100)},
    "offset": {"added": 0.3},
}


@pytest.mark.parametrize("kind", FAULTS)
def test_the_cause_is_named_with_the_flag_that_mends_it(kind):
    record = measured(**FAULTS[kind])
    result = smeiv.identify(record, 1, **HELD)
    (warning,) = result.warnings
    assert (result.status, warning.kind) == ("falsified", kind)
    flag, *value = shlex.split(re.findall(r"\(--(.*?)\)", warning.text)[-1])
    mended = smeiv.identify(record, 1, **(HELD | {flag: value[0] if value else True}))
    assert mended.status == "bounded" and holds(mended, alpha0=1.0, beta0=2.0) and not mended.warnings


def test_a_delay_is_named_although_a_wide_bound_hides_it():
    result = smeiv.identify(measured(quarters=10), 1, **(HELD | {"output_noise": 0.5, "gap": 5.0}))
    assert result.witnesses and [warning.kind for warning in result.warnings] == ["delay"]


def test_a_held_input_is_named_although_it_looks_smooth():
    u = np.sin(np.arange(100) * TS) + np.sin(2.7 * np.arange(100) * TS)
    result = smeiv.identify(
        smeiv.Record(u, response(LAG, u), TS), 1, output_noise=0.002, discretization_error=0.0
    )
    assert "--intersample hold" in result.warnings[0].text


@pytest.mark.parametrize("fault", ["saturation", "mode"])
def test_an_error_of_the_model_is_no_noise(fault):
    u = steps(200)
    y = (
        response(LAG, np.clip(u, -0.5, 0.5))
        if fault == "saturation"
        else response(LAG, u) + response(([9], [1, 0.5, 36]), u)
    )
    record = smeiv.Record(u, y + np.random.default_rng(0).uniform(-NOISE, NOISE, 200), TS)
    result = smeiv.identify(record, 1, **(HELD | {"output_noise": 0.8, "gap": 5.0}))
    assert [warning.kind for warning in result.warnings] == ["model-error"]


def test_coloured_noise_is_no_fault():
    u = steps(600)
    noise = signal.lfilter([0.01], [1, -0.8], np.random.default_rng(0).standard_normal(600))
    result = smeiv.identify(
        smeiv.Record(u, response(LAG, u) + noise, TS), 1, **(HELD | {"output_noise": 0.08, "gap": 5.0})
    )
    assert result.status == "bounded" and not result.warnings


def test_an_unstable_model_is_pointed_out():
    unstable = smeiv.identify(measured(40, ([1.0], [1.0, -0.5])), 1, **HELD)
    assert "is unstable" in " ".join(unstable.notes)
    assert "unstable" not in " ".join(smeiv.identify(measured(40), 1, **HELD).notes)


def test_a_constant_input_beside_an_offset_excites_too_little():
    record = smeiv.Record(np.ones(40), response(LAG, np.ones(40)), TS)
    assert "excitation" in [
        warning.kind for warning in smeiv.identify(record, 1, offset=True, **HELD).warnings
    ]
