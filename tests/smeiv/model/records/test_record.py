import numpy as np
import pytest

from smeiv import InputError, Record, limits

U, Y = [1.0, 2.0, 3.0], [4.0, 5.0, 6.0]


def test_vectors_become_columns_with_equal_steps():
    record = Record(U, Y, ts=0.1)
    assert record.u.tolist() == [[1], [2], [3]]
    assert record.y.tolist() == [[4], [5], [6]]
    assert record.t.tolist() == [0, 0.1, 0.2]
    assert record.steps.tolist() == [0.1, 0.1]
    assert (len(record), record.input_names, record.output_names) == (3, ("u1",), ("y1",))


def test_uneven_times_and_names():
    record = Record(np.c_[U, Y], Y, t=[1, 2, 4], input_names=["a", "b"], output_names="level")
    assert record.steps.tolist() == [1, 2]
    assert repr(record) == "Record(3 samples, inputs ('a', 'b'), outputs ('level',))"


def test_the_record_owns_its_data():
    u = np.array(U)
    record = Record(u, Y, ts=1)
    u[0] = 9
    assert record.u[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        record.y[0] = 0


def test_missing_outputs_are_masked_or_allowed():
    masked = Record(U, np.ma.array(Y, mask=[0, 1, 0]), ts=1)
    allowed = Record(U, [4, np.nan, 6], ts=1, allow_missing=True)
    assert np.isnan(masked.y[:, 0]).tolist() == [False, True, False]
    assert masked.digest == allowed.digest


def test_the_digest_depends_on_the_numbers_alone():
    digest = Record([0, 2, 3], Y, ts=1).digest
    assert Record([-0.0, 2, 3], Y, t=[5, 6, 7], input_names="other").digest == digest
    assert Record([0, 2, 3], Y, ts=2).digest != digest
    assert Record(Y, [0, 2, 3], ts=1).digest != digest
    assert Record([0, 2, np.nextafter(3, 4)], Y, ts=1).digest != digest


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [1, 2]}, "u has 3 samples and y has 2"),
        ({"u": [1], "y": [1]}, "too few samples"),
        ({"u": [1, np.nan, 3]}, 'sample 1 of "u1" is NaN'),
        ({"y": [1, 2, np.inf], "allow_missing": True}, 'sample 2 of "y1" is infinite'),
        ({"y": [1, np.nan, 3]}, "allow_missing=True"),
        ({"u": [1j, 2, 3]}, "real numbers"),
        ({"u": ["a", "b", "c"]}, "real numbers"),
        ({"u": [U]}, "transposed"),
        ({"u": np.zeros((3, 1, 1))}, "must be .samples,."),
        ({"u": np.zeros((3, 0))}, "no channels"),
        ({"input_names": ["a", "b"]}, "1 channels but 2 names"),
        ({"ts": None}, "give either"),
        ({"t": U}, "not both"),
        ({"ts": 0}, "positive and finite"),
        ({"ts": U}, "one number"),
        ({"ts": None, "t": [0, 1]}, "there are 3 samples"),
        ({"ts": None, "t": [0, 1, np.nan]}, "finite"),
        ({"ts": None, "t": [0, 2, 1]}, "goes back at sample 2"),
        ({"ts": None, "t": [0, 0, 1]}, "repeats at sample 1"),
    ],
)
def test_bad_data_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Record(**{"u": U, "y": Y, "ts": 1} | changes)


@pytest.mark.parametrize(("limit", "value"), [("MAX_SAMPLES", 2), ("MAX_CHANNELS", 1)])
def test_limits(monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"the limit is {value}"):
        Record(np.c_[U, U], Y, ts=1)
