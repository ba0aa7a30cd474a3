"""Missing output samples: the proof carries the state across them, as the witnesses do."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from random_systems import experiment
from saved_files import assert_refused, saved_form

import smeiv
from momentsos.proofs.ranges.problem import Restate
from smeiv.equations.bridging import bridge_gaps

MISSING = (5, 20, 21, 30)


def identified(missing, data, keywords, **options):
    y = data["y"].copy()
    y[list(missing)] = np.nan
    record = smeiv.Record(**data | {"y": y}, allow_missing=True)
    return smeiv.identify(record, **keywords | {"gap": 0.05, "time_limit": 60, "workers": 1} | options)


@cache
def usual(missing=MISSING):
    return identified(missing, *experiment(3, 2, 40)[:2])


def filled_band(result):
    (proof,) = result.proofs
    return bridge_gaps(proof.derivation.pose(), proof.region).equation.output_band


@pytest.mark.parametrize("missing", [MISSING, tuple(range(0, 40, 5))])
def test_the_gap_closes_around_every_known_feasible_model(missing):
    result, truth = usual(missing), experiment(3, 2, 40)[2]
    assert (result.status, result.stopped) == ("bounded", None) and result.gap <= 0.05
    models = np.array([truth, *(witness.model.values for witness in usual(()).witnesses)])
    assert len(models) > 8 and ((result.lower <= models) & (models <= result.upper)).all()
    centre, radius = filled_band(result)
    assert np.isfinite(radius[1:]).all()
    assert all((np.abs(witness.y[:, 0] - centre) <= radius).all() for witness in result.witnesses)


@pytest.mark.parametrize(
    ("missing", "options"),
    [
        ((1, 15, 16, 17, 19, 38), {}),  # Sample 1 can only be reached backward, and 38 only forward.
        ((1, 15, 16, 38), {"uneven": True, "held": True, "offset": 0.5}),
        ((0, 1, 20), {"at_rest": True, "degree": 0, "input_noise": 1e-5}),
    ],
)
def test_the_bounds_hold_the_true_output_where_interpolation_is_far_off(missing, options):
    data, keywords, _ = experiment(4, 2, 40, 1e-5, **options)
    exact = experiment(4, 2, 40, 0.0, **options)[0]["y"]
    result = identified(missing, data, keywords, gap=10.0)
    centre, radius = filled_band(result)
    assert (np.abs(exact - centre) <= radius).all()
    assert radius.max() < np.abs(exact - result.task.bands.y[:, 0]).max() / 10


def test_an_excerpt_may_end_just_before_another_experiment_at_rest():
    data, keywords, _ = experiment(4, 2, 40, 1e-5, at_rest=True)
    exact, y = experiment(4, 2, 40, 0.0, at_rest=True)[0]["y"], data["y"].copy()
    y[[6, 38]] = np.nan
    records = [smeiv.Record(**data | {"y": y}, allow_missing=True), smeiv.Record(**data)]
    (proof,) = smeiv.identify(records, **keywords | {"gap": 10.0, "workers": 1}).proofs
    whole = proof.derivation.pose()
    first = replace(whole, lifting=replace(whole.lifting, excerpt=np.arange(80) < 40))
    centre, radius = (band[:40] for band in bridge_gaps(first, proof.region).equation.output_band)
    assert (np.abs(exact - centre) <= radius).all() and radius.max() < np.abs(exact).max() / 10


@pytest.mark.parametrize("options", [{}, {"uneven": True, "input_noise": 1e-3}])
def test_witnesses_reach_at_least_as_far_as_with_every_sample(options):
    data, keywords, _ = experiment(5, 3, 70, 1e-3, **options)
    whole, gapped = (identified(missing, data, keywords, gap=10.0) for missing in ((), range(4, 70, 9)))
    spare = 0.002 * (whole.inner_upper - whole.inner_lower)
    assert (gapped.inner_lower <= whole.inner_lower + spare).all()
    assert (gapped.inner_upper >= whole.inner_upper - spare).all()


def test_scattered_missing_samples_get_a_band_near_the_noise_bound():
    assert filled_band(usual())[1].max() < 15 * experiment(3, 2, 40)[1]["output_noise"]


def test_a_region_in_which_the_missing_value_has_no_effect_gives_no_bound():
    (proof,) = usual().proofs
    formulation = proof.derivation.pose()
    matrix = formulation.chart.matrix.copy()
    matrix[0, 1:] = 0.0
    plain = replace(formulation, chart=replace(formulation.chart, matrix=matrix))
    vast = np.tile([-1e6, 1e6], (len(proof.region), 1))  # It holds models with A(2/h) = A(−2/h) = 0.
    assert np.isinf(bridge_gaps(plain, vast).equation.output_band[1][list(MISSING)]).all()


def test_a_saved_result_verifies_and_goes_on_searching(tmp_path):
    result, truth = usual(), experiment(3, 2, 40)[2]
    result.save(tmp_path / "result.json")
    loaded = smeiv.load(tmp_path / "result.json")
    assert "bridge" in [step["kind"] for step in loaded.proofs[0].derivation["entries"]]
    assert smeiv.verify(tmp_path / "result.json", result.task.record, exact=True).difference == 0
    gain = loaded.dc_gain(gap=0.02)
    assert gain.lower <= truth[2] / truth[0] <= gain.upper
    assert gain.upper - gain.lower <= 1.02 * (gain.inner_upper - gain.inner_lower)
    assert smeiv.verify(loaded, result.task.record, exact=True).result.analyses


@pytest.mark.parametrize(
    "forge",
    [
        lambda steps, at: {"ball": None, "entries": steps[at:]},
        lambda steps, at: {"entries": steps[:at]},
        lambda steps, at: {"entries": steps[:at] + steps[at + 1 :]},
    ],
)
def test_a_proof_without_its_first_stage_or_its_bridge_is_rejected(forge):
    proof = (document := saved_form(usual()))["lemmas"][0]["derivation"]
    proof |= forge(proof["entries"], [step["kind"] for step in proof["entries"]].index("bridge"))
    assert_refused(document, usual().task.record)


def test_a_jump_that_hides_in_a_gap_is_falsified():
    data, keywords, (alpha, _) = experiment(3, 1, 40)
    pole = (1 - 0.05 * alpha) / (1 + 0.05 * alpha)
    data["y"][21:] += 30 * keywords["output_noise"] * pole ** np.arange(19)
    result = identified([20], data, keywords)
    assert result.status == "falsified" and Restate() in result.proofs[0].derivation.steps.entries
    assert smeiv.verify(result, result.task.record, exact=True).result.status == "falsified"


def test_a_gap_too_long_to_bridge_ends_the_search_and_is_named():
    data, keywords, truth = experiment(3, 1, 270)
    result = identified(range(10, 260), data, keywords)
    assert (result.status, result.stopped) == ("bounded", None)
    assert ((result.lower <= truth) & (truth <= result.upper)).all()
    assert 'no useful bound was proved for some missing samples of "y1"' in " ".join(result.notes)


def test_runs_no_longer_than_the_order_are_named():
    result = usual(tuple(range(0, 40, 2)))
    assert result.status == "undecided" and "is longer than the order" in result.notes[0]
