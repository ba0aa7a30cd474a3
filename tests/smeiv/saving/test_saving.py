import base64
import contextlib
import json
import os
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import small_results as small

import smeiv
from momentsos.ranges.saving import lemmas, trimming
from smeiv.model.assumptions import Assumptions
from smeiv.saving import files, values
from smeiv.search.preparation import prepare

VERSION_1 = Path(__file__).parent / "files" / "result-version-1.json"


@pytest.fixture
def path(tmp_path):
    small.bounded().save(tmp_path / "result.json")
    return tmp_path / "result.json"


@pytest.mark.parametrize(
    "make", [small.bounded, small.falsified, small.unbounded, small.two_outputs, *small.BY_RMS]
)
@pytest.mark.filterwarnings("error::smeiv.saving.files.WeakerProofWarning")
def test_a_result_comes_back_bit_for_bit(make, tmp_path):
    result = make()
    result.save(tmp_path / "first.json")
    loaded = smeiv.load(tmp_path / "first.json")
    assert (str(loaded), loaded.to_dict()) == (str(result), result.to_dict())
    assert loaded.outer.tobytes() == result.outer.tobytes()
    assert np.array_equal(loaded.task.record.t, result.task.record.t)
    assert np.array_equal(loaded.task.bands.y_radius, result.task.bands.y_radius)
    for a, b in zip(loaded.witnesses, result.witnesses, strict=True):
        assert np.array_equal(a.u, b.u) and np.allclose(a.y, b.y, rtol=0, atol=1e-12)
    loaded.save(tmp_path / "second.json")
    assert (tmp_path / "second.json").read_bytes() == (tmp_path / "first.json").read_bytes()


def test_a_loaded_fit_can_go_on_searching(tmp_path):
    small.fitted().save(tmp_path / "result.json")
    gain, stated = smeiv.load(tmp_path / "result.json").dc_gain(), small.fitted().derived["dc_gain"]
    assert (
        stated.lower < gain.lower <= stated.inner_lower < 1 < stated.inner_upper <= gain.upper < stated.upper
    )


def test_an_operating_point_is_kept_with_bounds_on_each_sample(tmp_path):
    data = small.lag_record()
    data = smeiv.Record(data.u + 5, data.y, small.TS)
    bounds = {"output_noise": 0.025, "input_noise": "0.1%", "operating_point": 5}
    smeiv.identify(data, 1, **bounds, **small.QUICK).save(tmp_path / "result.json")
    result = smeiv.verify(tmp_path / "result.json", data, exact=True).result
    assert result.task.structure.operating_point == (5.0,) and result.status == "bounded"


@pytest.mark.parametrize("make", [small.bounded, small.by_rms])
@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_proof_that_is_not_restated_is_saved_with_a_warning(make, failure, tmp_path, monkeypatch):
    def fail(*_):
        raise failure

    result, path = make(), tmp_path / "result.json"
    monkeypatch.setattr(lemmas, "trim_steps", fail)
    with pytest.warns(files.WeakerProofWarning, match="stat(ed|ing)"), contextlib.suppress(KeyboardInterrupt):
        result.save(path)
    monkeypatch.undo()
    assert smeiv.verify(path, result.task.record).result.status == "bounded"
    with pytest.raises(smeiv.VerificationError) as caught:
        smeiv.verify(path, result.task.record, exact=True)
    assert caught.value.incomplete


def test_so_is_one_with_a_single_step_in_a_solvers_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(trimming, "round_claim", lambda claim, _: claim)
    with pytest.warns(files.WeakerProofWarning, match="a step could not"):
        small.bounded().save(tmp_path / "result.json")


def test_a_loaded_result_can_go_on_searching(path):
    gain = smeiv.load(path).dc_gain(gap=0.2)
    assert gain.lower <= gain.inner_lower < 2.0 < gain.inner_upper <= gain.upper
    assert gain.upper - gain.lower < 1.21 * (gain.inner_upper - gain.inner_lower)


def _is_kept(old, new):
    """Whether all of an old value is in the new one, whose objects may have further keys."""
    return all(_is_kept(old[key], new[key]) for key in old) if isinstance(old, dict) else old == new


def test_version_1_keeps_opening(tmp_path):
    result = smeiv.load(VERSION_1)
    assert (result.status, result.names) == ("bounded", ["alpha0", "beta0"])
    assert (result.lower < [2.0, 3.0]).all() and (result.upper > [2.0, 3.0]).all()
    assert np.allclose(result.task.record.y, small.lag_record().y)
    assert all(np.abs(w.y - result.task.record.y).max() <= 0.025 for w in result.witnesses)
    assert result.witnesses
    result.save(tmp_path / "again.json")
    before, after = (json.loads(path.read_text()) for path in (VERSION_1, tmp_path / "again.json"))
    assert (before["version"], after["version"]) == (1, 5)
    for key in ("summary", "assumptions", "settings", "witnesses"):
        assert _is_kept(before[key], after[key])


def test_without_samples_the_right_record_is_needed(path):
    small.bounded().save(path, samples=False)
    with pytest.raises(smeiv.InputError, match="without its samples"):
        smeiv.load(path)
    with pytest.raises(smeiv.InputError, match="not the data"):
        smeiv.load(path, small.record(2))
    assert str(smeiv.load(path, small.record())) == str(small.bounded())


def stored(tmp_path, **assumptions):
    """The assumptions of a task as they are saved, and the task before and after."""
    task = prepare(
        small.lag_record(), Assumptions(1, **{"output_noise": 0.1, "discretization_error": 0.0} | assumptions)
    )
    empty = smeiv.Result(smeiv.Status.UNDECIDED, task, np.tile([-np.inf, np.inf], (3, 1)), (), ())
    empty.save(tmp_path / "task.json")
    document = json.loads((tmp_path / "task.json").read_text())
    return document["assumptions"], task, smeiv.load(tmp_path / "task.json").task


@pytest.mark.parametrize("side", ["output_noise", "input_noise"])
@pytest.mark.parametrize(
    ("given", "stated"),
    [
        (0.03, (-0.03, 0.03, 0.0)),
        (np.pi / 100, (-np.pi / 100, np.pi / 100, 0.0)),
        ("5%+0.01", (-0.01, 0.01, 0.05)),
        ("-0.1:0.3", (-0.1, 0.3, 0.0)),
        (smeiv.Noise(lower=-np.e / 50, upper=np.pi / 50, relative=1 / 30), (-np.e / 50, np.pi / 50, 1 / 30)),
        (np.full(16, 0.1), (-0.1, 0.1, 0.0)),
        (np.linspace(0.1, 0.2, 16), None),
    ],
)
def test_noise_bounds_are_saved_as_they_were_given(side, given, stated, tmp_path):
    saved, before, after = stored(tmp_path, delay=0.15, **{side: given})
    assert tuple(saved[side][0].values()) == stated if stated else "radius" in saved[side][0]
    for name in ("u", "u_radius", "y", "y_radius"):
        assert np.array_equal(getattr(before.bands, name), getattr(after.bands, name))


@pytest.mark.parametrize("input_noise", [0.05, np.linspace(0.05, 0.06, 16)])
def test_an_exact_output_is_saved_as_exact_although_its_band_has_a_floor(input_noise, tmp_path):
    u = small.excitation(16, 2)
    record = smeiv.Record(u + small.noise(0.04, 16), small.tustin([3.0], [1.0, 2.0], u), small.TS)
    result = smeiv.identify(record, 1, input_noise=input_noise, **small.QUICK)
    result.save(path := tmp_path / "result.json")
    assert not any(json.loads(path.read_text())["assumptions"]["output_noise"][0].values())
    assert np.array_equal(smeiv.load(path).task.bands.y_radius, result.task.bands.y_radius)
    assert result.status == "bounded" and smeiv.verify(path, record, exact=True).exact


@pytest.mark.parametrize(
    ("trail", "value", "message"),
    [
        (("assumptions", "structure", "passive"), True, '"assumptions".*unknown field `passive`.*structure'),
        (("assumptions", "structure", "offset"), 1, '"assumptions".*structure.offset'),
        (("assumptions", "structure", "operating_point"), [np.nan], '"assumptions".*operating point'),
        (("assumptions", "treatment", "outliers"), 0.5, '"assumptions".*treatment.outliers'),
        (("assumptions", "discretization_error", "size"), [np.inf], '"assumptions".*error.size'),
        (("assumptions", "priors", "max_pole_speed"), np.nan, '"assumptions".*max_pole_speed'),
        (("assumptions", "output_noise", 0, "upper"), np.inf, '"assumptions".*upper'),
        (("data", "samples", "time"), "0.1", '"data".*samples.time'),
    ],
)
def test_a_wrong_value_is_refused_with_its_place(trail, value, message, path):
    def change(entry):
        for key in trail[:-1]:
            entry = entry[key]
        entry[trail[-1]] = value

    with pytest.raises(smeiv.InputError, match=message):
        smeiv.load(small.forged(path, change))


@pytest.mark.parametrize("shape", ["input-difference", lambda record: 1 + record.t])
def test_the_shape_of_the_discretization_error_is_kept(shape, tmp_path):
    saved, before, after = stored(tmp_path, discretization_error=0.01, discretization_shape=shape)
    assert callable(shape) or saved["discretization_error"]["shape"] == shape
    assert np.array_equal(before.bands.y_error, after.bands.y_error) and np.ptp(after.bands.y_error) > 0


def test_every_kind_of_prior_is_kept(tmp_path):
    alpha, beta = smeiv.parameter("alpha0"), smeiv.parameter("beta0")
    relations = ["beta0 >= alpha0", 7 - alpha**2 * beta / 3]
    priors = smeiv.Priors({}, {"beta0": (None, 9)}, {(1, 1): (1, np.inf)}, True, 30, relations)
    _, before, after = stored(tmp_path, priors=priors)
    constraints = before.constraints, after.constraints
    assert np.allclose(*(c.inequalities.evaluate(c.variables, [1.3, 0.7]) for c in constraints), rtol=1e-14)
    assert np.array_equal(*(c.upper for c in constraints))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "[" * 100_000, "not JSON"),
        (lambda text: json.dumps(small.bounded().to_dict()), "not a saved result"),
        (lambda text: text.replace('"version": 5', '"version": 6', 1), "format version 6"),
        (lambda text: text.replace('"bounded"', '"falsified"'), "checksum"),
        (lambda text: text.replace('"status"', '"status": "falsified", "status"'), "a key twice"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(edit, message, path):
    path.write_text(edit(path.read_text()))
    with pytest.raises(smeiv.InputError, match=message):
        smeiv.load(path)


def places(value, trail=()):
    keys = value if isinstance(value, dict) else range(len(value))[:2] if isinstance(value, list) else ()
    for key in keys:
        yield (*trail, key)
        yield from places(value[key], (*trail, key))


@pytest.mark.parametrize("version", [1, 5])
def test_a_wrong_type_anywhere_is_bad_input_and_no_crash(version, path):
    """The steps of a proof are read by the exact checker alone."""
    original = (VERSION_1 if version == 1 else path).read_text()
    for trail in places(json.loads(original)):
        if {"settings", "checksum", "derivation", "derived", "entries", "ball", "ends"} & {*trail}:
            continue

        def spoil(document, trail=trail):
            for key in trail[:-1]:
                document = document[key]
            document[trail[-1]] = [[{}]]

        path.write_text(original)
        with pytest.raises(smeiv.InputError):
            smeiv.load(small.forged(path, spoil))


def test_arrays_cannot_unpack_to_more_than_they_state_or_than_the_limit(path):
    zeros = base64.b64encode(zlib.compress(bytes(10**7))).decode()
    with pytest.raises(smeiv.InputError, match="does not hold"):
        smeiv.load(small.forged(path, lambda document: document["outer"].update(data=zeros)))
    with pytest.raises(smeiv.InputError, match="limit"):
        smeiv.load(small.forged(path, lambda document: document["outer"].update(shape=[values.MAX_BYTES])))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(smeiv.InputError, match="No space left"):
        replace(small.bounded(), seconds=1.0).save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_an_estimate_is_saved_and_opens_again(tmp_path):
    result = replace(small.bounded(), estimated=small.bounded().estimate("linf"))
    result.save(tmp_path / "first.json")
    smeiv.load(tmp_path / "first.json").save(tmp_path / "second.json")
    loaded = smeiv.load(tmp_path / "second.json")
    assert loaded.to_dict() == result.to_dict() and repr(loaded) == repr(result)
    assert "Not checked: the estimate" in repr(smeiv.verify(tmp_path / "second.json", small.record()))
