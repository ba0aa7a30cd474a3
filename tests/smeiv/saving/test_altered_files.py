"""Saved files are altered at random, with the checksum made good. Nothing may be fooled, or crash."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_options import simulated
from saved_files import saved_form, sealed, unpack_counts

import smeiv
from momentsos.ranges import pack_array, unpack_array
from momentsos.ranges.saving.arrays import pack_counts
from smeiv import checker

KINDS = {
    "plain": {"input_noise": True, "prior": "stable"},
    "missing": {"missing": True, "offset": True, "uneven": True},
    "products": {"channels": "separate"},
    "outliers": {"outliers": 1},
    "second start": {"input": "step", "missing": "at the step", "feedthrough": True},
    "rms": {"bound": "rms", "input_noise": True, "offset": True, "prior": "stable"},
}
QUICK = ["plain", "missing", "outliers", "rms"]
STRANGE = [
    None,
    True,
    -1,
    0,
    2,
    10**30,
    0.5,
    -1e308,
    1e-320,
    "",
    "t1[1]",
    "t1[1]*t1[1]",
    "prior",
    [],
    [[]],
    {},
]


@cache
def honest(kind):
    case = simulated(1, 24, **KINDS[kind])
    result = smeiv.identify(case.record, **case.keywords, gap=0.5, time_limit=5, workers=1)
    assert result.status == "bounded"
    result.dc_gain(gap=0.5)
    result.frequency_response([1.0], gap=0.5)
    result.poles(gap=0.5)
    result.stability()
    return result, json.dumps(saved_form(result))


def places(value, trail=()):
    """Every value within, where an array counts as one."""
    if isinstance(value, list) or (isinstance(value, dict) and not is_array(value)):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key, (*trail, key)
            yield from places(value[key], (*trail, key))


def is_array(value):
    return isinstance(value, dict) and set(value) == {"shape", "data"}


def with_false_end(kind, row, side):
    """A file whose summary cuts off a witness, and whose proof has that end in place of the true one."""
    result, text = honest(kind)
    true, false = result.outer[row, side], result.inner[row] @ ([0.8, 0.2] if side == 0 else [0.2, 0.8])
    outer, document = np.where(result.outer == true, false, result.outer), json.loads(text)
    inside = [w for w in result.witnesses if outer[row, 0] <= w.model.values[row] <= outer[row, 1]]
    forged = replace(result, outer=outer, witnesses=tuple(inside), center_feasible=None, note_data=())
    document |= {"summary": forged.summary(), "outer": pack_array(outer)}
    document["witnesses"] = [
        own for own, w in zip(document["witnesses"], result.witnesses, strict=True) if w in inside
    ]
    for holder, key, _ in list(places(document["lemmas"])):
        if is_array(holder[key]) and key in ("region", "rows"):
            values = unpack_array(holder[key], None, 2)
            holder[key] = pack_array(np.where(values == true, false, values))
        elif isinstance(holder[key], float) and holder[key] == true:
            holder[key] = float(false)
    return document


def alter(document, rng, parts):
    every = [place for place in places(document) if place[2][0] in parts]
    kinds = sorted({str(key) * isinstance(key, str) for _, key, _ in every})
    kind = kinds[rng.integers(len(kinds))]  # Rare keys as often as common ones.
    every = [place for place in every if str(place[1]) * isinstance(place[1], str) == kind]
    holder, key, _ = every[rng.integers(len(every))]
    value, way, factor = holder[key], rng.integers(8), rng.choice([0, -1, 0.5, 1.001, 2, 1e6, -1e6])
    if way == 0:
        del holder[key]
    elif way == 1:
        other, place, _ = every[rng.integers(len(every))]
        holder[key] = json.loads(json.dumps(other[place]))
    elif way > 2 and is_array(value):
        whole = key == "counts"
        values = unpack_counts(value) if whole else unpack_array(value, *value["shape"])
        values = np.where(rng.random(values.shape) < rng.choice([0.1, 1]), values * factor, values)
        holder[key] = pack_counts(values.clip(-1e18, 1e18).astype(np.int64)) if whole else pack_array(values)
    elif way > 2 and type(value) in (int, float):
        holder[key] = float(value * factor) if type(value) is float else value + int(rng.choice([-1, 1]))
    elif way > 2 and isinstance(value, list | bool):
        holder[key] = not value if isinstance(value, bool) else [value[::-1], value[1:], value * 2][way % 3]
    else:
        holder[key] = STRANGE[rng.integers(len(STRANGE))]


def accepted(document, kind, path):
    """By the exact checker, and by `verify`. Any other error than these is a crash."""
    path.write_text(json.dumps(sealed(document)))
    try:
        verified = bool(smeiv.verify(path, honest(kind)[0].task.record, time_limit=1))
    except (smeiv.VerificationError, smeiv.InputError):
        verified = False
    verdict = checker.check(json.loads(path.read_text()))
    assert checker.report(document, verdict)
    return verdict.status == checker.PROVED, verified


@pytest.mark.parametrize("kind", KINDS)
def test_the_honest_files_are_accepted(kind, tmp_path):
    assert accepted(json.loads(honest(kind)[1]), kind, tmp_path / "result.json") == (True, True)


def no_false_end_is_accepted(kind, seed, path):
    rng = np.random.default_rng(seed)
    document = with_false_end(kind, rng.integers(2), rng.integers(2))
    with np.errstate(all="ignore"):
        for _ in range(rng.integers(3)):
            alter(document, rng, ["lemmas"])
    assert accepted(document, kind, path) == (False, False)


def nothing_crashes(kind, seed, path):
    (result, text), rng = honest(kind), np.random.default_rng(seed)
    document, before = json.loads(text), json.loads(text)
    with np.errstate(all="ignore"):
        alter(document, rng, [rng.choice(["lemmas", "lemmas", "analyses", "assumptions", "data", "summary"])])
    if any(accepted(document, kind, path)) and document["assumptions"] == before["assumptions"]:
        for row in document["summary"]["parameters"]:
            low, high = checker.interval((row["lower"], row["upper"]))
            assert low <= result[row["name"]].inner_lower and result[row["name"]].inner_upper <= high


@pytest.mark.parametrize("trial", [no_false_end_is_accepted, nothing_crashes])
@settings(max_examples=12)
@given(kind=st.sampled_from(QUICK), seed=st.integers(0, 10**6))
def test_altered_files(trial, kind, seed, tmp_path):
    trial(kind, seed, tmp_path / "result.json")


@pytest.mark.parametrize("trial", [no_false_end_is_accepted, nothing_crashes])
@settings(max_examples=100)
@given(kind=st.sampled_from(list(KINDS)), seed=st.integers(10**6, 10**9))
def test_many_altered_files(trial, kind, seed, tmp_path):
    trial(kind, seed, tmp_path / "result.json")
