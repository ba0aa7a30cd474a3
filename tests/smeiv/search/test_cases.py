"""Unknown delays and outliers: against the truth, against every case on its own, and against forgeries."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from random_options import simulated
from real_records import HELD, TS, holds, measured

import smeiv
from momentsos.proofs import hitting_set
from smeiv.equations.cases import OutputCase
from smeiv.search.cases.dropping import draw_uncovered
from smeiv.search.cases.linearization import Linearization
from smeiv.search.cases.planning import Plan
from smeiv.search.effort import Effort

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


def test_delays_are_refuted_where_the_first_ray_is_too_rough(shared):
    record = smeiv.read(shared / "practice" / "dead_time_order2.csv")
    stated = {"relative_degree": 2, "intersample": "hold", "discretization_error": "corrected"}
    result = smeiv.identify(record, 2, delay=(0.0, 1.0), output_noise=0.025, **stated)
    assert result.status == "bounded" and holds(result, alpha0=4.0, alpha1=1.2, beta0=4.0, delay=0.37)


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


@cache
def spare():
    keywords = HELD | {"discretization_error": 0.002, "gap": 0.2}
    return smeiv.identify(measured(60, spikes=[20]), 1, outliers=3, **keywords), keywords


def test_two_spare_outliers_take_few_cases_which_the_checker_accepts():
    result, _ = spare()
    assert result.gap <= 0.2 and holds(result, alpha0=1.0, beta0=2.0)
    assert len(result.proofs) < 50  # There are 1711 pairs beside the spike.
    assert smeiv.verify(result, result.task.record, exact=True).result.status == "bounded"


def test_two_spare_outliers_cover_the_loss_of_the_samples_that_fit_worst():
    result, keywords = spare()
    record = result.task.record
    misfits = np.abs(result.witnesses[0].y - record.y)[:, 0]
    for pair in combinations(np.argsort(-misfits)[1:5].tolist(), 2):
        one = smeiv.identify(record, 1, exclude=[20, *pair], **(keywords | {"gap": 100.0}))
        assert (result.lower <= one.inner_lower).all() and (one.inner_upper <= result.upper).all()


def test_cases_that_drop_many_samples_leave_the_gain_narrow():
    gain = spare()[0].dc_gain(gap=0.1)
    assert gain.lower <= 2.0 <= gain.upper
    assert gain.upper - gain.lower < 2 * (gain.inner_upper - gain.inner_lower)


def test_spare_outliers_are_not_proved_without_the_last_case():
    result, _ = spare()
    rejected(replace(result, proofs=result.proofs[:-1], note_data=(), analyses=[]), "is not proved")


def test_drawn_choices_of_outliers_are_uncovered_and_diverse():
    premises = np.random.default_rng(0).random((6, 40)) < 0.5
    chosen = hitting_set(premises, 3)
    drawn = draw_uncovered(premises, chosen, chosen[:1], 3)
    assert premises[:, drawn].any(axis=2).all() and (drawn[:, 0] == chosen[0]).all()
    assert len(np.unique(drawn, axis=0)) > 20


@pytest.mark.parametrize("run", [range(30, 34), range(10, 45)])
def test_a_linear_program_foresees_the_ends_without_some_samples(run):
    """The long run is skipped, which is the same as two records."""
    result, keywords = spare()
    task, record = result.task, result.task.record
    linear = Linearization(task, OutputCase.whole(task, 0)._replace(dropped=(20,)), Effort(gap=0.01))
    foreseen = Plan(linear, run, 12).estimate_rows()[:2]
    parts = [smeiv.Record(record.u[own], record.y[own], ts=TS) for own in (slice(10), slice(45, None))]
    given, more = (parts, {}) if len(run) > 4 else (record, {"exclude": [20, *run]})
    inner = smeiv.identify(given, 1, **(keywords | more | {"gap": 100.0})).inner[:2]
    assert (np.abs(foreseen - inner) < 0.02 * np.ptp(inner, axis=1, keepdims=True)).all()
