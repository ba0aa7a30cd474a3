"""Results that earlier versions saved go on opening and verifying, afresh where their proofs are lost."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import small_results as small
from saved_files import saved_form, verdict

import smeiv
from smeiv import checker

DATA = Path(__file__).parent / "files"


def outdated(result):
    """The result as a file of version 1 or 2 gives it."""
    return replace(result, proofs=tuple(replace(lemma, derivation=None) for lemma in result.proofs))


@pytest.mark.parametrize("path", sorted(DATA.glob("*.json")), ids=lambda path: path.stem)
def test_earlier_files_verify_and_are_saved_again_with_a_proof(path):
    result, document = smeiv.load(path), json.loads(path.read_text())
    verification = smeiv.verify(path, result.task.record)
    np.testing.assert_array_equal(verification.result.outer, result.outer)
    assert verification.afresh == (document["version"] < 3)
    assert checker.check(document).status == (checker.BEYOND if verification.afresh else checker.PROVED)
    again = saved_form(result)
    assert verdict(again).status == checker.PROVED
    assert document["summary"].items() <= again["summary"].items()


@pytest.mark.parametrize("make", [small.bounded, small.falsified, small.two_outputs, small.by_rms])
def test_the_saved_ends_are_proved_afresh_and_that_is_said(make):
    verification = smeiv.verify(outdated(result := make()), result.task.record)
    assert verification.afresh and verification.to_dict()["afresh"] and "proved afresh" in str(verification)
    np.testing.assert_array_equal(verification.result.outer, result.outer)


def test_a_false_end_gains_nothing_by_looking_old():
    result = outdated(small.bounded())
    outer, best = result.outer.copy(), result.witnesses[0]
    outer[0, 1] = best.model.values[0]
    with pytest.raises(smeiv.VerificationError, match=r"upper end of alpha0 .* a feasible model has"):
        smeiv.verify(replace(result, outer=outer, witnesses=(best,), center_feasible=None), small.record())
    empty = replace(result, status=smeiv.Status.FALSIFIED, outer=outer * np.nan, witnesses=())
    with pytest.raises(smeiv.VerificationError, match="a model that fits"):
        smeiv.verify(replace(empty, center_feasible=None), small.record())


def test_too_little_time_is_named_as_the_cause():
    with pytest.raises(smeiv.VerificationError, match="within the time limit") as caught:
        smeiv.verify(outdated(small.bounded()), small.record(), time_limit=1e-6)
    assert caught.value.incomplete


def test_a_derived_range_does_not_rest_on_a_lemma_without_steps():
    result = outdated(small.bounded())
    result = replace(result, proofs=tuple(replace(own, region=own.region / 100) for own in result.proofs))
    gain, usual = result.dc_gain(gap=0.2), small.bounded().dc_gain(gap=0.2)
    assert gain.lower <= usual.inner_lower and usual.inner_upper <= gain.upper
    assert gain.upper - gain.lower < 1.3 * (usual.upper - usual.lower)
    assert verdict(saved_form(result)).status == checker.PROVED
