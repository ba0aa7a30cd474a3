"""Samples that are missing where a system starts at rest, or at its only step."""

import json
from dataclasses import replace

import numpy as np
import pytest
from random_options import simulated
from random_systems import experiment, inside

import smeiv
from smeiv import checker
from smeiv.saving.document import checksum
from smeiv.saving.files import saved_form
from smeiv.saving.values import packed, unpacked


def solved(missing, offset, **options):
    data, keywords, true = experiment(3, 2, 60, 0.01, offset=offset, at_rest=True, **options)
    data["y"][missing] = np.nan
    record = smeiv.Record(**data, allow_missing=True)
    return record, smeiv.identify(record, **keywords, gap=0.05), true


@pytest.fixture(scope="module")
def with_offset():
    return solved([0, 4, 30], 2.0)


def test_the_offset_is_bounded_without_the_start_and_then_with_it(with_offset):
    record, result, true = with_offset
    assert (
        result.gap <= 0.05 and inside(true, result) and result["offset"].lower <= 2 <= result["offset"].upper
    )
    (proof,) = smeiv.verify(result, record).result.proofs
    assert proof.offset is not None and any(other.restless for other in proof.others)
    np.testing.assert_array_equal(proof.check(result.task)[:4], result.outer[:4])


def test_the_saved_proof_passes_the_exact_checker(with_offset, tmp_path):
    record, result, _ = with_offset
    result.save(tmp_path / "result.json")
    (proof,) = smeiv.verify(tmp_path / "result.json", record, exact=True).result.proofs
    assert proof.offset is not None and any(other.restless for other in proof.others)


def test_an_offset_that_is_taken_for_granted_must_be_proved(with_offset):
    record, result, _ = with_offset
    (proof,) = result.proofs
    with pytest.raises(smeiv.VerificationError, match="offset that was not proved"):
        smeiv.verify(replace(result, proofs=(replace(proof, others=()),)), record)
    (centre, radius), own = proof.offset, (proof, *proof.others)
    shown = [one.region for one in own]
    assert proof.shown(result.task, shown) is not None
    with pytest.raises(ValueError, match="offset that was not proved"):
        replace(proof, offset=(centre, radius / 2)).shown(result.task, shown)


def test_a_first_sample_that_must_be_zero_costs_nothing():
    whole, (_, lacking, true) = solved([], 0.0)[1], solved([0], 0.0)
    assert inside(true, lacking) and len(lacking.proofs[0].formulation(lacking.task).lifting.kept[0]) == 60
    np.testing.assert_allclose(lacking.inner[:4], whole.inner[:4], rtol=1e-4)


def without_the_step(missing, **options):
    """The case, and the results with all samples and without these. The step comes at sample 5."""
    case = simulated(2, **({"input": "step"} | options))
    y = case.record.y.copy()
    y[missing] = np.nan
    records = case.record, smeiv.Record(case.record.u, y, t=case.record.t, allow_missing=True)
    return case, *(smeiv.identify(record, **case.keywords, gap=0.1, workers=1) for record in records)


@pytest.fixture(scope="module")
def lacking():
    return without_the_step([4, 5], feedthrough=True)


def assert_bounded_and_true(case, whole, result):
    assert result.status == "bounded" and result.gap <= 0.1
    for name in result.names:  # Whatever fits all samples fits fewer.
        assert result[name].lower <= min(whole[name].inner_lower, case.truth[name])
        assert max(whole[name].inner_upper, case.truth[name]) <= result[name].upper
    samples, centres, radii = result.proofs[0].granted
    assert (np.abs(case.y[samples, 0] - centres) <= radii).all()
    assert smeiv.verify(result, result.task.record, exact=True)


def test_the_samples_on_both_sides_of_the_only_step_may_be_missing(lacking):
    assert_bounded_and_true(*lacking)
    assert lacking[2].proofs[0].granted.samples.tolist() == [4, 5]


@pytest.mark.parametrize(
    ("missing", "options"),
    [
        ([5], {"order": 2, "uneven": True}),
        ([6, 7], {"order": 2, "intersample": "hold", "offset": True}),
        ([1], {"order": 2, "at_rest": True, "input": "constant"}),
    ],
)
def test_other_systems_without_the_step(missing, options):
    assert_bounded_and_true(*without_the_step(missing, **options))


def test_bands_that_are_taken_for_granted_must_be_proved(lacking):
    result = lacking[2]
    (proof,), regions = result.proofs, [one.region for one in (result.proofs[0], *result.proofs[0].others)]
    assert proof.shown(result.task, regions) is not None
    narrow = proof.granted._replace(radii=proof.granted.radii / 2)
    for forged, own in ((replace(proof, granted=narrow), regions), (replace(proof, others=()), regions[:1])):
        with pytest.raises(ValueError, match="missing samples that were not proved"):
            forged.shown(result.task, own)


@pytest.mark.parametrize("forgery", ["narrower", "alone"])
def test_the_exact_checker_wants_them_proved_too(lacking, forgery):
    document = json.loads(json.dumps(saved_form(lacking[2])))
    (proof,) = document["proofs"]
    if forgery == "alone":
        del proof["others"]
    else:
        proof["granted"]["radii"] = packed(unpacked(proof["granted"]["radii"], None) / 2)
    verdict = checker.check(document | {"checksum": checksum(document)})
    assert verdict.status == checker.REJECTED and "band of a missing sample" in verdict.reasons[0]


def test_ranges_go_on_from_a_proof_with_granted_bands(lacking):
    case, _, result = lacking
    gain = result.range_of("beta0", "alpha0", gap=0.1)
    assert gain.lower <= case.truth["beta0"] / case.truth["alpha0"] <= gain.upper
    assert gain.upper - gain.lower <= 1.1 * (gain.inner_upper - gain.inner_lower)


def test_a_lone_first_sample_at_rest_is_saved_for_the_exact_checker():
    case = simulated(19, at_rest=True, uneven=True)
    result = smeiv.identify(case.record, **(case.keywords | {"exclude": "1:26"}), gap=0.5)
    assert result.proofs[0].formulation(result.task).lifting.kept[0][:2].tolist() == [0, 27]
    assert result.status == "bounded" and smeiv.verify(result, case.record, exact=True)
