"""The trusted steps at the ends of the range of doubles, and where their premises fail."""

import ctypes
import ctypes.util
import platform
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from random_problems import seeds

import momentsos as ms
from momentsos.algebra import monomials as mono
from momentsos.proofs.certificate import proved_bound, repair_dual
from momentsos.proofs.propagation.univariate import add_up

x = ms.variables("x", 2)
a, b = x
SIZES = [0, 5e-324, 1e-310, 1e-290, 1e-160, 1e-17, 1, 1, 1, 1e17, 1e154, 1e300, 1.7e308]
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def extremes(random, count):
    return (random.choice(SIZES, count) * random.choice([-1, 1, -0.7, 1 / 3], count)).tolist()


def expression(u, v, k):
    return (k[0] * u + k[1]) * (k[2] * v - k[3] * u * v) + k[4] * u**3 + v * v / (k[5] or 3)


@settings(max_examples=100)
@given(seeds)
def test_an_enclosure_holds_through_overflow_and_underflow(seed):
    random = np.random.default_rng(seed)
    point, other, k = extremes(random, 2), extremes(random, 2), extremes(random, 6)
    exact = expression(*map(Fraction, point), list(map(Fraction, k)))
    polynomial = expression(a, b, k)
    for box, given_ in (
        (ms.Box.of(x, point, point), polynomial),
        (ms.Box.of(x, np.minimum(point, other), np.maximum(point, other)), polynomial),
        (ms.Box.of(), polynomial.substitute(x, point)),
    ):
        low, high = map(float, box.enclose(given_))
        assert low <= exact <= high


@settings(max_examples=100)
@given(seeds)
def test_narrowing_keeps_a_feasible_point_of_any_size(seed):
    random = np.random.default_rng(seed)
    point, inequalities = extremes(random, 2), []
    for _ in range(3):
        terms = ms.stack([a, b, a * a, a * b, b * b, a**3 * b])[random.choice(6, 3, replace=False)]
        g = terms @ extremes(random, 3)
        g -= g.substitute(x, point)
        if np.isfinite(g.terms[2:]).all():
            inequalities.append(g)
    lower, upper = ms.implied_ranges(ms.Problem(0, inequalities, variables=x)).bounds(x.ids)
    assert (lower <= point).all() and (point <= upper).all()


def test_a_sum_that_rounds_to_the_overflow_guard_is_still_bounded():
    assert add_up(-1e300, 1.0) >= Fraction(-1e300) + 1


@pytest.mark.parametrize(
    "problem",
    [
        ms.Problem(0, [1 - 1e-80 * (x @ x) + 1e300 * a * b]),
        ms.Problem(0, matrix_inequalities=[[[1 + a + b, 1e308 * (a - b)], [1e308 * (a - b), 1 - a - b]]]),
    ],
)
def test_an_overflow_in_a_combination_narrows_nothing_wrongly(problem):
    lower, upper = ms.implied_ranges(problem).bounds(x.ids)
    assert (lower <= -0.5).all() and (upper >= 0.5).all()


@settings(max_examples=60)
@given(seeds)
def test_no_dual_of_any_size_proves_more_than_a_feasible_value(seed):
    random = np.random.default_rng(seed)
    point, k = extremes(random, 2), extremes(random, 2)
    g = (a * b + 3 * a) / 7
    g, objective = g - g.substitute(x, point), k[0] * a * b + k[1] * b
    if np.isfinite(g.terms[2:]).all():
        assembly = ms.relax(ms.Problem(objective, [g], [g], variables=x), 1).assembly
        dual = np.array(extremes(random, assembly.program.matrix.shape[0]))
        u, v = map(Fraction, point)
        exact = Fraction(k[0]) * u * v + Fraction(k[1]) * v
        assert proved_bound(assembly, objective, dual, ms.Box.of(x, point, point)) <= exact


def test_a_solver_that_changes_the_program_proves_nothing():
    relaxation = ms.relax(ms.Problem(a, [a + 1, 1 - a]), 1)
    assembly, box = relaxation.assembly, ms.Box.of(a, -1, 1)
    dual = np.zeros(assembly.program.matrix.shape[0])
    dual[-2] = 1
    assembly.program.matrix.sort_indices()
    assert -1.001 < proved_bound(assembly, a, dual, box) <= -1
    assembly.program.matrix.data[assembly.program.matrix.indices == 0] /= 2  # Now the row says a ≥ −1/2.
    with pytest.raises(ValueError, match="changed after it was assembled"):
        proved_bound(assembly, a, dual, box)


@pytest.mark.parametrize("name", ["starts", "weights"])
def test_a_solver_cannot_rescale_the_cones_in_place(name):
    with pytest.raises(ValueError, match="read-only"):
        getattr(ms.relax(ms.Problem(a * a), 1).program, name)[1] *= 2


def test_rows_outside_every_cone_get_no_free_multiplier():
    with pytest.raises(ValueError, match="cones"):
        repair_dual(ms.ConicProgram(scipy.sparse.csr_array((3, 1)), 0, np.array([1])), -np.ones(3))


def test_repairing_twice_changes_nothing():
    program = ms.ConicProgram(scipy.sparse.csr_array((3, 1)), 0, np.array([2]))
    once = repair_dual(program, np.array([9e99, 9e99, -9e99]))
    assert np.array_equal(repair_dual(program, once), once)


def test_a_recursion_is_refused_where_its_state_bounds_would_read_it_otherwise():
    states, noise = ms.variables("s", (2, 1)), ms.variables("e", (2, 1))
    matrix, forcing = ms.constant(np.ones((2, 2, 1))), noise * np.ones(2)
    with pytest.raises(TypeError, match="truth values"):
        ms.Recursion(states, noise, matrix, forcing, np.array([1, 1]))
    with pytest.raises(ValueError, match="only once"):
        ms.Recursion(states[[0, 0]], noise, matrix, forcing, np.array([True, True]))


def test_a_box_sorts_and_merges_its_variables():
    box = ms.Box(x.ids[[1, 0, 1]], np.array([0, 2, 1]), np.array([5, 3, 9]))
    assert np.allclose(box.enclose(x), [[2, 1], [3, 5]])


def test_a_table_that_repeats_a_monomial_gives_its_first_place():
    table = x.ids[[0, 0, 1], None]
    assert mono.lookup(np.array([[x.ids[1]], [0], [x.ids[0]]]), table).tolist() == [2, -1, 0]


@pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="its own mode numbers"
)
@pytest.mark.parametrize("mode", [0x400, 0x800, 0xC00], ids=["down", "up", "to zero"])
def test_another_rounding_mode_is_refused(mode):
    library = ctypes.CDLL(ctypes.util.find_library("m"))
    box = ms.Box.of(x, 0, 1)
    for step in (lambda: a * b, lambda: box.enclose(a)):
        library.fesetround(mode)
        try:
            with pytest.raises(FloatingPointError, match="rounding mode"):
                step()
        finally:
            library.fesetround(0)
