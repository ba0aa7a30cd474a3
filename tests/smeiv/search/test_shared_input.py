"""Outputs that share a noisy input are bounded together. A linear program at fixed models is the truth."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
from random_systems import inside, multisine, trapezoid
from saved_files import assert_refused, replayed, saved_form

import smeiv
from momentsos.proofs import Claim
from momentsos.ranges import pricing
from smeiv.equations.joint import JointFormulation, SplitFormulation
from smeiv.search import system_search
from smeiv.search.per_sample import joint_search

T, BOUND = 0.1 * np.arange(40), 0.02
CHANNELS = [([2.0], [1.0, 1.0]), ([-3.0], [1.0, 4.0])]
KEYWORDS = {"order": 1, "output_noise": BOUND / 4, "input_noise": BOUND, "discretization_error": 0.0}


def record_of(missing=(), error=0.0):
    """With an `error`, the second output has seen another input than the first."""
    rng = np.random.default_rng(0)
    u, noise = multisine(rng, T), BOUND * rng.uniform(-0.9, 0.9, len(T))
    inputs = (u + error * np.sign(np.sin(9 * T)) * sign if error else u - noise for sign in (1, -1))
    y = np.column_stack([trapezoid(*channel, own, T) for channel, own in zip(CHANNELS, inputs, strict=True)])
    y += rng.uniform(-0.9, 0.9, y.shape) * BOUND / 4
    for place in missing:
        y[place] = np.nan
    return smeiv.Record(u, y, t=T, allow_missing=True)


def least_scale(record, values):
    """The least factor on all bounds at which one input sequence explains both outputs of a model."""
    count, rows, right = len(T), [], []
    for m, (alpha, beta) in enumerate(np.reshape(values, (2, 2))):
        forced = np.column_stack([trapezoid([beta], [1.0, alpha], unit, T) for unit in np.eye(count)])
        free = np.outer(trapezoid([1.0], [1.0, alpha], 0 * T, T, state=[1.0]), np.eye(2)[m])
        rows.append(np.hstack([forced, free]) / (BOUND / 4))
        right.append(record.y[:, m] / (BOUND / 4))
    rows, right = np.vstack([*rows, np.eye(count, count + 2) / BOUND]), np.append(right, record.u / BOUND)
    both = np.column_stack([np.vstack([rows, -rows]), -np.ones(2 * len(rows))])
    return scipy.optimize.linprog(
        np.eye(count + 3)[-1], both, np.append(right, -right), bounds=(None, None)
    ).fun


def identify_by(kind, record, **options):
    """With only one kind of joint problem."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (system_search, joint_search):
            patch.setattr(module, "choose_joint_kinds", lambda *_: [kind])
        patch.setattr(joint_search, "_PRICED_GAP", 0.0)
        return smeiv.identify(record, **KEYWORDS | options)


@pytest.fixture(scope="module")
def priced():
    return (record := record_of()), identify_by(SplitFormulation, record)


@pytest.fixture(scope="module", params=["priced", "whole"])
def solved(request):
    if request.param == "priced":
        return request.getfixturevalue("priced")
    return (record := record_of()), identify_by(JointFormulation, record)


def test_the_gap_closes_where_each_output_alone_leaves_it_open(solved):
    record, result = solved
    assert result.gap <= 0.01 and inside([1, 2, 4, -3], result)
    alone = replayed(result.proofs[0])[:2]
    assert (np.ptp(alone, axis=1) > 1.05 * (result.upper - result.lower)[:2]).any()
    assert all(least_scale(record, witness.model.values) <= 1 for witness in result.witnesses)


def test_no_model_fits_just_beyond_an_end(solved):
    record, result = solved
    start = min((witness.model.values for witness in result.witnesses), key=lambda values: values[0])
    widths = (result.upper - result.lower)[1:]
    found = scipy.optimize.minimize(
        lambda step: least_scale(record, [result.lower[0], *(start[1:] + 0.05 * widths * step)]),
        np.zeros(3),
        method="COBYLA",
        options={"maxiter": 12},
    )
    assert 1 < found.fun < 1.02


@pytest.mark.parametrize(
    "forge",
    [
        lambda lemmas: lemmas.pop(),
        lambda lemmas: lemmas[2]["derivation"].update(entries=lemmas[2]["derivation"]["entries"][:1]),
        lambda lemmas: lemmas[2].update(assumes=[0]),
        lambda lemmas: lemmas[2].update(assumes=[0, 0]),
        lambda lemmas: lemmas[0]["subject"].update(widening=1.5),
    ],
)
def test_the_joint_lemma_is_saved_and_needed(solved, forge):
    record, result = solved
    document = saved_form(replace(result, analyses=[]))
    assert [lemma["assumes"] for lemma in document["lemmas"]] == [[], [], [0, 1]]
    forge(document["lemmas"])
    assert_refused(document, record)


def drop_a_share(step):
    step["shares"].pop()


def repeat_a_share(step):
    step["shares"][1] = step["shares"][0]


def shift_the_samples_of_a_share(step):
    step["shares"][1]["samples"] = [[0, 0]]


def leave_the_prices_unpaid(step):
    step["shares"][0]["noise"].pop("u1")


@pytest.mark.parametrize(
    "forge", [drop_a_share, repeat_a_share, shift_the_samples_of_a_share, leave_the_prices_unpaid]
)
def test_forged_shares_are_refused(priced, forge):
    record, result = priced
    document = saved_form(replace(result, analyses=[]))
    forge(next(step for step in document["lemmas"][2]["derivation"]["entries"] if "shares" in step))
    assert_refused(document, record)


def test_prices_that_do_not_cancel_prove_nothing_false(priced):
    """Without its partner's prices, an output would seem to confine the noise all by itself."""
    pose, steps, _ = priced[1].proofs[-1].derivation
    fine, witnessed = pose().fine, priced[1].inner
    claim = next(step for step in steps.entries if isinstance(step, Claim))
    part = pose().parts[owner := fine.find_owner(claim.end)]
    (row,) = (row for row, own in part.table.rows.items() if own + fine.starts[owner] == claim.end.quantity)
    assert fine.check(claim) == pytest.approx(claim.value, rel=1e-3)
    prices = claim.dual.prices * (np.arange(2) == owner)[:, None, None]
    duals = tuple(dual * (i == owner) for i, dual in enumerate(claim.dual.duals))
    for sign in (1, -1):
        end = fine.check(replace(claim, dual=claim.dual._replace(prices=sign * prices, duals=duals)))
        assert claim.end.inward * (witnessed[row][claim.end.side] - end) > 0


def test_one_relaxation_goes_on_where_prices_leave_the_gap_open(monkeypatch):
    monkeypatch.setattr(pricing, "_ACCURACY", 10.0)
    result = smeiv.identify(record := record_of(), **KEYWORDS)
    assert result.gap <= 0.01 and [len(lemma.assumes) for lemma in result.proofs] == [0, 0, 2, 3]
    smeiv.verify(result, record, exact=True)


def test_prices_for_outputs_with_three_denominators():
    rng, t = np.random.default_rng(1), 0.1 * np.arange(60)
    u, poles = np.repeat(rng.uniform(-1, 1, (15, 3)), 4, axis=0), [[0.8, 2.5, 6.0], [5.0, 1.0, 2.0]]
    y = np.column_stack(
        [sum(trapezoid([a], [1.0, a], u[:, j], t) for j, a in enumerate(own)) for own in poles]
    )
    record = smeiv.Record(u + rng.uniform(-5e-4, 5e-4, u.shape), y + rng.uniform(-5e-4, 5e-4, y.shape), t=t)
    result = identify_by(SplitFormulation, record, input_noise=5.1e-4, output_noise=5.1e-4, gap=0.1)
    assert result.gap <= 0.1 and inside(np.repeat(poles, 2), result) and len(result.proofs[-1].assumes) == 2
    smeiv.verify(result, record, exact=True)


def test_a_derived_range_closes_too(solved):
    gain = solved[1].range_of("beta0[2,1]", "alpha0[2,1]", gap=0.02)
    assert gain.lower <= -0.75 <= gain.upper
    assert gain.upper - gain.lower <= 1.02 * (gain.inner_upper - gain.inner_lower)
    assert smeiv.verify(solved[1], solved[0], exact=True).result.analyses[0].answer == gain


def test_a_derived_range_of_a_result_without_proofs_is_interval_arithmetic(solved):
    result = replace(solved[1], proofs=(), analyses=[])
    gain = result.range_of("beta0[2,1]", "alpha0[2,1]", gap=0.02)
    assert [gain.lower, gain.upper] == pytest.approx(np.array(result.outer[3]) / result.outer[2])


def test_outputs_that_miss_different_samples():
    record = record_of(missing=[(0, 0), (9, 0), (20, 1), (21, 1), (39, 1)])
    result = smeiv.identify(record, **KEYWORDS, gap=0.02)
    assert result.gap <= 0.02 and inside([1, 2, 4, -3], result) and len(result.proofs[-1].assumes) >= 2
    smeiv.verify(result, record, exact=True)


def test_outputs_that_fit_alone_but_not_together_are_falsified():
    record = record_of(error=0.9 * BOUND)
    for m in range(2):
        assert smeiv.identify(smeiv.Record(record.u, record.y[:, m], t=T), **KEYWORDS, gap=1).witnesses
    result = smeiv.identify(record, **KEYWORDS)
    assert result.status == "falsified" and least_scale(record, [1, 2, 4, -3]) > 1
    smeiv.verify(result, record, exact=True)
