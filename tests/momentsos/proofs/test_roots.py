"""A cover never loses a root. The truth is the roots of members drawn at random."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import momentsos as ms
from momentsos.proofs import Cell, Family, RootCover, moduli, real_parts

Z, BOX, NO_DELAY = ms.variables("z", 2), np.array([[-1.0, 1.0], [-0.5, 1.0]]), np.zeros((1, 2))


def drawn(rng, degree):
    """Monic, with coefficients that are not linear in z."""
    rows = 0.1 * rng.normal(size=(degree, 3)) @ ms.stack([*Z, 0.3 * Z[0] * Z[1]])
    return ms.concatenate([np.poly(rng.uniform(-4, 1, degree))[:0:-1] + rows, np.ones(1)])


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_each_ranked_range_holds_the_root_of_that_rank(seed, degree):
    rng = np.random.default_rng(seed)
    coefficients, normal = drawn(rng, degree), rng.normal(size=2)
    cover = RootCover(Family.of(coefficients[None], NO_DELAY, Z, BOX), right=False)
    cover.cut(normal, -0.2)
    for measure, limit, towards in (
        (real_parts, -2, np.inf),
        (moduli, 1, np.inf),
        (moduli, 3, rng.uniform(0, 3)),
    ):
        cover.furthest(measure, limit, towards, 0.05, np.inf)
    points = np.clip(rng.uniform(-2, 2, (40, 2)), *BOX.T)
    roots = np.array(
        [np.roots(coefficients.evaluate(Z, z)[::-1]) for z in [0 * normal, *points] if normal @ z >= -0.2]
    )
    for measure, values in ((real_parts, np.sort(roots.real)), (moduli, np.sort(np.abs(roots)))):
        low, high = cover.bound_by_rank(measure).T
        assert ((low <= values) & (values <= high)).all()


@given(st.integers(0, 10**6))
def test_the_values_in_a_cell_lie_within_the_spread(seed):
    rng = np.random.default_rng(seed)
    coefficients, delays = (
        ms.stack([drawn(rng, 2), drawn(rng, 2)]),
        np.sort(rng.uniform(0, 1, 2)) * 10.0 ** rng.integers(-2, 2),
    )
    (left, bottom), size = rng.uniform(-1, 3, 2), 10.0 ** rng.integers(-4, 1)
    constant, slopes, spread = Family.of(coefficients, np.array([[0, 0], delays]), Z, BOX).values(
        Cell(left, left + size, bottom, bottom + size)
    )
    for z in np.clip(rng.uniform(-2, 2, (20, 2)), *BOX.T):
        s, (now, late) = (
            complex(left, bottom) + size * complex(*rng.integers(2, size=2)),
            coefficients.evaluate(Z, z),
        )
        value = np.polyval(now[::-1], s) + np.polyval(late[::-1], s) * np.exp(-s * rng.choice(delays))
        assert abs(value - constant - slopes @ z) <= spread


@pytest.mark.parametrize(("gain", "stable"), [(1.4, True), (1.45, False)])
def test_a_delayed_integrator_is_stable_up_to_half_of_pi(gain, stable):
    coefficients = ms.stack([ms.constant([0.0, 1.0]), ms.stack([gain * (1 + 0.1 * Z[0]), 0.0])])
    cover = RootCover(Family.of(coefficients, np.array([[0.0, 0.0], [1.0, 1.0]]), Z, BOX), right=True)
    piece = cover.furthest(real_parts, 0.0, np.inf, 1e-4, np.inf)
    assert cover.empty == stable and (stable or abs(piece.cell.centre - 0.5j * np.pi) < 0.05)


def test_a_cut_takes_away_the_unstable_members():
    cover = RootCover(Family.of(ms.stack([0.5 + Z[0], 1.0])[None], NO_DELAY, Z, BOX), right=True)
    assert cover.furthest(real_parts, 0.0, np.inf, 1e-6, np.inf).cell.right >= 0.5
    cover.cut(np.array([1.0, 0.0]), -0.49)
    assert cover.furthest(real_parts, 0.0, np.inf, 1e-6, np.inf) is None and cover.empty


@given(st.integers(0, 10**6), st.integers(0, 5))
def test_a_separation_is_found_exactly_if_no_member_has_a_root_at_the_point(seed, cuts):
    rng = np.random.default_rng(seed)
    z, box = ms.variables("z", 4), np.tile([-1.0, 1.0], (4, 1))
    coefficients = ms.concatenate([rng.normal(size=(3, 4)) @ z + rng.normal(size=3), np.ones(1)])
    family = Family.of(coefficients[None], NO_DELAY, z, box)
    for normal in rng.normal(size=(cuts, 4)):
        family = family.cut(normal, -rng.uniform())
    real, imaginary = rng.uniform(-1, 1), rng.uniform(0.1, 1)
    values = family.values(Cell(real, real, imaginary, imaginary))
    equations = [values.slopes.real, values.slopes.imag], [-values.constant.real, -values.constant.imag]
    member = linprog(np.zeros(4), -family.normals, -family.offsets, *equations, bounds=box).x
    assert (family.separation(values) is None) == (member is not None)
