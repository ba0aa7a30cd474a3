"""The fitter on either response, against SciPy's simulation and SciPy's least squares."""

import numpy as np
import pytest
from real_records import TS, steps
from scipy import optimize, signal

import smeiv
from smeiv.estimation.fitter import Fitter
from smeiv.model.sampling import Sampling
from smeiv.model.simulation.exact import ExactResponse

TRUE = np.array([9.0, 1.0, 9.0, 2.0])  # α₀, α₁, β₀, β₁
U = np.append(0.0, steps(200))  # From 0, so that both rules start at rest.


def simulate(values, method):
    top, bottom, _ = signal.cont2discrete((values[:1:-1], [1.0, *values[1::-1]]), TS, method)
    return signal.lfilter(top[0], bottom, U)


@pytest.mark.parametrize("fixed", [{}, {1: 1.2}, {3: 1.5}])
@pytest.mark.parametrize("method", ["zoh", "bilinear"])
def test_the_minimum_is_that_of_a_general_solver(method, fixed):
    y = simulate(TRUE, method) + np.random.default_rng(0).normal(0, 0.05, len(U))
    intersample = "hold" if method == "zoh" else "smooth"
    given = smeiv.Assumptions(2, intersample=intersample, at_rest=True, output_noise=1.0)
    sampling = Sampling.of(smeiv.Record(U, y, TS), given)
    tustin = Fitter.tustin(sampling.structure, sampling.stated, 0).response
    response = ExactResponse(sampling) if method == "zoh" else tustin
    fitter = Fitter(response, sampling.structure, 0, y, np.ones(len(y)), fixed, tolerance=1e-10)
    fit = fitter.minimize(np.array([7.0, 2.0, 0.0, 0.0]))

    def complete(values):
        return np.array([fixed.get(i, value) for i, value in enumerate(values)])

    reference = optimize.least_squares(lambda values: simulate(complete(values), method) - y, TRUE)
    assert fit.values == pytest.approx(complete(reference.x), rel=1e-4)
    assert fit.error == pytest.approx(2 * reference.cost, rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_delay_that_would_be_negative_does_not_hold_up_the_poles(seed):
    early = 0.4 * simulate(TRUE, "zoh")[:-1] + 0.6 * simulate(TRUE, "zoh")[1:]
    y = np.append(early, early[-1]) + np.random.default_rng(seed).normal(0, 0.02, len(U))
    given = smeiv.Assumptions(2, intersample="hold", at_rest=True, delay=f"0:{2 * TS}", output_noise=1.0)
    sampling = Sampling.of(smeiv.Record(U, y, TS), given)
    fitter = Fitter(
        ExactResponse(sampling), sampling.structure, 0, y, np.ones(len(y)), {3: 0.1}, tolerance=1e-10
    )
    fit = fitter.minimize(np.array([7.0, 2.0, 0.0, 0.0]), [TS])
    reference = optimize.least_squares(lambda values: simulate(np.append(values, 0.1), "zoh") - y, TRUE[:3])
    assert fit.delays == pytest.approx([0.0], abs=1e-12)
    assert fit.error == pytest.approx(2 * reference.cost, rel=1e-7)
