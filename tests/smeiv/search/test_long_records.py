"""Long records are bounded from excerpts. The truth comes from SciPy's filter and linear programs."""

import numpy as np
import pytest
import scipy.optimize
import scipy.signal
from random_systems import inside
from saved_files import assert_refused, excerpt_of, saved_form, verify_document

import smeiv
from momentsos.local import Descent, Shooting, ratio_gradient
from smeiv.estimation.fitter import Fitter
from smeiv.model.assumptions import Assumptions
from smeiv.search.preparation import prepare
from smeiv.search.witnesses.diagnosis import diagnose
from smeiv.search.witnesses.finder import Finder
from smeiv.search.witnesses.joint import varying_ratios

STEP, BOUND = 0.1, 0.06
KEYWORDS = {"order": 1, "output_noise": BOUND, "discretization_error": 0.0}


def response(numerator, denominator, u):
    return scipy.signal.lfilter(*scipy.signal.bilinear(numerator, denominator, 1 / STEP), u)


def record_of(u, numerator=(4.0,), denominator=(1.0, 2.0), missing=()):
    y = response(numerator, denominator, u) + np.random.default_rng(1).uniform(-0.05, 0.05, len(u))
    y[list(missing)] = np.nan
    return smeiv.Record(u, y, STEP, allow_missing=True)


def rich(samples):
    return np.repeat(np.random.default_rng(0).uniform(-1, 1, samples // 4), 4)


def least_noise(record, alpha):
    """Over the gain and the initial state, for this pole."""
    u, y = record.u[:, 0], record.y[:, 0]
    decay = ((2 - alpha * STEP) / (2 + alpha * STEP)) ** np.arange(len(u))
    columns, ones = np.column_stack([response([1.0], [1.0, alpha], u), decay]), np.ones((len(u), 1))
    rows = np.block([[columns, -ones], [-columns, -ones]])
    return scipy.optimize.linprog([0, 0, 1], rows, np.append(y, -y), bounds=(None, None)).fun


@pytest.fixture(scope="module")
def solved():
    record, seen = record_of(rich(20_000)), []
    return record, smeiv.identify(record, **KEYWORDS, callback=seen.append), seen


def test_a_part_of_the_record_proves_the_ends_of_the_whole(solved):
    record, result, _ = solved
    assert result.gap <= 0.01 and len(excerpt_of(result)) < 3000
    alpha = result["alpha0"]
    assert least_noise(record, alpha.lower) > BOUND > least_noise(record, alpha.inner_lower)
    assert least_noise(record, alpha.upper) > BOUND > least_noise(record, alpha.inner_upper)


def test_finite_intervals_come_before_any_witness_and_only_narrow(solved):
    seen = solved[2]
    first = next(progress for progress in seen if np.isfinite([progress.lower, progress.upper]).all())
    assert np.isnan(first.inner_lower).all() and inside([2, 4], first)
    lower, upper = (np.array([getattr(progress, side) for progress in seen]) for side in ("lower", "upper"))
    assert (lower[1:] >= lower[:-1]).all() and (upper[1:] <= upper[:-1]).all()


def test_the_excerpt_is_saved_and_other_samples_prove_nothing(solved):
    record, result, _ = solved
    document = saved_form(result)
    np.testing.assert_array_equal(
        excerpt_of(verify_document(document, record, exact=True).result), excerpt_of(result)
    )
    for step in document["lemmas"][-1]["derivation"]["entries"]:
        step["samples"] = [[first + 1, last + 1] for first, last in step.get("samples", ())]
    assert_refused(document, record)


def test_a_derived_range_gets_an_excerpt_of_its_own(solved):
    gain = solved[1].range_of("beta0", "alpha0", gap=0.01)
    assert gain.lower <= 2 <= gain.upper and gain.upper - gain.lower <= 1.01 * (
        gain.inner_upper - gain.inner_lower
    )


def test_the_one_step_of_a_quiet_record_is_found():
    record = record_of(1.0 * (np.arange(16_000) > 11_000))
    result = smeiv.identify(record, **KEYWORDS, gap=0.05)
    assert result.gap <= 0.05 and inside([2, 4], result) and 11_003 in excerpt_of(result)


def test_missing_samples_are_bridged_within_an_excerpt():
    result = smeiv.identify(record_of(rich(6000), missing=range(5, 6000, 13)), **KEYWORDS)
    assert result.gap <= 0.01 and inside([2, 4], result) and len(excerpt_of(result))


def test_one_wrong_sample_late_in_the_record_falsifies():
    record = record_of(rich(8000))
    y = record.y.copy()
    y[7000] += 0.3
    result = smeiv.identify(smeiv.Record(record.u, y, STEP), **KEYWORDS)
    assert result.status == "falsified" and 7000 in excerpt_of(result)


def test_a_record_beyond_the_memory_limit_is_bounded_from_what_fits(monkeypatch):
    monkeypatch.setattr(smeiv.limits, "MAX_MEMORY_BYTES", 2e7)
    record = record_of(1.0 * (np.arange(8000) // 2000 % 2), (0.04,), (1.0, 0.02))
    result = smeiv.identify(record, **KEYWORDS)
    assert result.status == "bounded" and inside([0.02, 0.04], result)
    assert any("only a part of the record" in note for note in result.notes)
    smeiv.verify(result, record)


@pytest.mark.parametrize("options", [{}, {"at_rest": True}, {"offset": True}])
def test_shooting_reaches_the_ends_of_the_interior_point_method(options):
    records = [record_of(np.append(0.0, rich(1200)), missing=[40]), record_of(np.append(0.0, -rich(1000)))]
    task = prepare(records, Assumptions(**KEYWORDS, **options))
    finder, ends = Finder.of(task), []
    assert isinstance(finder.descent, Shooting)
    for descent in (finder.descent, Descent(**vars(finder.descent))):
        finder.descent = descent
        start, ratio = finder.find_centre(task.starts([0])), varying_ratios(finder)[0]
        ends.append([finder.push(start, ratio_gradient(ratio, sign)).point.values[0] for sign in (1, -1)])
    np.testing.assert_allclose(*ends, atol=1e-3 * np.ptp(ends))


def test_shooting_agrees_with_the_filter_on_uneven_steps_and_many_unknowns():
    random, u = np.random.default_rng(2), rich(2400)
    even = record_of(u, (1.0, 2.0, 3.0), np.poly([-1.0, -2.0, -3.0]))
    record = smeiv.Record(u, even.y, t=np.cumsum(STEP * random.uniform(0.98, 1.02, len(u))))
    task = prepare(record, Assumptions(**KEYWORDS | {"order": 3, "offset": True}))
    finder = Finder.of(task)
    shooting, plain = finder.descent, Descent(**vars(finder.descent))
    assert isinstance(shooting, Shooting)
    point = finder.begin(task.estimate_parameters())
    np.testing.assert_allclose(point.noise, plain.begin(point.values).noise, atol=1e-7)
    np.testing.assert_allclose(*(L @ L.T for L in (shooting.whitening(point), plain.whitening(point))), 1e-4)


def test_a_noisy_input_has_finite_intervals_before_any_witness():
    clean, seen = record_of(rich(6000)), []
    record = smeiv.Record(clean.u + np.random.default_rng(3).uniform(-0.01, 0.01, (6000, 1)), clean.y, STEP)
    result = smeiv.identify(record, **KEYWORDS, input_noise=0.01, callback=seen.append)
    first = next(progress for progress in seen if np.isfinite([progress.lower, progress.upper]).all())
    assert np.isnan(first.inner_lower).all() and inside([2, 4], first)
    assert inside([2, 4], result) and result.gap <= 0.01
    smeiv.verify(result, record)


@pytest.mark.parametrize("denominator", [(1.0, 2.0), (1.0, 1.0, 2.0)])
def test_a_spare_pole_of_a_long_record_is_found_only_if_there_is_one(denominator):
    task = prepare(record_of(rich(24_000), (4.0,), denominator), Assumptions(**KEYWORDS | {"order": 2}))
    reasons = diagnose(Finder.of(task), None, task.record.input_names, np.inf)
    assert [reason.note.kind for reason in reasons] == ["lower_order"] * (len(denominator) == 2)


def test_the_first_fit_of_a_long_record_finds_a_slow_and_a_fast_pole():
    denominator = np.poly([-0.004, -3.0])
    record = record_of(np.repeat(rich(120), 500) + 30 * rich(60_000), (0.2, 0.1), denominator)
    task = prepare(record, Assumptions(**KEYWORDS | {"order": 2}))
    assert task.estimate_parameters() == pytest.approx([*denominator[:0:-1], 0.1, 0.2], rel=0.01)
    assert (
        Fitter.tustin(task.structure, task.bands, 0).project(task.estimate_parameters()).error
        < len(record) * 0.05**2 / 2.9
    )
