"""Gains, poles, responses and stable loops are saved with their proofs, and no false one passes."""

import json
import math
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
import small_results as small
from hypothesis import given
from hypothesis import strategies as st
from random_options import simulated
from saved_files import assert_refused, saved_form, verdict, verify_document

import smeiv
from momentsos.ranges import pack_array, unpack_array
from smeiv import checker

PI = ([0.5, 0.4], [1.0, 0.0])


@cache
def second_order():
    result = small.bounded()
    result.dc_gain(gap=0.2)
    result.characteristics(gap=0.2)
    result.frequency_response([3.0, 0.0, 1.0], gap=0.3)
    result.poles(gap=0.3)
    assert result.stability() and result.stability(PI) and result.stability(-0.6).stable is False
    return result


@cache
def third_order():
    """12/((s + 0.5)(s² + 2s + 12)), whose modes go by their ranks."""
    u = small.excitation(150, 3)
    y = small.tustin([12.0], np.polymul([1, 0.5], [1, 2, 12]), u) + small.noise(0.002, 150)
    stated = {"relative_degree": 3, "output_rms": 0.00125, "intersample": "smooth"}
    result = smeiv.identify(smeiv.Record(u, y, small.TS), 3, **stated, **small.QUICK)
    assert set(result.characteristics(gap=0.3)) == {
        "dc_gain",
        "time_constant",
        "natural_frequency",
        "damping",
    }
    return result


@cache
def delayed():
    case = simulated(3, unknown_delay=True, delay=1.25)
    result = smeiv.identify(case.record, **case.keywords, gap=0.3, workers=1)
    result.frequency_response([2.0], gap=0.3)
    assert result.stability(0.1 * np.sign(case.truth["beta0"]))
    return result


@cache
def _text(make):
    return json.dumps(saved_form(make()))


def saved(make=second_order):
    return json.loads(_text(make))


def analysis_of(document, kind):
    return next(own for own in document["analyses"] if own["question"]["kind"] == kind)


def list_ranges(value):
    """Every object with the ends of a range, within an answer."""
    if isinstance(value, dict) and "lower" in value:
        return [value]
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return [row for child in children for row in list_ranges(child)]


@pytest.mark.parametrize("make", [second_order, third_order, delayed])
def test_every_answer_comes_back_and_is_proved(make):
    result, found = make(), verdict(document := saved(make))
    rows = list_ranges([document["summary"], *(own["answer"] for own in document["analyses"])])
    stable = sum(own.answer.stable is True for own in result.analyses if own.question["kind"] == "stability")
    assert found.status == checker.PROVED and all(end.proved for end in found.ends)
    assert len(found.ends) == stable + sum(row[key] is not None for row in rows for key in ("lower", "upper"))
    again = verify_document(document, result.task.record, exact=True).result
    assert [str(own.answer) for own in again.analyses] == [str(own.answer) for own in result.analyses]
    assert saved_form(again) == document


def test_the_saved_ranges_hold_the_true_system():
    """8/((s + 1)(s + 4))."""
    gain, modes, response, poles, *_ = (own.answer for own in second_order().analyses)
    true = [(gain, 2), (modes["slow_time_constant"], 1), (modes["fast_time_constant"], 0.25)]
    true += [(poles["real_part1"], -4), (response.points[2].gain, 8 / abs((1 + 1j) * (4 + 1j)))]
    assert all(found.lower <= value <= found.upper for found, value in true)
    text = str(smeiv.verify(second_order(), small.record()))
    assert "(beta0)/(alpha0)" in text and "closed loop is stable for every feasible model" in text


def test_a_question_that_is_asked_again_replaces_its_answer_but_not_a_fits():
    result = small.fitted()
    first, second = result.characteristics(time_limit=0), result.characteristics(time_limit=0)
    assert [id(own.answer) for own in result.analyses] == [id(result.derived), id(second)]
    assert all(own.answer is not first for own in result.analyses)
    assert smeiv.verify(result, result.task.record).result.derived == result.derived


@pytest.mark.parametrize("make", [second_order, third_order, delayed])
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_an_end_that_cuts_off_a_witness_is_not_proved(make, side):
    """All are moved at once, and each must be named."""
    document, moved = saved(make), 0
    for row in list_ranges([own["answer"] for own in document["analyses"]]):
        if row["inner_lower"] < row["inner_upper"]:
            row[side] = row[f"inner_{side}"] = (row["inner_lower"] + row["inner_upper"]) / 2
            row["center"], moved = (row["lower"] + row["upper"]) / 2, moved + 1
    found = verdict(document)
    assert found.status == checker.REJECTED and moved >= 2
    assert [end.side for end in found.ends if not end.proved] == [side] * moved


@pytest.mark.parametrize("kind", ["range", "characteristics", "frequency_response", "poles"])
def test_an_inner_end_needs_its_witness(kind):
    row = list_ranges(analysis_of(document := saved(), kind)["answer"])[0]
    row["inner_lower"] = row["lower"]
    with pytest.raises(smeiv.VerificationError, match="no witness reaches"):
        verify_document(document, small.record())


def test_a_witness_of_an_analysis_must_be_feasible():
    analysis_of(document := saved(), "range")["witnesses"]["smooth"][0]["values"][2] *= 1.2
    with pytest.raises(smeiv.VerificationError, match="leaves the bounds"):
        verify_document(document, small.record())


def test_ranges_rest_on_their_lemmas():
    document = saved()
    document["lemmas"] = [own for own in document["lemmas"] if own["subject"]["kind"] != "resumed"]
    assert_refused(document, small.record(), r"\(beta0\)/\(alpha0\) is not proved")


def test_a_lemma_proves_only_the_ratio_that_its_steps_are_about():
    document = saved()
    for holder in (analysis_of(document, "range")["question"], document["lemmas"][1]["subject"]["ratios"][0]):
        holder["denominator"] = {"alpha0": 1.1}
    assert_refused(document, small.record(), "lemma 2: step")


@pytest.mark.parametrize("cleared", [False, True])
def test_an_unstable_loop_cannot_borrow_the_proof_of_a_stable_one(cleared):
    *_, stable, unstable = (document := saved())["analyses"]
    unstable |= {key: stable[key] for key in ("answer", "evidence")}
    if cleared:  # One cell, with a direction that holds for large s.
        unstable["evidence"]["covers"][0] |= {
            "tree": "c",
            "half_spaces": [],
            "separations": pack_array(np.eye(1, 2)),
        }
    assert_refused(document, small.record())


def test_a_loop_is_judged_with_its_delay():
    """Without the delay, a first-order loop is stable under any gain."""
    question = analysis_of(document := saved(delayed), "stability")["question"]
    question["controller"][0][0][0] *= 1000
    assert_refused(document, delayed().task.record)


def test_a_stable_loop_cannot_be_called_unstable():
    *_, stable, unstable = (document := saved())["analyses"]
    unstable["question"] = stable["question"]
    with pytest.raises(smeiv.VerificationError, match="said to be unstable"):
        verify_document(document, small.record())


@pytest.mark.parametrize(
    "change",
    [
        lambda cover: cover.update(reach=cover["reach"] / 100),
        lambda cover: cover.update(scale=[x / 100 for x in cover["scale"]]),
        lambda cover: cover.update(tree=cover["tree"][: len(cover["tree"]) // 2]),
        lambda cover: cover.update(separations=pack_array(-unpack_array(cover["separations"]))),
        lambda cover: cover.update(roots=pack_array(2 * unpack_array(cover["roots"]))),
    ],
)
def test_a_changed_cover_of_the_poles_is_refused(change):
    change(analysis_of(document := saved(), "poles")["evidence"]["covers"][0])
    assert verdict(document).status == checker.REJECTED


def test_a_response_counts_only_at_its_own_frequency():
    analysis_of(document := saved(), "frequency_response")["answer"][0]["frequency"] = 2.9
    assert "misplaced" in verdict(document).reasons[0]


@given(st.floats(-50, 0), st.floats(-1e6, 1e6))
def test_the_checkers_exponential_against_mpmath(real, imaginary):
    x, y = checker.exponential((Fraction(real), Fraction(imaginary)))
    with mpmath.workprec(400):
        found = mpmath.mpc(mpmath.mpf(x.numerator) / x.denominator, mpmath.mpf(y.numerator) / y.denominator)
        assert abs(found - mpmath.exp(mpmath.mpc(real, imaginary))) <= mpmath.mpf(2) ** -120


@given(st.floats(-1e9, 1e9), st.floats(-0.3, 0.3))
def test_the_checkers_angle_against_mpmath(tangent, miss):
    low, high = checker.angle_of((1, Fraction(tangent)), math.atan(tangent) + miss)
    with mpmath.workprec(400):
        ends = [mpmath.mpf(end.numerator) / end.denominator for end in (low, high)]
        assert ends[0] <= mpmath.atan(tangent) <= ends[1] <= ends[0] + 3 * abs(miss) ** 3 + 1e-30
