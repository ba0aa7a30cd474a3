"""Unknown delays and outliers: against the truth, against every case on its own, and against forgeries."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from random_options import simulated
from real_records import HELD, TS, holds, measured

import smeiv

CORRECTED = HELD | {"discretization_error": "corrected"}


@cache
def spiked():
    return smeiv.identify(measured(60, spikes=[20, 41]), 1, outliers=2, **CORRECTED)


@cache
def late():
    return smeiv.identify(measured(quarters=13), 1, delay=(0.0, 1.0), **CORRECTED)


def test_spikes_are_named_and_cost_no_width():
    result = spiked()
    assert result.status == "bounded" and result.gap <= 0.1 and holds(result, alpha0=1.0, beta0=2.0)
    assert result.proved_outliers == ((20, 41),)
    assert [entry["row"] for entry in result.to_dict()["outliers"]] == [20, 41]
    known = smeiv.identify(result.task.record, 1, exclude=[20, 41], **CORRECTED)
    np.testing.assert_allclose(result.inner[:2], known.inner[:2], rtol=1e-4)


def test_a_spike_more_than_is_allowed_falsifies():
    result = smeiv.identify(spiked().task.record, 1, outliers=1, **CORRECTED)
    assert result.status == "falsified" == smeiv.verify(result, result.task.record, exact=True).result.status


def test_a_spare_outlier_covers_the_loss_of_any_one_sample():
    record, keywords = measured(12, seed=3), HELD | {"discretization_error": 0.002, "gap": 0.5}
    result = smeiv.identify(record, 1, outliers=1, **keywords)
    assert result.status == "bounded" and result.proved_outliers == ((),)
    for row in range(12):
        one = smeiv.identify(record, 1, exclude=[row], **(keywords | {"gap": 100.0}))
        assert (result.lower <= one.inner_lower).all() and (one.inner_upper <= result.upper).all()


def test_a_delay_gets_an_interval_beyond_which_no_known_delay_fits():
    result = late()
    assert result.status == "bounded" and result.gap <= 0.1
    assert holds(result, alpha0=1.0, beta0=2.0, delay=13 * TS / 4)
    (row,) = result.to_dict()["delays"]
    assert row["name"] == "delay" and row["upper"] - row["lower"] < TS
    assert row["lower"] < result.central_model.delays[0] < row["upper"]
    outside = smeiv.identify(result.task.record, 1, delay=row["upper"] + TS / 2, **CORRECTED)
    assert outside.status == "falsified"


def test_a_range_that_cuts_the_delay_off_is_pointed_out():
    result = smeiv.identify(late().task.record, 1, delay=(0.1, 13 * TS / 4), **CORRECTED)
    assert "at an end of its range" in " ".join(result.notes) and "its range" not in " ".join(late().notes)


@pytest.mark.parametrize("found", [spiked, late])
def test_derived_ranges_and_estimates_cover_all_cases(found):
    result = found()
    gain, best = result.dc_gain(gap=0.1), result.estimate()
    assert gain.lower <= 2.0 <= gain.upper and gain.upper - gain.lower < 1.3 * (
        gain.inner_upper - gain.inner_lower
    )
    assert (result.lower <= best.model.values).all() and (best.model.values <= result.upper).all()


def with_lemmas(result, lemmas):
    return replace(
        result, proofs=tuple(replace(lemma, assumes=()) for lemma in lemmas), note_data=(), analyses=[]
    )


def rejected(result, reason):
    with pytest.raises(smeiv.VerificationError, match=reason):
        smeiv.verify(result, result.task.record)


def test_a_range_of_delays_that_no_case_covers_is_not_proved():
    lemmas = late().proofs
    smeiv.verify(with_lemmas(late(), lemmas), late().task.record)
    rejected(
        with_lemmas(late(), [own for own in lemmas if own.subject.case.delays[0][1] < 1.0]), "is not proved"
    )


def test_a_box_must_be_proved_before_it_is_used():
    boxed_first = sorted(spiked().proofs, key=lambda lemma: lemma.subject.case.box is None)
    rejected(with_lemmas(spiked(), boxed_first), "ranges that are not proved")


@pytest.mark.parametrize(("outliers", "reason"), [(1, "leaves the bounds"), (3, "not proved")])
def test_a_proof_holds_for_its_own_number_of_outliers_only(outliers, reason):
    task = spiked().task
    other = replace(
        task, sampling=task.sampling.with_treatment(outliers=outliers), case=replace(task.case, dropped=((),))
    )
    rejected(replace(spiked(), task=other, note_data=()), reason)


@pytest.mark.parametrize("intersample", ["smooth", "hold"])
def test_uneven_steps_and_a_range_of_delays_have_a_witness(intersample):
    """The noise is small against the bends of the input within one step of delay."""
    case = simulated(3, 80, intersample=intersample, uneven=True, delay=1.25, unknown_delay=True)
    y = np.pad(case.y, ((len(case.record) - len(case.y), 0), (0, 0)))
    record = smeiv.Record(case.record.u, y, t=case.record.t)
    result = smeiv.identify(record, **case.keywords | {"output_noise": 1e-4}, gap=1.0, workers=1)
    assert result.witnesses and result.noise_scale is None
    assert holds(result, **{name: case.truth[name] for name in result.rows})
