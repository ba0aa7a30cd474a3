"""Results other than a plain `bounded`, and bad input."""

from itertools import pairwise

import numpy as np
import pytest
from random_systems import experiment, identified, inside, trapezoid
from saved_files import replayed

import smeiv
from smeiv.examples import order2

DATA, KEYWORDS, TRUE = experiment(3, 2)
T, NOISE = DATA["t"], np.random.default_rng(0).uniform(-0.01, 0.01, 80)


def driven_by(u, state=None):
    return {"u": u, "y": trapezoid(TRUE[:1:-1], [1, TRUE[1], TRUE[0]], u, T, state=state) + NOISE, "t": T}


@pytest.mark.parametrize("share", [0.85, 0.1, 1e-5])
def test_falsified_comes_with_a_proof_and_the_scale_that_fits(share):
    bound = share * KEYWORDS["output_noise"]
    result = identified(DATA, KEYWORDS, output_noise=bound)
    assert result.status == "falsified" and np.isnan(result.lower).all()
    assert replayed(result.proofs[0]) is None
    assert 1 < result.noise_scale <= 1 / share and "scaled by" in str(result)
    assert identified(DATA, KEYWORDS, output_noise=bound * result.noise_scale * 1.01, gap=1.0).witnesses
    assert identified(DATA, KEYWORDS, output_noise=bound * result.noise_scale * 0.98).status == "falsified"


@pytest.mark.parametrize("order", [3, 4])
def test_a_lower_order_that_fits_is_named(order):
    result = identified(DATA, KEYWORDS, order=order)
    assert result.status == "unbounded" and np.isinf(result.upper).all()
    assert "order 2 fits" in result.notes[0] and "pole speed" in result.notes[0]
    assert result.inner_upper[0] > 1e4 * TRUE[0]


def test_the_prior_that_the_note_suggests_helps():
    priors = smeiv.Priors(stable=True, max_pole_speed=10)
    data, keywords, (alpha, beta) = experiment(3, 1, 40)
    result = identified(data, keywords, order=2, priors=priors, gap=0.5)
    assert result.status == "bounded" and inside([3 * alpha, 3 + alpha, 3 * beta, beta], result)
    stable = identified(data, keywords, order=2, priors=smeiv.Priors(stable=True))
    assert stable.status == "unbounded" and (stable.lower[:2] >= 0).all() and np.isinf(stable.upper[:2]).all()


@pytest.mark.parametrize(("level", "words", "finite"), [(0.0, "always 0", 2), (1.0, "is constant", 3)])
def test_an_input_without_variation_keeps_the_ends_that_are_finite(level, words, finite):
    result = identified(driven_by(np.full(80, level), [1, 1]), KEYWORDS, output_noise=0.01, gap=0.1)
    assert result.status == "unbounded" and words in result.notes[0] and inside(TRUE, result)
    assert np.isfinite(result.upper - result.lower).tolist() == [i < finite for i in range(4)]


def test_a_step_from_rest_bounds_everything():
    result = identified(driven_by(np.ones(80)), KEYWORDS, output_noise=0.01, at_rest=True, gap=0.1)
    assert result.status == "bounded" and inside(TRUE, result)


def stepped(u, seed=0, bound=1e-4):
    """With feedthrough and an offset, from rest."""
    noise = np.random.default_rng(seed).uniform(-bound, bound, len(T))
    record = smeiv.Record(u, trapezoid([0.7, -1, 3], [1, 1.5, 2], u, T) + 5 + 0.98 * noise, t=T)
    options = {"relative_degree": 0, "offset": True, "at_rest": True, "discretization_error": 0.0}
    return smeiv.identify(record, 2, output_noise=bound, gap=0.1, workers=1, **options)


@pytest.mark.parametrize(("seed", "bound"), [(1, 1e-4), (2, 1e-4), (5, 1e-2), (6, 1e-2)])
def test_the_feedthrough_of_a_step_at_the_first_sample_acts_like_the_offset(seed, bound):
    result = stepped(np.ones(80), seed, bound)
    assert result.status == "unbounded" and "before the step" in result.notes[0]
    assert inside([2, 1.5, 3, -1, 0.7], result) and (result.upper - result.lower)[:2].max() < 10 * bound
    assert smeiv.verify(result, result.task.record, exact=True)


def test_samples_before_the_step_tell_the_feedthrough_from_the_offset():
    result = stepped(1.0 * (np.arange(80) > 2))
    assert result.status == "bounded" and inside([2, 1.5, 3, -1, 0.7], result)


def test_one_sine_and_a_noisy_constant_excite_too_little():
    u = np.sin(2 * T)
    y = trapezoid([1, 2, 3], np.poly([-0.3, -1 + 1j, -1 - 1j]), u, T, state=[1, 1, 1]) + NOISE / 10
    sine = identified({"u": u, "y": y, "t": T}, KEYWORDS, order=3, output_noise=1e-3)
    flat = identified(
        driven_by(np.ones(80)) | {"u": 1 + NOISE[::-1]}, KEYWORDS, output_noise=0.01, input_noise=0.01
    )
    for result in (sine, flat):
        assert result.status == "unbounded" and "too little" in result.notes[0]


def test_the_centre_is_tested():
    result = identified(DATA, KEYWORDS)
    fixed = smeiv.Priors(fixed=dict(zip(result.names, result.center, strict=True)))
    assert identified(DATA, KEYWORDS, priors=fixed).status == "falsified"
    assert result.center_feasible is False and "not itself a feasible model" in str(result)


def test_no_time_gives_valid_infinite_intervals():
    result = identified(DATA, KEYWORDS, time_limit=0)
    assert (result.status, result.stopped) == ("undecided", "time limit") and inside(TRUE, result)


def test_ctrl_c_returns_what_is_proved_and_progress_only_narrows():
    seen = []

    def watch(progress):
        seen.append(progress)
        if np.isfinite(progress.gap) and len(seen) > 12:
            raise KeyboardInterrupt

    result = identified(DATA, KEYWORDS, callback=watch)
    assert (result.status, result.stopped) == ("bounded", "interrupted")
    assert inside(TRUE, result) and result.gap == seen[-1].gap > 0.01
    assert all((b.lower >= a.lower).all() and (b.upper <= a.upper).all() for a, b in pairwise(seen))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"output_noise": -1}, "output noise is negative"),
        ({"input_noise": "-5%"}, "input noise is negative"),
        ({"output_noise": np.nan}, "NaN"),
        ({"output_noise": "a lot"}, "cannot read"),
        ({"output_noise": "0,5"}, "decimal mark"),
        ({"output_noise": np.ones(7)}, "shape"),
        ({"input_noise": np.inf}, "must be finite"),
        ({"output_noise": smeiv.Noise(lower=1, upper=0)}, "lower end above"),
        ({"discretization_error": "small"}, '"auto", "corrected" or "minimal"'),
        ({"discretization_error": -1}, "negative"),
        ({"discretization_shape": "round"}, "unknown discretization shape"),
        ({"order": 0}, "no channel"),
        ({"order": 1.5}, "whole number"),
        ({"order": "2,1"}, "does not fit"),
        ({"order": 21}, "limit"),
        ({"relative_degree": 3}, "above the order"),
        ({"feedthrough": True}, "contradicts"),
        ({"intersample": "zoh"}, "unknown intersample"),
        ({"offset": "no"}, "True or False"),
        ({"delay": -1}, "delay"),
        ({"delay": 100}, "as long as the record"),
        ({"gap": 0}, "gap"),
        ({"time_limit": -1}, "time_limit"),
        ({"solver": "sedumi"}, "unknown solver"),
        ({"method": "magic"}, "unknown method"),
        ({"relaxation_order": 0}, "relaxation_order"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_options_name_their_cause(changes, words):
    with pytest.raises(smeiv.InputError, match=words):
        identified(DATA, KEYWORDS, **changes)


def test_too_few_samples_and_unknown_keywords():
    with pytest.raises(smeiv.InputError, match="too few samples"):
        identified({name: values[:6] for name, values in DATA.items()}, KEYWORDS)
    with pytest.raises(TypeError, match="noise_bound"):
        identified(DATA, KEYWORDS, noise_bound=1)


def test_a_relaxation_too_large_for_memory_is_refused():
    with pytest.raises(MemoryError, match="relaxation_order"):
        identified(*experiment(3, 4, 200, 1e-6)[:2], relaxation_order=5)


@pytest.mark.parametrize("seed", [0, 1, 3, 7])
def test_too_low_an_order_is_falsified_even_where_its_best_fit_has_an_infinite_pole(seed):
    record = order2(seed).record
    assert smeiv.identify(record, 1, output_noise=2, discretization_error=0.7).status == "falsified"
