from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import small_results as small

import smeiv
from momentsos.proofs.ranges.regions import End
from momentsos.proofs.ranges.relaxation import Claim
from momentsos.ranges import first_ball, node_solver
from smeiv.model.simulation.response import simulated_witness
from smeiv.paper.details import SavedDetails, end_proofs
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


def with_claims(change):
    (proof,) = small.bounded().proofs
    entries = tuple(change(entry) if isinstance(entry, Claim) else entry for entry in proof.entries)
    return replace(small.bounded(), proofs=(replace(proof, entries=entries),))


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


@pytest.mark.parametrize("share", [1e-5, -1e-5, 0.3])
@pytest.mark.parametrize("side", [0, 1])
def test_a_moved_end_is_rejected(side, share):
    rejected(moved(small.bounded(), 1, side, share), f"{('lower', 'upper')[side]} end of alpha1")


def test_last_digits_may_differ_and_the_difference_is_reported():
    verification = smeiv.verify(moved(small.bounded(), 0, 0, 1e-9), small.record())
    assert verification.difference == pytest.approx(1e-9, rel=1e-3)
    assert np.array_equal(verification.result.outer, small.bounded().outer)


def test_a_claim_whose_region_is_a_last_digit_too_small_still_counts():
    result = with_claims(lambda claim: replace(claim, region=np.nextafter(claim.region, [np.inf, -np.inf])))
    assert smeiv.verify(result, small.record()).difference < 1e-8


def test_rounding_differences_do_not_grow_along_a_delicate_proof():
    """The least discretization error leaves a thin set, whose proof has large multipliers."""
    options = small.QUICK | {"discretization_error": "minimal", "gap": 0.2}
    result = smeiv.identify(small.lag_record(), 1, output_noise=0.005, **options)
    (proof,) = result.proofs
    for direction in (-np.inf, np.inf):
        matrix = proof.chart.matrix.copy()
        matrix[1:] = np.nextafter(matrix[1:], direction)
        elsewhere = replace(proof, chart=replace(proof.chart, matrix=matrix))
        assert smeiv.verify(replace(result, proofs=(elsewhere,)), small.lag_record()).difference < 1e-6


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda claim: replace(claim, dual=claim.dual * 0), "does not hold"),
        (lambda claim: replace(claim, dual=claim.dual[1:]), "does not hold"),
        (lambda claim: replace(claim, dual=claim.dual[::-1]), "does not hold"),
        (lambda claim: replace(claim, end=End.numbered(-1)), "out of range"),
        (lambda claim: replace(claim, region=claim.region * np.nan), "not a number"),
        (lambda claim: replace(claim, region=claim.region[:1]), "shape"),
    ],
)
def test_altered_claims_are_rejected(change, reason):
    rejected(with_claims(change), reason)


def test_altered_proofs_are_rejected():
    result, (proof,) = small.bounded(), small.bounded().proofs
    flat = replace(proof.chart, matrix=np.ones_like(proof.chart.matrix))
    rejected(replace(result, proofs=(None,)), "proof gives -inf")
    rejected(replace(result, proofs=(replace(proof, chart=flat),)), "not invertible")
    rejected(replace(result, proofs=(replace(proof, ball=replace(proof.ball, duals={})),)), "does not hold")
    # No end rests on the region, but range_of would start from it.
    rejected(replace(result, proofs=(replace(proof, region=proof.region / 2),)), "do not lead")
    both = small.two_outputs()
    rejected(replace(both, proofs=both.proofs[::-1]), "is for output 2", both.task.record)


def test_altered_statuses_are_rejected():
    result, nothing = small.bounded(), np.full_like(small.bounded().outer, np.nan)
    rejected(replace(result, status=smeiv.Status.UNBOUNDED), "status")
    rejected(replace(result, status=smeiv.Status.FALSIFIED, outer=nothing, witnesses=()), "status")
    rejected(replace(small.falsified(), status=smeiv.Status.UNDECIDED), "status")
    rejected(replace(small.falsified(), proofs=(None,)), "status")
    everything = np.vstack([np.tile([-np.inf, np.inf], (3, 1)), [0.0, 0.0]])
    rejected(replace(result, status=smeiv.Status.UNBOUNDED, outer=everything, proofs=(None,)), "undecided")


def test_altered_remarks_are_rejected():
    rejected(replace(small.bounded(), center_feasible=not small.bounded().center_feasible), "centre")
    rejected(replace(small.bounded(), note_data=(Note.of("noise_scale", scale=2.001),)), "2.001")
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
        lambda saved: saved["settings"].update(method="cs-tssos"),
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
    rejected(path, "does not hold", small.record(2))


def test_an_unknown_method_is_refused():
    with pytest.raises(smeiv.InputError, match="no proof"):
        smeiv.verify(replace(small.bounded(), settings={"method": "guess"}), small.record())


def test_the_ends_of_cs_tssos_are_checked_by_their_own_certificates(tmp_path):
    result, data = relaxed()
    assert result.status == "bounded" and (result.lower > result.details.survey.lower).any()
    result.save(tmp_path / "first.json")
    smeiv.load(tmp_path / "first.json").save(tmp_path / "second.json")
    assert smeiv.verify(tmp_path / "second.json", data).difference < 1e-9
    rejected(moved(result, 0, 0, 1e-4), "lower end of alpha0", data)

    first, *others = end_proofs(result)
    on_inequalities = first.tables.multiples * (np.arange(first.tables.multiples.shape[1]) > 0)
    for forgery, reason in [
        (replace(first, value=first.value + 0.01), "its certificate gives"),
        (replace(first, value=np.inf), "its certificate gives"),
        (replace(first, dual=first.dual * 0), "its certificate gives"),
        (replace(first, tables=first.tables._replace(multiples=on_inequalities)), "another problem"),
    ]:
        rejected(replace(result, details=SavedDetails((forgery, *others))), reason, data)
    rejected(replace(result, proofs=(None,)), "not proved", data)
