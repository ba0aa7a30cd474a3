"""Results that earlier versions saved go on verifying, afresh where their proofs no longer replay."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import small_results as small

import smeiv
from smeiv.equations.proof import REVISION

DATA = Path(__file__).parent / "files"


def outdated(result):
    """The result as an earlier version might have saved it, with multipliers for another relaxation."""
    proofs = tuple(
        replace(p, ball=replace(p.ball, duals={(): np.ones(3)}), entries=()) for p in result.proofs
    )
    settings = {key: value for key, value in result.settings.items() if key != "proof_revision"}
    return replace(result, proofs=proofs, settings=settings)


@pytest.mark.parametrize("name", ["version-1", *(f"revision-{r}" for r in range(2, 6)), "version-2-cases"])
def test_earlier_files_verify(name):
    result = smeiv.load(DATA / f"result-{name}.json")
    np.testing.assert_allclose(smeiv.verify(result, result.task.record).result.outer, result.outer)


def test_a_proof_of_the_present_revision_replays():
    """If this fails, raise `REVISION`, keep the file as an older result, and save a new one beside it."""
    result = smeiv.load(DATA / f"result-revision-{REVISION}.json")
    assert result.settings["proof_revision"] == REVISION and result.discretization_error.kind == "auto"
    assert not smeiv.verify(result, result.task.record).afresh


@pytest.mark.parametrize("make", [small.bounded, small.falsified, small.two_outputs])
def test_the_saved_ends_are_proved_afresh_and_that_is_said(make, tmp_path):
    result = make()
    outdated(result).save(tmp_path / "result.json")
    verification = smeiv.verify(tmp_path / "result.json", result.task.record)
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
    with pytest.raises(smeiv.VerificationError, match="within the time limit"):
        smeiv.verify(outdated(small.bounded()), small.record(), time_limit=1e-6)


def test_a_derived_range_does_not_rest_on_a_proof_that_no_longer_replays():
    result = outdated(small.bounded())
    narrowed = tuple(replace(proof, region=proof.region / 100) for proof in result.proofs)
    gain, usual = replace(result, proofs=narrowed).dc_gain(gap=0.2), small.bounded().dc_gain(gap=0.2)
    assert gain.lower <= usual.inner_lower and usual.inner_upper <= gain.upper
    assert gain.upper - gain.lower < 1.3 * (usual.upper - usual.lower)
