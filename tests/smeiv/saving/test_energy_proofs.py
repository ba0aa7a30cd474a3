"""Results under bounds on the root mean square: `verify` and the exact checker take them, but no forgery."""

import json
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import small_results as small
from saved_files import saved_form, verdict, verify_document

import smeiv
from momentsos.ranges import pack_array, unpack_array
from smeiv import checker


@cache
def _text(make):
    return json.dumps(saved_form(make()))


def saved(make=small.by_rms):
    return json.loads(_text(make))


def refused_by_both(document, make):
    with pytest.raises(smeiv.VerificationError):
        verify_document(document, make().task.record)
    return verdict(document).status == checker.REJECTED


def last_bound(lemma):
    return [step for step in lemma["derivation"]["entries"] if "matrices" in step][-1]


@pytest.mark.parametrize("make", small.BY_RMS)
def test_every_finite_end_is_proved(make):
    found, result = verdict(saved(make)), make()
    rows = [*result.rows.values(), *(result.derived or {}).values()]
    finite = [end for interval in rows for end in interval[:2] if np.isfinite(end)]
    assert found.status == checker.PROVED and all(end.proved for end in found.ends)
    assert [end.value for end in found.ends] == finite and (finite or result.status == "falsified")
    verification = verify_document(saved(make), make().task.record)
    assert verification.result.to_dict() == result.to_dict()


@pytest.mark.parametrize("level", [0.0, 1.0])
def test_an_input_offset_still_acts_through_a_hidden_numerator(level):
    record = smeiv.Record(np.full(60, level), small.held([3.0], [1.0, 2.0], np.ones(60)), small.TS)
    result = smeiv.identify(record, 1, input_offset=True, output_rms=0.01, **small.RMS)
    assert result["alpha0"].lower <= 2 <= result["alpha0"].upper < np.inf
    assert smeiv.verify(result, record, exact=True).exact


@pytest.mark.parametrize("size", [1e-6, 2e-7])
def test_instruments_that_hold_rounding_errors_are_saved_outright(size):
    u = small.excitation(200, 1)
    record = smeiv.Record(u, small.held([4.0], [1.0, 1.2, 4.0], u) + small.noise(size, 200), small.TS)
    result = smeiv.identify(record, 2, relative_degree=2, output_rms=0.62 * size, **small.RMS)
    document = saved_form(result)
    assert result.status == "bounded" and any(document["lemmas"][0]["derivation"]["statement"]["hints"])
    assert verdict(document).status == checker.PROVED
    assert not any(saved()["lemmas"][0]["derivation"]["statement"]["hints"])


def test_verify_says_that_only_a_part_of_the_record_was_used():
    record = small.by_rms_with_input_noise().task.record
    result = smeiv.identify(record, 1, output_rms=0.03, keep="11:50", **small.RMS)
    assert "the rows 11:50" in str(smeiv.verify(result, record, exact=True))


def test_a_result_in_memory_is_verified_under_its_own_assumptions():
    text = str(smeiv.verify(small.by_rms(), small.by_rms().task.record, exact=True))
    assert all(
        part in text
        for part in ("root mean square of at most 0.027", "point of the inputs: 5", "whitening by 0.5")
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda given: given.update(output_rms=[0.027 * 1.02]),
        lambda given: given.update(input_rms=[0.01]),
        lambda given: given["treatment"].update(whiten=[0.4]),
        lambda given: given["treatment"].update(excluded=[[20, 29]]),
        lambda given: given["treatment"].update(outliers=1),
        lambda given: given["structure"].update(operating_point=[4.9]),
        lambda given: given["structure"].update(drift=True),
        lambda given: given["discretization_error"].update(size=[0.001]),
    ],
)
def test_the_inequalities_come_from_the_stated_assumptions(change):
    change((document := saved())["assumptions"])
    document["summary"]["discretization_error"]["size"] = document["assumptions"]["discretization_error"][
        "size"
    ]
    assert refused_by_both(document, small.by_rms)


def _without_horizon(lemma):
    lemma["derivation"]["horizon"] = None


def _with_half_a_horizon(lemma):
    lemma["derivation"]["horizon"]["entries"].pop()


def _with_a_better_value(lemma):
    step = last_bound(lemma)
    region = unpack_array(lemma["region"], None, 2)
    step["value"] = region[step["end"] // 2].mean()
    region[divmod(step["end"], 2)] = step["value"]
    lemma["region"] = pack_array(region)


def _with_another_centre(lemma):
    lemma["subject"]["centre"] = pack_array(unpack_array(lemma["subject"]["centre"], None) * 1.01)


def _with_a_negative_share(lemma):
    lemma["derivation"]["instruments"][0]["shares"][0] *= -1


def _with_other_instruments(lemma):
    for own in lemma["derivation"]["instruments"]:
        own["mixing"] = pack_array(unpack_array(own["mixing"], None, None)[::-1])


def _with_a_premise(lemma):
    lemma["subject"]["offset"] = [1.0, 1e-3]


@pytest.mark.parametrize("make", [small.by_rms, small.by_rms_with_input_noise])
@pytest.mark.parametrize(
    "change",
    [
        _without_horizon,
        _with_half_a_horizon,
        _with_a_better_value,
        _with_another_centre,
        _with_a_negative_share,
        _with_other_instruments,
        _with_a_premise,
    ],
)
def test_a_changed_proof_is_refused(change, make):
    change((document := saved(make))["lemmas"][0])
    assert refused_by_both(document, make)


def test_a_proof_for_one_kind_of_bound_does_not_count_for_the_other():
    """Every sample within R implies a root mean square within R, but not the reverse."""
    given = (document := saved(small.bounded))["assumptions"]
    del given["output_noise"], given["input_noise"]
    given.update(output_rms=[0.025], input_rms=[0.0])
    assert refused_by_both(document, small.bounded)


def test_each_range_of_the_delay_needs_its_proof():
    lemmas = (document := saved(small.by_rms_with_delay))["lemmas"]
    assert len(lemmas) > 1 and lemmas.pop()
    assert refused_by_both(document, small.by_rms_with_delay)


def test_products_that_differ_are_no_equality():
    statement = (document := saved(small.by_rms_with_delay))["lemmas"][0]["derivation"]["statement"]
    statement["equalities"][0][0] += 1
    assert "two products differ" in verdict(document).reasons[0]


def test_a_free_unknown_gives_no_inequality():
    statement = (document := saved(small.by_rms_with_delay))["lemmas"][0]["derivation"]["statement"]
    statement["delayed"][0][0] = "constant[1]"
    assert "an unknown has no bounds" in verdict(document).reasons[0]


@pytest.mark.parametrize("make", [small.by_rms, small.by_rms_with_input_noise, small.fitted])
def test_the_checkers_inequality_holds_at_a_witness_for_any_instruments(make):
    """And it is nearly sharp for the saved ones, so its noise's norm is neither too small nor too large."""
    document, rng, witness = saved(make), np.random.default_rng(0), make().witnesses[-1]
    proof, model = (
        document["lemmas"][0]["derivation"] | document["lemmas"][0]["subject"],
        checker.Model(document["assumptions"]),
    )
    record = checker.Record(model, document["assumptions"], document["data"])
    part = checker.EnergyChart(record, 0, proof, checker.Case(model.delays, (), {}))
    values = dict(zip(model.names, map(checker.poly, witness.model.values.tolist()), strict=True))
    offset = witness.model.offsets[0].item()
    values[part.constant] = checker.poly(offset) if part.at_rest else part.a[0].at(values) * offset

    def least_eigenvalue(recipe):
        projection = checker.Projection(part, recipe | {"hints": {}})
        forms = {(name, i): part.terms[name].coefficients[i].at(values) for name, i in projection.dots}
        axes = np.eye(projection.count)
        squares = [
            [projection.form((a + b)[:, None].tolist(), forms).over({})[0] for a in axes] for b in axes
        ]
        squares = np.array(squares, float)
        sizes = np.linalg.eigvalsh((squares - np.add.outer(*[squares.diagonal() / 4] * 2)) / 2)
        return sizes[0] / sizes[-1]

    recipe = proof["instruments"][0]
    assert 0 <= least_eigenvalue(recipe) < 0.2
    for _ in range(5):
        mixing = unpack_array(recipe["mixing"], None, None)
        other = {"mixing": pack_array(mixing * rng.uniform(0.5, 1.5, mixing.shape))}
        other |= {
            key: (recipe[key] * rng.uniform(0.3, 3, len(recipe[key]))).tolist() for key in ("gains", "shares")
        }
        assert least_eigenvalue(other) >= 0


def test_inner_products_from_leading_bits_are_never_too_small():
    first = [3**100 + k**50 for k in range(7)]
    copies, units = (
        {("y", 0): [first], ("y", 1): [[1 - x for x in first]]},
        dict.fromkeys([("y", 0), ("y", 1)], 1),
    )
    for a, b in [(1, 0), (1, 1), (1, -1)]:
        true = sum((a * x + b * (1 - x)) ** 2 for x in first)
        bound = checker.Gram(copies, units).form([1], {("y", 0): checker.poly(a), ("y", 1): checker.poly(b)})
        assert true <= bound.over({})[0] <= true + Fraction(first[-1] ** 2, 10**20)


def test_a_witness_is_judged_by_the_norm_of_its_noise():
    result = small.by_rms_with_input_noise()
    record, witness = result.task.record, result.witnesses[0]
    assert np.abs(witness.u - record.u).max() > 0.013 or np.abs(witness.y - record.y).max() > 0.013
    for rms, side in (((0.006, 0.013), "output 1"), ((0.013, 0.003), "input 1")):
        stated = result.task.sampling.stated
        stated = replace(stated, rms=stated.rms._make(np.array(rms)[:, None]))
        task = replace(result.task, sampling=replace(result.task.sampling, stated=stated))
        with pytest.raises(smeiv.VerificationError, match=f"witness 1 needs noise on {side}"):
            smeiv.verify(replace(result, task=task), record)


def test_unbounded_needs_its_evidence():
    result = small.by_rms()
    blank = {
        "outer": np.tile([-np.inf, np.inf], (3, 1)),
        "proofs": (),
        "center_feasible": None,
        "note_data": (),
    }
    with pytest.raises(smeiv.VerificationError, match='evidence shows "undecided"'):
        smeiv.verify(replace(result, status=smeiv.Status.UNBOUNDED, **blank), result.task.record)


@pytest.mark.parametrize("name", ["dc_gain", "natural_frequency", "damping"])
def test_a_false_characteristic_is_refused(name):
    document = saved(small.fitted)
    (row,) = (row for row in document["analyses"][0]["answer"] if row["name"] == name)
    row.update(smeiv.Interval(row["center"], row["upper"]).to_dict())
    assert verdict(document).reasons == [f"the lower end of {name} is not proved"]
    assert refused_by_both(document, small.fitted)


def test_a_gain_rests_on_its_steps():
    factors = last_bound((document := saved(small.fitted))["lemmas"][1])["matrices"]["factors"]
    factors[0] = pack_array(0 * unpack_array(factors[0], None, None))
    assert verdict(document).status == checker.REJECTED
    del document["lemmas"][1]
    assert "the lower end of dc_gain is not proved" in verdict(document).reasons


def test_a_characteristic_that_the_models_lack_is_refused():
    rows = (document := saved(small.fitted))["analyses"][0]["answer"]
    rows.append(rows[0] | {"name": "slow_time_constant"})
    assert refused_by_both(document, small.fitted)
