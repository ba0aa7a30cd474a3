"""Delayed, filtered and excluded samples, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_options import _delayed
from real_records import HELD, TS, measured

import smeiv
from smeiv.model.bands import Bands
from smeiv.model.sampling import Case, Sampling, Treatment
from smeiv.model.structure import Structure


def sampling_of(record, **keywords):
    stated = smeiv.Assumptions(1, **keywords)
    structure = Structure.of(1, 1, stated)
    return Sampling(record, structure, Bands.of(record, structure, 0.1), Treatment.of(record, stated))


@given(
    st.integers(0, 10**6),
    st.booleans(),
    st.booleans(),
    st.booleans(),
    st.sampled_from([(1, 0), (3, 0), (2, 4)]),
)
def test_a_range_of_delays_encloses_the_input_at_each_of_them(seed, held, uneven, at_rest, windows):
    random = np.random.default_rng(seed)
    t, u = np.cumsum(random.uniform(0.5, 1.5, 40) if uneven else np.ones(40)), random.normal(size=40)
    low, high = np.sort(random.uniform(0, random.choice([0.9, 8.0]), 2)).tolist()
    keywords = {"intersample": "hold" if held else "smooth", "at_rest": at_rest, "delay": (0.0, 8.0)}
    sampling = sampling_of(smeiv.Record(u, u, t=t), average=windows[0], detrend=windows[1], **keywords)
    bands = sampling.bands(Case(((low, high),), ((),)))
    for share in random.uniform(-0.99, 0.99, 8):
        true = sampling.filter_signal(_delayed(u, t, bands.delays[0] + share * bands.sweep.radius[0], held))
        assert (
            np.abs(true - bands.u[:, 0] - share * bands.sweep.slope[:, 0]) <= bands.u_radius[:, 0] + 1e-5
        ).all()


@pytest.mark.parametrize(
    ("average", "detrend", "trend"), [(4, 0, [0]), (1, 3, [1, 1, 1]), (2, 4, [0.5, 1, 1, 1, 0.5])]
)
def test_the_filters_are_moving_means_and_spoil_the_windows_of_excluded_rows(average, detrend, trend):
    record = measured(40)
    bands = sampling_of(record, average=average, detrend=detrend, exclude="20").bands(Case.at([0], [()]))
    taps = np.convolve(
        np.eye(len(trend))[len(trend) // 2] - np.divide(trend, detrend or 1), np.ones(average) / average
    )
    spoiled = np.isinf(bands.y_noise[:, 0])
    assert np.flatnonzero(spoiled).tolist() == list(range(21 - len(taps), 21))
    np.testing.assert_allclose(bands.u[:, 0], np.convolve(record.u[:, 0], taps, "valid"), atol=1e-12)
    np.testing.assert_allclose(
        bands.y[~spoiled, 0], np.convolve(record.y[:, 0], taps, "valid")[~spoiled], atol=1e-12
    )
    np.testing.assert_allclose(bands.y_noise[~spoiled], 0.1)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"exclude": "500"}, "row 500, which holds no sample"),
        ({"exclude": "9:3"}, "cannot read '9:3'"),
        ({"exclude": "1;2"}, "rows for 2 record"),
        ({"exclude": "0:99"}, "every sample"),
        ({"outliers": -1}, "outliers must be a whole number"),
        ({"outliers": 98}, "of which 98 may be outliers"),
        ({"average": 2.5}, "average must be a whole number"),
        ({"average": 100}, "the filters span 100 samples"),
        ({"detrend": 1}, "longer window"),
        ({"delay": "3:2"}, "ends before it begins"),
        ({"delay": "0:20"}, "as long as the record"),
        ({"delay": "0:1", "feedthrough": True}, "known delay"),
        ({"delay": "0:1", "outliers": 1, "method": "cs-tssos"}, "an unknown delay or outliers"),
    ],
)
def test_bad_options_name_their_cause(keywords, words):
    with pytest.raises(smeiv.InputError, match=words):
        smeiv.identify(measured(), 1, **(HELD | keywords))


def test_a_filter_on_uneven_steps_needs_an_estimated_error():
    record = measured()
    uneven = smeiv.Record(record.u, record.y, t=record.t + TS / 10 * np.sin(record.t))
    with pytest.raises(smeiv.InputError, match="uneven steps"):
        smeiv.identify(uneven, 1, average=3, discretization_error=0.0, **HELD)


def test_records_with_other_channels_are_not_joined():
    other = smeiv.Record(measured().u, measured().y, TS, output_names=["z"])
    with pytest.raises(smeiv.InputError, match="same channels"):
        smeiv.identify([measured(), other], 1, **HELD)


@pytest.mark.parametrize("intersample", ["smooth", "hold"])
@pytest.mark.parametrize("delay", [1.0, 2.25, (0.5, 2.0)])
def test_a_clock_far_from_zero_does_not_shift_a_delay(intersample, delay):
    """Microseconds since 1970, whose last digit is a quarter of a step."""
    u, t = np.random.default_rng(0).normal(size=30), np.arange(30.0)
    near, far = (
        sampling_of(smeiv.Record(u, u, t=origin + t), intersample=intersample, delay=[delay])
        for origin in (0.0, 1.7e15)
    )
    case = Case(near.structure.delay_ranges, ((),))
    for name in ("rows", "u", "u_radius"):
        assert np.array_equal(getattr(far.bands(case), name), getattr(near.bands(case), name))
    if delay == 1.0:
        assert np.array_equal(far.bands(case).u[:, 0], u[:-1])


@pytest.mark.parametrize("function", [smeiv.fit, smeiv.identify, smeiv.srivc])
@pytest.mark.parametrize("size", [1e-200, 1e200])
@pytest.mark.parametrize("scaled", ["u1", "y1", "time step"])
def test_units_beyond_floating_point_are_refused_by_name(function, size, scaled):
    plain, units = measured(), {"u1": 1.0, "y1": 1.0, "time step": 1.0, scaled: size}
    record = smeiv.Record(plain.u * units["u1"], plain.y * units["y1"], TS * units["time step"])
    with pytest.raises(smeiv.InputError, match=f"{scaled}.* too {'large' if size > 1 else 'small'}"):
        function(record, 1)


@pytest.mark.parametrize("unit", [1e-45, 1e45])
def test_the_most_extreme_units_serve_a_low_order_and_are_refused_for_a_high_one(unit):
    plain = measured()
    record, keywords = smeiv.Record(plain.u, plain.y * unit, TS * unit), dict(HELD)
    keywords["output_noise"] *= unit
    found, usual = smeiv.identify(record, 1, **keywords), smeiv.identify(plain, 1, **HELD)
    assert found.inner_lower * [unit, 1] == pytest.approx(usual.inner_lower, rel=1e-4)
    with pytest.raises(smeiv.InputError, match="order 7 are beyond floating point"):
        smeiv.identify(record, 7, **keywords)
