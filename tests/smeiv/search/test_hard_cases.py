"""Long records, high orders and equal poles: each takes a route of its own through the search."""

import numpy as np
import pytest
from saved_files import excerpt_of

import smeiv
from momentsos.proofs.ranges.relaxation import Claim
from smeiv import examples
from smeiv.equations.equation import Equation
from smeiv.equations.lifting import Lifting
from smeiv.search.charts import nonlinearity


def experiment(channels, samples, noise):
    random = np.random.default_rng(0)
    clean = examples.multisine_record(channels, np.linspace(0, 6, 31), 0.1, samples, random, 0.3)
    return examples.noisy(clean, 0.0, noise, random), examples.model_of(channels).values


def holds(result, true):
    return bool(((result.lower <= true) & (true <= result.upper)).all())


def test_a_long_record_is_proved_from_few_of_its_samples_and_verifies():
    record, true = experiment([([4.0], [1.0, 4.0])], 6000, 0.2)
    result = smeiv.identify(record, 1, output_noise=0.2)
    assert holds(result, true) and result.gap <= 0.01
    duals = [
        e.dual for e in result.proofs[-1].derivation.steps.entries if isinstance(e, Claim) and not e.coarse
    ]
    assert np.median([np.mean(dual != 0) for dual in duals]) * len(excerpt_of(result)) < 0.2 * 6000
    smeiv.verify(result, record)


def test_with_an_exact_input_only_as_many_axes_bend_as_there_are_poles():
    record, _ = experiment([([1.0, 6.0], [1.0, 2.0, 9.0])], 100, 0.05)
    result = smeiv.identify(record, 2, output_noise=0.05, intersample="smooth", gap=10.0)
    chart = result.proofs[0].subject.chart.matrix
    rates = nonlinearity(Lifting(Equation.of(result.task, 0)), chart)
    assert rates[2:].max() < 1e-7 * rates[0] < 1e-3 * rates[1]
    np.testing.assert_allclose(chart[:3, 3:], 0.0, atol=1e-9)  # Those others move the numerator alone.


def test_the_seventh_order_example_gets_tight():
    example = examples.order7(2)
    result = smeiv.identify(example.record, **example.keywords, gap=0.02)
    assert result.status == "bounded" and result.gap <= 0.02 and holds(result, example.model.values)


@pytest.mark.parametrize("with_numerators", [True, False])
def test_equal_poles_on_two_channels_are_bounded_within_ranges_for_the_denominators(with_numerators):
    record, true = experiment([([2.0], [1.0, 1.0]), ([-1.0], [1.0, 1.0])], 60, 0.02)
    ranges = {f"alpha0[1,{j}]": (0.2, 5.0) for j in (1, 2)}
    ranges |= {f"beta0[1,{j}]": (-5.0, 5.0) for j in (1, 2) if with_numerators}
    result = smeiv.identify(record, [[1, 1]], output_noise=0.02, priors=smeiv.Priors(ranges=ranges), gap=1.0)
    assert holds(result, true) and result.gap <= 1.0 and (result.upper - result.lower).max() < 1.0
    smeiv.verify(result, record, exact=True)


def test_the_central_model_has_the_offset_that_suits_its_gain():
    """Around an operating point far from zero, a small change of the gain is a large one of the offset."""
    record, _ = experiment([([1.0], [1.0, 1.0])], 200, 0.1)
    record = smeiv.Record(record.u + 500.0, record.y + 520.0, 0.1)
    result = smeiv.identify(record, 1, output_noise=0.1, offset=True, gap=0.3)
    assert abs(smeiv.validate(result.central_model, record).residual.mean()) < 0.02


def test_a_record_too_long_for_the_memory_is_refused_before_any_fit(monkeypatch):
    record, _ = experiment([([4.0], [1.0, 4.0])], 2000, 0.2)
    monkeypatch.setattr(smeiv.limits, "MAX_MEMORY_BYTES", 1e7)
    monkeypatch.setattr("smeiv.search.preparation.fit_tustin_models", None)
    with pytest.raises(
        MemoryError, match=r"2,000 samples with blocks of side 5 .* limit is 0.01 GB.*fewer samples"
    ):
        smeiv.identify(record, 2, output_noise=0.2)


def test_ranges_that_miss_a_pole_are_falsified_with_several_denominators():
    record, _ = experiment([([2.0], [1.0, 1.0]), ([-1.0], [1.0, 3.0])], 60, 0.02)
    priors = smeiv.Priors(ranges={"alpha0[1,1]": (5.0, 6.0), "alpha0[1,2]": (2.0, 4.0)})
    assert smeiv.identify(record, [[1, 1]], output_noise=0.02, priors=priors).status == "falsified"
