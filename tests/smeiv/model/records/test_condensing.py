"""A part of a record, and means over runs."""

import numpy as np
import pytest

import smeiv
from smeiv.model.records.condensing import condense

RAMP = np.arange(30.0)
RECORD = smeiv.Record(RAMP, RAMP**2, 0.5, rows=np.arange(2, 32))


def test_means_stand_at_the_middle_of_their_runs():
    short = condense(RECORD, "5:25", 3)
    assert short.rows.tolist() == list(range(5, 26, 3)) and set(short.steps) == {1.5}
    assert short.u[:, 0].tolist() == list(range(3, 24, 3))
    assert np.allclose(short.y[1:, 0], short.u[1:, 0] ** 2 + 2 / 3)


def test_a_held_input_lags_by_half_a_step():
    assert condense(RECORD, (), 3, held=True).u[1:-1, 0].tolist() == [k - 0.5 for k in range(3, 27, 3)]


def test_an_excluded_sample_spoils_its_run_alone():
    assert np.flatnonzero(np.isnan(condense(RECORD, (), 3, "9").y)).tolist() == [2]


def test_uneven_steps_get_their_mean_times():
    t = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 30))
    short = condense(smeiv.Record(t, t, t=t), (), 5)
    assert np.allclose(np.diff(short.u[:, 0]), short.steps)


def test_each_record_keeps_its_own_rows():
    short = condense(smeiv.Record.joined([RECORD, RECORD]), "2:11;20:31")
    assert [part.u[[0, -1], 0].tolist() for part in short.experiments] == [[0, 9], [18, 29]]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"decimate": 4}, "must be odd"),
        ({"decimate": 11}, "too few"),
        ({"keep": "2:9,20:29"}, "one run"),
        ({"keep": "2:99"}, "row 99"),
        ({"decimate": 3, "intersample": None}, "needs intersample"),
    ],
)
def test_bad_input_names_its_cause(keywords, words):
    with pytest.raises(smeiv.InputError, match=words):
        smeiv.identify(RECORD, 1, **{"output_rms": 1.0, "intersample": "smooth"} | keywords)
