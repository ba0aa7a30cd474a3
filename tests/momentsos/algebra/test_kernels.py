"""The kernels of assembly, boxes and proofs against plain twins in exact arithmetic."""

import math
from collections import Counter
from fractions import Fraction
from itertools import product

import numpy as np
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from random_problems import exact_value, random_polynomial, random_problem, seeds

import momentsos as ms
from momentsos.algebra import monomials as mono
from momentsos.checker import _is_semidefinite
from momentsos.conic.program import pack, triangle, unpack
from momentsos.problems.discrete import Discrete
from momentsos.proofs.certificate import proved_bound, repair_dual

x = ms.variables("x", 3)


def exact_range(row, box):
    """A monomial is monotone in each variable on either side of zero."""
    powers = Counter(variable for variable in row.tolist() if variable)
    ends = zip(*box.bounds(np.array(list(powers), np.int64)), strict=True)
    choices = [{Fraction(low), Fraction(high), Fraction(min(max(0, low), high))} for low, high in ends]
    values = [math.prod(map(pow, corner, powers.values())) for corner in product(*choices)]
    return min(values), max(values)


def random_box(random, variables, spread):
    ends = random.normal(size=(2, len(variables))) * 10.0 ** random.integers(
        -spread, spread + 1, len(variables)
    )
    return ms.Box.of(variables, *np.sort(ends * (random.random(ends.shape) < 0.9), axis=0))


def semidefinite(matrix):
    """Elimination in fractions."""
    a = np.vectorize(Fraction)(matrix)
    while len(a):
        if a[0, 0] < 0 or (a[0, 0] == 0 and a[0].any()):
            return False
        a = a[1:, 1:] - np.outer(a[0, 1:], a[0, 1:]) / (a[0, 0] or 1)
    return True


@given(seeds, st.sampled_from([None, "chordal"]))
def test_assembled_blocks_are_the_localizing_matrices_at_a_point(seed, term):
    problem, point = random_problem(seed)
    relaxation, variables = ms.relax(problem, 2, correlative=True, term=term), problem.variables
    moments, program = relaxation.monomials.evaluate(variables, point), relaxation.program
    assert len({str(monomial) for monomial in relaxation.monomials}) == len(moments)
    values = program.matrix @ moments
    assert not values[: program.equalities].any()
    for block, start, end in zip(relaxation.blocks, program.starts, program.starts[1:], strict=False):
        basis = block.basis.evaluate(variables, point)
        expected = block.constraint.evaluate(variables, point) * np.outer(basis, basis)
        assert np.array_equal(unpack(values[start:end], block.side), expected)


@given(seeds, st.sampled_from([1, 100]))
def test_monomial_ranges_enclose_tightly(seed, spread):
    box, rows = random_box(np.random.default_rng(seed), x, spread), mono.dense_basis(x.ids, 4)
    for row, low, high in zip(rows, *(ends.tolist() for ends in box.monomial_ranges(rows)), strict=True):
        least, most = exact_range(row, box)
        assert low <= least and most <= high
        assert spread > 1 or np.allclose([low, high], [float(least), float(most)], rtol=1e-13, atol=1e-200)


@given(seeds)
def test_enclosures_hold_the_exact_values(seed):
    random = np.random.default_rng(seed)
    box, polynomial = random_box(random, x, 3), random_polynomial(random, x, 4, 5)
    low, high = map(float, box.enclose(polynomial * Fraction(1, 3)))
    for corner in product(*zip(box.lower, box.upper, strict=True)):
        assert low <= exact_value(polynomial, x, corner) / Fraction(3) <= high


@settings(max_examples=60)
@given(seeds, st.integers(1, 6), st.sampled_from([0, 1e-17, 1e-12, 1]), st.sampled_from([1e-120, 1, 1e80]))
def test_repaired_blocks_are_exactly_semidefinite(seed, side, noise, size):
    random = np.random.default_rng(seed)
    factor = random.normal(size=(side, side // 2))
    packed = size * pack(factor @ factor.T + noise * random.normal(size=(side, side)))
    program = ms.ConicProgram(scipy.sparse.csr_array((len(packed), 1)), 0, np.array([side]))
    fixed = repair_dual(program, packed)
    assert semidefinite(unpack(fixed, side))
    assert np.abs(fixed - packed).max() <= size * (1e-12 + 20 * noise) + 1e-98
    for entries in (packed, fixed):
        gram = dict(
            zip(zip(*(i.tolist() for i in triangle(side)), strict=True), map(Fraction, entries), strict=True)
        )
        assert _is_semidefinite(gram, side) == semidefinite(unpack(entries, side))


@given(seeds)
def test_the_proved_bound_is_just_below_its_exact_twin(seed):
    random, (problem, _) = np.random.default_rng(seed), random_problem(seed, size=3)
    assembly, box = ms.relax(problem, 2, correlative=True).assembly, random_box(random, x, 1)
    program = assembly.program
    dual = repair_dual(program, random.normal(size=program.matrix.shape[0]))
    residual, entries = list(map(Fraction, assembly.vector(problem.objective))), program.matrix.tocoo()
    for row, column, value in zip(entries.row, entries.col, entries.data, strict=True):
        residual[column] -= Fraction(dual[row]) * Fraction(program.weights[row]) * Fraction(value)
    exact = sum(
        min(r * end for end in exact_range(row, box))
        for r, row in zip(residual, assembly.moments, strict=True)
    )
    assert exact - 1e-9 * (1 + abs(exact)) < proved_bound(assembly, problem.objective, dual, box) <= exact


def test_lowest_powers_agree_with_counting():
    rows = mono.dense_basis(x.ids, 5)
    lowered = Discrete(x.ids[:2], np.array([True, False])).monomials(rows)
    before, after = ((table[:, :, None] == x.ids).sum(axis=1) for table in (rows, lowered))
    assert np.array_equal(after, np.stack([before[:, 0] > 0, before[:, 1] % 2, before[:, 2]], axis=1))
    assert np.array_equal(lowered, mono.sort_factors(lowered))
