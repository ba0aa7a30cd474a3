"""Systems at rest whose first samples are missing."""

from dataclasses import replace

import numpy as np
import pytest
from random_systems import experiment, inside

import smeiv
from smeiv.proof.proof import ranges_of


def solved(missing, offset, **options):
    data, keywords, true = experiment(3, 2, 60, 0.01, offset=offset, at_rest=True, **options)
    data["y"][missing] = np.nan
    record = smeiv.Record(**data, allow_missing=True)
    return record, smeiv.identify(record, **keywords, gap=0.05), true


@pytest.fixture(scope="module")
def with_offset():
    return solved([0, 4, 30], 2.0)


@pytest.mark.slow
def test_the_offset_is_bounded_without_the_start_and_then_with_it(with_offset):
    record, result, true = with_offset
    assert (
        result.gap <= 0.05 and inside(true, result) and result["offset"].lower <= 2 <= result["offset"].upper
    )
    (proof,) = smeiv.verify(result, record).result.proofs
    assert proof.offset is not None and any(other.restless for other in proof.others)
    np.testing.assert_array_equal(proof.check(result.task)[:4], result.outer[:4])


@pytest.mark.slow
def test_the_saved_proof_passes_the_exact_checker(with_offset, tmp_path):
    record, result, _ = with_offset
    result.save(tmp_path / "result.json")
    (proof,) = smeiv.verify(tmp_path / "result.json", record, exact=True).result.proofs
    assert proof.offset is not None and any(other.restless for other in proof.others)


@pytest.mark.slow
def test_an_offset_that_is_taken_for_granted_must_be_proved(with_offset):
    record, result, _ = with_offset
    (proof,) = result.proofs
    with pytest.raises(smeiv.VerificationError, match="offset that was not proved"):
        smeiv.verify(replace(result, proofs=(replace(proof, others=()),)), record)
    (centre, radius), own = proof.offset, (proof, *proof.others)
    shown = [ranges_of(one.formulation(result.task), one.region) for one in own]
    assert proof.shown(result.task, shown) is not None
    with pytest.raises(ValueError, match="offset that was not proved"):
        replace(proof, offset=(centre, radius / 2)).shown(result.task, shown)


def test_a_first_sample_that_must_be_zero_costs_nothing():
    whole, (_, lacking, true) = solved([], 0.0)[1], solved([0], 0.0)
    assert inside(true, lacking) and len(lacking.proofs[0].formulation(lacking.task).lifting.kept[0]) == 60
    np.testing.assert_allclose(lacking.inner[:4], whole.inner[:4], rtol=1e-4)
