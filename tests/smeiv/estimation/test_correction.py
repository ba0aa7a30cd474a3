"""The corrected discretization, on records of the continuous-time system."""

from dataclasses import replace

import numpy as np
import pytest
from real_records import HELD, NOISE, TS, holds, measured, response, steps

import smeiv

CORRECTED = HELD | {"discretization_error": "corrected"}
RESONANCE = ([100.0], [1.0, 1.0, 100.0])


def test_a_resonance_costs_no_width():
    record = measured(120, RESONANCE)
    corrected, auto = (
        smeiv.identify(record, 2, relative_degree=2, **x) for x in (CORRECTED, HELD | {"gap": 1.0})
    )
    assert holds(corrected, alpha0=100.0, alpha1=1.0, beta0=100.0) and not corrected.warnings
    assert corrected.discretization_error.size[0] < NOISE / 10 < NOISE < auto.discretization_error.size[0]
    assert (10 * (corrected.upper - corrected.lower) < auto.upper - auto.lower).all()
    assert "--discretization-error corrected" in auto.warnings[0].text


def test_an_input_offset_drives_an_integrator():
    u = steps(80)
    record = smeiv.Record(u, 5 + response(([0.5], [1.0, 0.0]), u - 0.3), TS)
    result = smeiv.identify(
        record, 1, input_offset=True, priors=smeiv.Priors(fixed={"alpha0": 0}), **CORRECTED
    )
    assert holds(result, beta0=0.5, input_offset=-0.3) and result["input_offset"].upper < -0.25
    assert smeiv.validate(result, record).fit[0] > 0.97


def test_a_drift_and_several_records():
    records = [measured(50, seed=seed, added=1 + 0.05 * TS * np.arange(50)) for seed in (0, 7)]
    both, one = (smeiv.identify(data, 1, drift=True, **CORRECTED) for data in (records, records[0]))
    assert holds(both, alpha0=1.0, beta0=2.0, offset=1.0, drift=0.05)
    assert (both.upper - both.lower < one.upper - one.lower).all()
    assert smeiv.validate(both, records).fit[0] > 0.95


def test_an_unbounded_set_falls_back_to_auto():
    result = smeiv.identify(measured(60), 2, time_limit=20, **CORRECTED)
    assert (result.status, result.discretization_error.kind) == ("unbounded", "auto")
    assert 'not "corrected"' in " ".join(result.notes)


def test_a_forged_correction_is_rejected():
    result = smeiv.identify(measured(40), 1, **CORRECTED)
    error = result.discretization_error
    moved = replace(error, correction=replace(error.correction, shift=error.correction.shift + NOISE / 10))
    forged = replace(result, task=result.task.with_error(moved))
    assert [warning.kind for warning in forged.warnings] == ["discretization"]
    with pytest.raises(smeiv.VerificationError, match="does not cover the fitted model"):
        smeiv.verify(forged, result.task.record)
