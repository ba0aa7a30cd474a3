"""Whether a second record is of the same plant."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from real_records import HELD, LAG, measured
from sampled_plants import PLANTS, fitted, record_of

import smeiv


@pytest.mark.parametrize("name", PLANTS)
def test_the_same_plant_is_consistent_and_another_is_refuted(name):
    result, plant = fitted(name), PLANTS[name]
    for seed in range(1, 9):
        same = record_of(plant, seed, 300, 0.004 * seed, offset=seed)
        assert smeiv.validate(result, same).verdict == "consistent"
    assert smeiv.validate(result, record_of(1.25 * plant, 1)).verdict == "refuted"


def test_a_record_that_no_plant_fits_is_refuted():
    result = fitted("feedthrough")
    found = smeiv.validate(result, record_of(PLANTS["feedthrough"], 1, noise=0.08))
    assert found.verdict == "refuted" and "noisier" in found.judgement.text
    assert smeiv.verify(found.judgement.proof, result.task.record, exact=True).exact


def test_a_record_that_is_too_short_decides_nothing():
    found = smeiv.validate(fitted("lags"), record_of(PLANTS["lags"], 1, 25))
    assert found.verdict == "undecided" and "samples to use" in found.judgement.text


def test_under_bounds_on_each_sample_both_records_are_searched(tmp_path):
    result = smeiv.identify(first := measured(), 1, **HELD)
    assert smeiv.validate(result, measured(seed=4)).verdict == "consistent"
    assert smeiv.validate(result, measured(seed=4, added=0.3), fit_offset=True).verdict != "refuted"
    for second in (measured(seed=4, system=([2.3], LAG[1])), measured(seed=4, spikes=[50])):
        found = smeiv.validate(result, second)
        assert found.verdict == found.to_dict()["verdict"] == "refuted"
        found.judgement.proof.save(tmp_path / "both.json")
        assert smeiv.verify(tmp_path / "both.json", [first, second], exact=True).result.status == "falsified"
    assert smeiv.validate(result.model, second).verdict is None


def test_the_plot_marks_where_the_plant_changed():
    same, other = (record_of(factor * PLANTS["feedthrough"], 2) for factor in (1, 1.5))
    record = smeiv.Record(same.u, np.where(np.arange(500)[:, None] < 350, same.y, other.y), ts=1)
    found = smeiv.validate(fitted("feedthrough"), record)
    figure = smeiv.plots.validation(found, Figure())
    (marks,) = (x for x in figure.axes[1].collections if x.get_label() == "where the record differs")
    times = np.concatenate([path.vertices[:, 0] for path in marks.get_paths()])
    assert found.verdict == "refuted" and np.median(times) > 350
