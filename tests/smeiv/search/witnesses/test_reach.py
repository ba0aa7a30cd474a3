"""How far witnesses reach: poles that run away, steps that go astray, and what only a prior holds."""

import numpy as np
import pytest
from random_systems import multisine, trapezoid

import smeiv

T = 0.25 * np.arange(60)
RANDOM = np.random.default_rng(0)
U, NOISE = (
    np.column_stack([multisine(RANDOM, T, 3.0), multisine(RANDOM, T, 2.0)]),
    RANDOM.uniform(-1, 1, len(T)),
)


def test_a_pole_that_runs_away_without_a_model_of_lower_order_is_unbounded():
    """From rest, an infinitely fast pole leaves the first input sample ringing, which order 0 cannot."""
    u = U[:, 0] + 1.0
    keywords = {"output_noise": 0.3, "at_rest": True, "discretization_error": 0.0}
    y = trapezoid([3e4], [1.0, 3e4], u, T) + 0.02 * NOISE
    result = smeiv.identify(record := smeiv.Record(u, y, t=T), 1, **keywords)
    assert result.status == "unbounded" and "arbitrarily fast" in result.notes[0]
    far = max(result.witnesses, key=lambda witness: witness.model.values[0]).model
    assert far.values[0] > 1e5 and np.abs(trapezoid(*far.transfer_function(), u, T) - y).max() <= 0.3
    smeiv.verify(result, record)


def test_one_of_two_channels_can_run_away():
    """The second channel is a derivative, the limit of a proper one whose pole grows without end."""
    tones = np.array([0.4, 1.1, 2.3])
    u = np.column_stack([U[:, 0], np.sin(np.outer(T, tones)).sum(axis=1)])
    derivative = np.cos(np.outer(T, tones)) @ (8 * np.tan(tones / 8))  # By Tustin's rule.
    y = trapezoid([2.0], [1.0, 1.0], U[:, 0], T) + derivative
    result = smeiv.identify(
        smeiv.Record(u, y + 0.01 * NOISE, t=T),
        1,
        relative_degree=0,
        output_noise=0.05,
        discretization_error=0.0,
    )
    assert result.status == "unbounded" and 'from "u2" to output 1' in result.notes[0]


def test_a_gain_that_a_constant_input_hides_reaches_the_ends_of_its_prior():
    y = trapezoid([3.0], [1.0, 2.0], np.ones(len(T)), T, state=[5.0]) + 0.001 * NOISE
    keywords = {"output_noise": 0.001, "offset": True, "discretization_error": 0.0}
    result = smeiv.identify(
        smeiv.Record(np.ones(len(T)), y, t=T), 1, **keywords, priors=smeiv.Priors(dc_gain=(1.499, 1.502))
    )
    alpha, beta = result["alpha0"], result["beta0"]
    assert result.gap <= 0.01
    assert beta[:2] == pytest.approx((1.499 * alpha.lower, 1.502 * alpha.upper), rel=1e-12)


def test_a_push_that_overshoots_into_unstable_models_still_reaches_them():
    y = trapezoid([1.0], [1.0, 1.0], U[:, 0], T) + 0.01 * NOISE
    bound = 0.9 * np.abs(y).max()
    priors = smeiv.Priors(ranges={"alpha0": (-np.inf, 5.0)})
    keywords = {"at_rest": True, "discretization_error": 0.0, "priors": priors, "time_limit": 3, "gap": 1.0}
    result = smeiv.identify(smeiv.Record(U[:, 0], y, t=T), 1, output_noise=bound, **keywords)

    def fits(alpha, beta):
        return np.abs(trapezoid([beta], [1.0, alpha], U[:, 0], T) - y).max() <= bound

    slow = min(a for a in np.linspace(-0.5, 0.5, 11) for b in np.geomspace(0.01, 1, 7) if fits(a, b))
    assert result.inner_lower[0] <= slow < 0.2
