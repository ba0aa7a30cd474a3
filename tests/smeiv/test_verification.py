from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import small_results as small
from saved_files import assert_refused, saved_form, unpack_counts, verify_document

import smeiv
from momentsos.ranges import first_ball, node_solver, pack_array, unpack_array
from momentsos.ranges.saving.arrays import pack_counts
from smeiv.model.simulation.response import simulated_witness
from smeiv.wording import Note


@cache
def relaxed():
    """Times as a file has them, which are even only up to rounding."""
    data = small.lag_record()
    data = smeiv.Record(data.u, data.y, t=np.round(3 + data.t, 3))
    options = small.QUICK | {"gap": 1.0}
    return smeiv.identify(data, 1, output_noise=0.025, method="cs-tssos", **options), data


def rejected(result, reason, record=None):
    with pytest.raises(smeiv.VerificationError, match=reason):
        smeiv.verify(result, small.record() if record is None else record)


def moved(result, row, side, share):
    """The result with one end moved inward by this share of its width."""
    outer = result.outer.copy()
    outer[row, side] += (1 - 2 * side) * share * np.ptp(outer[row])
    return replace(result, outer=outer)


@pytest.mark.parametrize("make", [small.bounded, small.falsified, small.unbounded, small.two_outputs])
def test_a_true_result_passes_without_a_solver(make, tmp_path, monkeypatch):
    result = make()
    result.save(tmp_path / "result.json")
    for module in (first_ball, node_solver):
        monkeypatch.delattr(module, "solve_within")
    for given in (result, tmp_path / "result.json"):
        verification = smeiv.verify(given, result.task.record)
        assert verification.difference == 0 and verification.result.status == result.status
    assert result.status == {"two_outputs": "bounded"}.get(make.__name__, make.__name__)


def test_the_assumptions_are_printed():
    text = str(smeiv.verify(small.two_outputs(), small.two_outputs().task.record))
    for words in ("1% of the measured value plus 0.01", "from -0.01 to 0.02", "delay 0.2", "unknown offset"):
        assert words in text


@pytest.mark.parametrize("share", [1e-9, 1e-5, 0.3])
@pytest.mark.parametrize("side", [0, 1])
def test_a_moved_end_is_rejected(side, share):
    rejected(moved(small.bounded(), 1, side, share), f"({('lower', 'upper')[side]}|inner) end of alpha1")


def test_a_delicate_proof_passes():
    """The least discretization error leaves a thin set, whose proof has large multipliers."""
    options = small.QUICK | {"discretization_error": "minimal", "gap": 0.2}
    result = smeiv.identify(small.lag_record(), 1, output_noise=0.005, **options)
    assert smeiv.verify(result, small.lag_record(), exact=True).result.status == "bounded"


def _scale_counts(table, change):
    table["counts"] = pack_counts(change(unpack_counts(table["counts"])))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda step: _scale_counts(step["equations"][0], lambda x: 0 * x), "do not prove"),
        (lambda step: _scale_counts(step["equations"][0], lambda x: x[:, 1:]), "wrong length"),
        (lambda step: _scale_counts(step["equations"][0], lambda x: x[:, ::-1]), "do not prove"),
        (lambda step: step.update(end=-1), "out of range"),
        (lambda step: step.update(region=pack_array(unpack_array(step["region"]) * np.nan)), "NaN"),
        (lambda step: step.update(region=pack_array(unpack_array(step["region"])[:1])), "shape"),
    ],
)
def test_altered_claims_are_rejected(change, reason):
    steps = (document := saved_form(small.bounded()))["lemmas"][0]["derivation"]["entries"]
    change(next(step for step in steps if step.get("samples")))
    assert_refused(document, small.record(), reason)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda lemma: lemma["subject"]["chart"].update(matrix=pack_array(np.ones((4, 4)))), "singular"),
        (lambda lemma: lemma["derivation"].update(ball=None), "at infinity"),
        (lambda lemma: lemma["subject"].update(output=1), "output"),
        # No end rests on the region, but range_of would start from it.
        (lambda lemma: lemma.update(region=pack_array(unpack_array(lemma["region"]) / 2)), "do not lead"),
    ],
)
def test_altered_lemmas_are_rejected(change, reason):
    change((document := saved_form(small.bounded()))["lemmas"][0])
    assert_refused(document, small.record(), reason)


def test_a_result_without_its_lemmas_is_rejected():
    rejected(replace(small.bounded(), proofs=()), "lower end of alpha0 is not proved")


def test_no_search_goes_on_from_a_region_of_other_quantities():
    """The proof holds with any period, which the library would take for its own."""
    document = saved_form(small.bounded())
    lemma = document["lemmas"][0]
    lemma["derivation"]["statement"]["period"] *= 2
    (kept,) = verify_document(document, small.record()).result.proofs
    assert kept.derivation is None


def test_altered_statuses_are_rejected():
    result, nothing = small.bounded(), np.full_like(small.bounded().outer, np.nan)
    rejected(replace(result, status=smeiv.Status.UNBOUNDED), "status")
    rejected(replace(result, status=smeiv.Status.FALSIFIED, outer=nothing, witnesses=()), "no model fits")
    rejected(replace(small.falsified(), status=smeiv.Status.UNDECIDED), "outer")
    rejected(replace(small.falsified(), proofs=()), "no model fits")
    everything = np.vstack([np.tile([-np.inf, np.inf], (3, 1)), [0.0, 0.0]])
    rejected(replace(result, status=smeiv.Status.UNBOUNDED, outer=everything, proofs=()), "undecided")


def test_altered_remarks_are_rejected():
    rejected(replace(small.bounded(), center_feasible=not small.bounded().center_feasible), "centre")
    rejected(replace(small.bounded(), note_data=(Note.of("text", text="The gain is 2.0001."),)), "2.0001")
    rejected(replace(small.falsified(), noise_scale=1.1), "noise scale")


def test_altered_witnesses_are_rejected():
    result, (first, *_) = small.bounded(), small.bounded().witnesses

    def added(witness):
        return replace(result, witnesses=(*result.witnesses, witness))

    corner = replace(first.model, values=np.array([result.lower[0], result.upper[1], result.upper[2]]))
    rejected(added(replace(first, model=corner)), "leaves the bounds of output 1")
    rejected(added(replace(first, y=small.record().y)), "not its model's response")
    rejected(added(replace(first, model=replace(first.model, offsets=np.array([1e-4])))), "has an offset")
    other = simulated_witness(first.model, first.u + 1e-9, result.task.bands, first.initial_states)
    rejected(added(other), "leaves the bounds of input 1")


@pytest.mark.parametrize("prior", [{"fixed": {"beta0": 3.0}}, {"constraints": ["beta0 <= 3"]}])
def test_a_witness_that_fits_the_data_but_breaks_a_prior_is_rejected(prior):
    options = {"output_noise": 0.025, **small.QUICK}
    result = smeiv.identify(small.lag_record(), 1, priors=smeiv.Priors(**prior), **options)
    smeiv.verify(result, small.lag_record())
    free = smeiv.identify(small.lag_record(), 1, **options)
    stray = max(free.witnesses, key=lambda witness: witness.model["beta0"])
    rejected(replace(result, witnesses=(*result.witnesses, stray)), "breaks a prior", small.lag_record())


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: saved["summary"].update(gap=0.001),
        lambda saved: saved["summary"].update(certified_by="someone"),
        lambda saved: saved["summary"].pop("parameters"),
        lambda saved: saved["summary"]["parameters"][0].update(lower=3.99),
        lambda saved: saved["summary"]["parameters"][0].update(center=4.0),
        lambda saved: saved["summary"]["parameters"][0].update(inner_lower=0.0),
        lambda saved: saved["summary"]["parameters"][0].update(name="beta0"),
        lambda saved: saved["summary"]["discretization_error"].update(size=[0.5]),
        lambda saved: saved["assumptions"]["output_noise"][0].update(lower=-0.03, upper=0.03),
        lambda saved: saved["assumptions"]["output_noise"][0].update(lower=-0.024, upper=0.024),
        lambda saved: saved["assumptions"]["input_noise"][0].update(relative=0.01),
        lambda saved: saved["assumptions"]["structure"].update(intersample="hold"),
        lambda saved: saved["assumptions"]["structure"].update(at_rest=True),
        lambda saved: saved["assumptions"]["structure"].update(delay=[0.1]),
        lambda saved: saved["assumptions"]["priors"].update(ranges={"alpha0": [4, None]}),
        lambda saved: saved["data"].update(outputs=["other"]),
        lambda saved: saved["data"]["samples"].update(time=0.2),
    ],
)
def test_a_forgery_with_a_fitting_checksum_is_rejected(change, tmp_path):
    small.bounded().save(tmp_path / "result.json")
    rejected(small.forged(tmp_path / "result.json", change), ".")


def test_other_data_are_rejected_even_with_a_fitting_digest(tmp_path):
    y = small.record().y.copy()
    y[25] = np.nextafter(y[25], 9)
    rejected(small.bounded(), "not the data", smeiv.Record(small.record().u, y, small.TS, **small.NAMES))
    small.bounded().save(path := tmp_path / "result.json", samples=False)
    small.forged(path, lambda saved: saved["data"].update(digest=small.record(2).digest))
    rejected(path, "does not follow|do not prove", small.record(2))


def test_an_unknown_method_is_refused():
    with pytest.raises(smeiv.InputError, match="no proof"):
        smeiv.verify(replace(small.bounded(), settings={"method": "guess"}), small.record())


def test_the_ends_of_cs_tssos_are_saved_with_lemmas_that_prove_them(tmp_path):
    result, data = relaxed()
    assert result.status == "bounded" and (result.lower > result.details.survey.lower).any()
    result.save(tmp_path / "first.json")
    smeiv.load(tmp_path / "first.json").save(tmp_path / "second.json")
    assert np.array_equal(smeiv.verify(tmp_path / "second.json", data, exact=True).result.outer, result.outer)
    assert smeiv.verify(result, data).afresh
    rejected(
        replace(moved(result, 0, 0, 0.3), witnesses=()), "lower end of alpha0 .* a feasible model has", data
    )
