"""Samples that are missing where a system starts at rest, or at its only step."""

import numpy as np
import pytest
from random_options import simulated
from random_systems import experiment, inside
from saved_files import assert_refused, replayed, saved_form

import smeiv
from momentsos.ranges import pack_array, unpack_array
from smeiv.equations.intervals import common_ranges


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
    *earlier, last = result.proofs
    assert last.subject.offset and any(lemma.subject.restarts is not None for lemma in last.assumes)
    assert set(last.assumes) <= set(earlier)
    np.testing.assert_array_equal(common_ranges(list(map(replayed, result.proofs)))[:4], result.outer[:4])
    assert smeiv.verify(result, record, exact=True)


def alone(document):
    """Leave only the last lemma."""
    document["lemmas"] = [document["lemmas"][-1] | {"assumes": []}]


def narrower_offset(document):
    document["lemmas"][-1]["subject"]["offset"][1] /= 2


def narrower_bands(document):
    bands = document["lemmas"][-1]["subject"]["bands"]
    bands["radii"] = pack_array(unpack_array(bands["radii"]) / 2)


@pytest.mark.parametrize("forge", [alone, narrower_offset])
def test_an_offset_that_a_lemma_assumes_must_be_proved(with_offset, forge):
    record, result, _ = with_offset
    forge(document := saved_form(result))
    assert_refused(document, record, "offset that is not proved")


def test_a_first_sample_that_must_be_zero_costs_nothing():
    whole, (_, lacking, true) = solved([], 0.0)[1], solved([0], 0.0)
    assert inside(true, lacking) and len(lacking.proofs[-1].derivation.pose().lifting.kept[0]) == 60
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
    samples, centres, radii = result.proofs[-1].derivation.pose().lifting.equation.missing_bands
    assert (np.abs(case.y[samples, 0] - centres) <= radii).all()
    assert smeiv.verify(result, result.task.record, exact=True)


def test_the_samples_on_both_sides_of_the_only_step_may_be_missing(lacking):
    assert_bounded_and_true(*lacking)
    assert lacking[2].proofs[-1].subject.bands.samples == ((4, 5),)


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


@pytest.mark.parametrize("forge", [alone, narrower_bands])
def test_bands_that_a_lemma_assumes_must_be_proved(lacking, forge):
    forge(document := saved_form(lacking[2]))
    assert_refused(document, lacking[2].task.record, "band of a missing sample")


def test_ranges_go_on_from_a_lemma_that_assumes_bands(lacking):
    case, _, result = lacking
    gain = result.range_of("beta0", "alpha0", gap=0.1)
    assert gain.lower <= case.truth["beta0"] / case.truth["alpha0"] <= gain.upper
    assert gain.upper - gain.lower <= 1.1 * (gain.inner_upper - gain.inner_lower)
    assert smeiv.verify(result, result.task.record, exact=True).result.analyses


def test_a_lone_first_sample_at_rest_is_saved_for_the_exact_checker():
    case = simulated(19, at_rest=True, uneven=True)
    result = smeiv.identify(case.record, **(case.keywords | {"exclude": "1:26"}), gap=0.5)
    assert result.proofs[-1].derivation.pose().lifting.kept[0][:2].tolist() == [0, 27]
    assert result.status == "bounded" and smeiv.verify(result, case.record, exact=True)
