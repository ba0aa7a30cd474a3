from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import small_results as small

import smeiv


def by_poles(alpha0, alpha1, beta0):
    slow, fast = np.sort(-np.roots([1.0, alpha1, alpha0]))
    return {
        "dc_gain": beta0 / (slow * fast),
        "natural_frequency": np.sqrt(slow * fast),
        "damping": (slow + fast) / (2 * np.sqrt(slow * fast)),
        "slow_time_constant": 1 / slow,
        "fast_time_constant": 1 / fast,
    }


def boxed(*rows):
    """A result that knows only these ranges of alpha0, alpha1 and beta0."""
    return replace(small.bounded(), outer=np.array([*rows, (0.0, 0.0)]), witnesses=(), proofs=())


def test_ranges_hold_the_truth_and_every_witness_and_are_tight():
    result = small.bounded()
    found = result.characteristics(gap=0.1)
    assert list(found) == list(by_poles(*small.TRUE))
    for values in [small.TRUE, *(witness.model.values for witness in result.witnesses)]:
        for name, value in by_poles(*values).items():
            assert found[name].lower < value < found[name].upper
    for name, (lower, upper, inner_lower, inner_upper) in found.items():
        assert lower <= inner_lower < inner_upper <= upper, name
        assert upper - lower < 1.6 * (inner_upper - inner_lower), name


@pytest.mark.parametrize("alpha1", [(4.3, 4.4), (4.3, 9.0), (20.0, 21.0)])
def test_ranges_hold_every_point_of_a_box(alpha1):
    box = [(3.5, 4.5), alpha1, (-1.0, 8.0)]
    found = boxed(*box).characteristics()
    for point in np.stack(np.meshgrid(*(np.linspace(*row, 4) for row in box)), axis=-1).reshape(-1, 3):
        for name, value in by_poles(*point).items():
            assert found[name].lower - 1e-12 <= value <= found[name].upper + 1e-12


def test_ends_are_rounded_outward():
    found = boxed((2.0, 2.0), (1.0, 1.0), (1.0, 1.0)).characteristics()
    for name, square in (("natural_frequency", 2), ("damping", Fraction(1, 8))):
        assert Fraction(found[name].lower) ** 2 < square < Fraction(found[name].upper) ** 2
        assert found[name].upper - found[name].lower < 1e-13


@pytest.mark.parametrize(
    ("alpha0", "alpha1", "names"),
    [
        ((3.5, 4.5), (3.0, 5.0), ["natural_frequency", "damping"]),
        ((3.5, 4.5), (-9.0, -8.0), ["natural_frequency", "damping"]),
        ((3.5, np.inf), (-1.0, np.inf), ["natural_frequency", "damping"]),
        ((-1.0, 4.5), (3.0, 5.0), []),
    ],
)
def test_what_may_not_exist_is_left_out(alpha0, alpha1, names):
    found = boxed(alpha0, alpha1, (1.0, 2.0)).characteristics()
    assert list(found) == ["dc_gain", *names]
    if names:
        assert found["damping"].lower <= alpha1[0] / 4 <= found["damping"].upper


def test_each_channel_has_its_own():
    found = small.two_outputs().characteristics(gap=0.5)
    true = {"dc_gain[1,1]": 1.5, "time_constant[1,1]": 0.5, "dc_gain[2,2]": -1.0, "time_constant[2,2]": 1.0}
    assert list(found) == list(true)
    assert all(found[name].lower < value < found[name].upper for name, value in true.items())


def test_a_falsified_result_has_none():
    with pytest.raises(smeiv.InputError, match="falsified"):
        small.falsified().characteristics()
