"""A saved result holds its notes as data, and `verify` holds them against the result."""

import json
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import small_results as small

import smeiv
from smeiv.wording import Note


@cache
def noted():
    """3/(s + 2) with two missing samples and an estimated error, for a smooth and a held input."""
    record = small.lag_record()
    y = np.where(np.arange(16) >= 14, np.nan, record.y[:, 0])
    data = smeiv.Record(record.u, y, small.TS, allow_missing=True, output_names=["{0} at 2.5"])
    return smeiv.identify(data, 1, output_noise=0.1, gap=1.0, workers=1)


def held():
    return noted().by_intersample["hold"]


def verified(result, tmp_path):
    result.save(tmp_path / "result.json")
    return smeiv.verify(tmp_path / "result.json", result.task.record)


def changed(result, kind, **values):
    assert kind in [note.kind for note in result.note_data]
    notes = (replace(x, values={**x.values, **values}) if x.kind == kind else x for x in result.note_data)
    return replace(result, note_data=tuple(notes))


@pytest.mark.parametrize("make", [noted, held, small.unbounded, small.falsified])
def test_notes_come_back_as_they_were(make, tmp_path):
    verification = verified(make(), tmp_path)
    assert verification.result.note_data == make().note_data and verification.result.notes == make().notes
    assert "were not checked" not in str(verification)


def test_a_note_on_both_inputs_stands_once_and_others_name_their_input():
    assert sum(note.startswith("Missing output samples: 2.") for note in noted().notes) == 1
    size = held().discretization_error.size[0]
    assert any(f"For a held input: The discretization error ({size:.3g})" in x for x in noted().notes)


@pytest.mark.parametrize(
    ("make", "kind", "values", "shown"),
    [
        (held, "missing_samples", {"count": 1}, "samples: 1"),
        (noted, "missing_samples", {"count": 1}, "samples: 1"),
        (held, "estimated_error", {"sizes": (2.0,)}, r"error \(2\)"),
        (small.falsified, "noise_scale", {"scale": 1.001}, "1.001"),
        (small.unbounded, "zero_input", {"parameters": ("beta0, which is 3",)}, "which is 3"),
    ],
)
def test_a_forged_value_is_refused(make, kind, values, shown, tmp_path):
    with pytest.raises(smeiv.VerificationError, match=shown):
        verified(changed(make(), kind, **values), tmp_path)


@pytest.mark.parametrize(
    "note",
    [
        Note("falsified"),
        Note.of("text", text="The gain is 2.0001."),
        Note.of("unstable", output=small.NAMES["output_names"][0]),
        Note.of("proved_outliers", output=small.NAMES["output_names"][0], rows="1"),
        Note.of("lower_order", order=1),
        Note.of("inaccurate_ends", ends=1),
        Note.of("even_steps", step=True),
    ],
    ids=lambda note: note.kind,
)
def test_an_added_claim_is_refused(note, tmp_path):
    with pytest.raises(smeiv.VerificationError, match="note does not follow"):
        verified(replace(small.bounded(), note_data=(note,)), tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        lambda document: document["summary"]["notes"].append("The gain is 2.0001."),
        lambda document: document["notes"][-1]["values"].update(scale=1.001),
        lambda document: document["notes"][-1]["values"].update(scale="high"),
        lambda document: document["notes"][-1]["values"].clear(),
        lambda document: document["notes"][-1].update(kind="rumour"),
        lambda document: document["notes"][-1].update(only_for="ramp"),
        lambda document: document.pop("notes"),
    ],
)
def test_the_sentences_must_follow_from_the_data_on_loading(change, tmp_path):
    small.falsified().save(tmp_path / "result.json")
    with pytest.raises(smeiv.InputError, match="damaged"):
        smeiv.load(small.forged(tmp_path / "result.json", change))


def test_the_sentences_of_an_older_file_are_named_as_not_checked(tmp_path):
    path = Path(shutil.copy(Path(__file__).parent / "files" / "result-revision-6.json", tmp_path))
    small.forged(path, lambda document: document["summary"]["notes"].append("The gain is {2.0001}."))
    result = smeiv.load(path)
    assert list(result.notes) == json.loads(path.read_text())["summary"]["notes"]
    verification = smeiv.verify(path, result.task.record)
    assert "The gain is {2.0001}." in str(verification).partition("were not checked")[2]
    assert verification.to_dict()["unchecked_notes"] == list(result.notes)
