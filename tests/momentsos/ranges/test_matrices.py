"""Ranges under matrix inequalities, and the horizon, on sets whose ranges are known in closed form."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest

import momentsos as ms
from momentsos.algebra import constant, is_empty, whole_lines
from momentsos.conic import reduce
from momentsos.jobs import Budget
from momentsos.proofs import Ball, Claim, Horizon, NodeRelaxation, RangeProblem, ends_of
from momentsos.ranges import Hints, Incumbent, RangeSearch, Separation

t = ms.variables("t", 2)
SHAPE, CENTRE = np.array([[0.09, 0.05], [0.05, 0.04]]), np.array([0.2, -0.1])


class Family(RangeProblem):
    """The points at which `matrix(key)` is positive semidefinite for every key. The quantities are t."""

    conditions, needs_ball = (), True

    def __init__(self, matrix, equalities=t[:0]):
        self._matrix, self.equalities = matrix, equalities

    def matrices(self, key):
        return [self._matrix(key)]

    @cached_property
    def coarse(self):
        reduction = reduce(ms.Problem(t.sum()), 1, affine=[])
        return NodeRelaxation(reduction, t, np.arange(2), t, np.full(2, -1), ms.Box.of())

    @cached_property
    def fine(self):
        return replace(self.coarse, family=self)

    @property
    def known(self):
        return whole_lines(2)

    @cached_property
    def ball(self):
        return Horizon(self.fine, t[:0])


class NoLocalSearch:
    def seek(self, end, start, seconds):
        return None


def ellipse(shape=SHAPE, centre=CENTRE):
    """(t − centre)ᵀ·shape⁻¹·(t − centre) ≤ 1."""
    return lambda key: shape - (t - centre).reshape(-1, 1) * (t - centre)


def searched(problem, points=(), key=lambda box: 0, **budget):
    """The ranges, once their proof has been replayed."""
    hints = Hints(np.full(2, 3.0), True, separate=lambda box: Separation(key(box), np.full(len(box), 3.0)))
    incumbents = [Incumbent(np.array(point), None) for point in points]
    wanted = dict.fromkeys(ends_of(range(2)), 0.01)
    search = RangeSearch(problem, wanted, NoLocalSearch(), incumbents, hints=hints, budget=Budget(**budget))
    found = search.run(workers=1)
    replayed = found.proof.replay(problem)
    assert is_empty(replayed) if is_empty(found.outer) else np.allclose(replayed, found.outer)
    return found


def extremes(shape=SHAPE):
    return np.vstack([CENTRE + sign * shape / np.sqrt(shape.diagonal())[:, None] for sign in (1, -1)])


def assert_tight(outer, points, gap=0.011):
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    assert (outer[:, 0] <= low).all() and (high <= outer[:, 1]).all()
    assert (np.ptp(outer, axis=1) <= (1 + gap) * (high - low)).all()


@pytest.mark.parametrize("solver", [None, "clarabel"])
def test_an_ellipse(solver):
    assert_tight(searched(Family(ellipse()), extremes(), solver=solver).outer, extremes())


def test_an_equality_leaves_two_arcs_of_a_hyperbola():
    """On t₀·t₁ = 0.06 and within ‖t‖ ≤ 0.5, (t₀ ± t₁)² is at most 0.25 ± 0.12."""
    far, near = (np.sqrt(0.37) + sign * np.sqrt(0.13) for sign in (1, -1))
    points = np.array([[far, near], [near, far], [-far, -near], [-near, -far]]) / 2
    problem = Family(ellipse(np.eye(2) / 4, np.zeros(2)), (t[0] * t[1] - 0.06).reshape(1))
    assert_tight(searched(problem, points).outer, points)


def test_a_node_gets_the_inequality_that_suits_it():
    """Strips of all directions make up a disc, though each is unbounded."""
    asked = set()

    def strip(angle):
        asked.add(angle)
        return (0.25 - (t @ [np.cos(angle), np.sin(angle)]) ** 2).reshape(1, 1)

    points = [[0.5, 0.0], [-0.5, 0.0], [0.0, 0.5], [0.0, -0.5]]
    found = searched(Family(strip), points, lambda box: float(np.arctan2(*box[1::-1].mean(axis=1))))
    assert_tight(found.outer, points)
    assert len(asked) > 4


def test_the_radii_of_coefficients_widen_the_ranges():
    doubtful = constant(SHAPE / 2, np.diag([0.01, 0.01]))
    outer = searched(Family(ellipse(doubtful)), extremes(SHAPE / 2)).outer
    assert_tight(outer, extremes(SHAPE / 2 + np.diag([0.01, 0.01])), 0.05)


def test_an_empty_set():
    assert is_empty(searched(Family(ellipse(), (t[0] + 0.15).reshape(1))).outer)


@pytest.mark.parametrize(
    "matrix",
    [ellipse(centre=np.array([0.75, 0.0])), lambda key: (0.01 - t[0] * t[1] * 100).reshape(1, 1)],
    ids=["beyond the unit ball", "to infinity"],
)
def test_a_set_that_reaches_the_horizon_gets_no_range(matrix):
    found = searched(Family(matrix))
    assert np.isinf(found.outer).all() and found.proof.ball.radius is None


def test_a_proof_does_not_hold_for_a_larger_set():
    proof = searched(Family(ellipse()), extremes()).proof
    outer, larger = proof.replay(Family(ellipse(1.05 * SHAPE))), extremes(1.05 * SHAPE)
    assert (outer[:, 0] <= larger.min(axis=0)).all() and (larger.max(axis=0) <= outer[:, 1]).all()
    for problem, forged in [
        (Family(ellipse(20 * SHAPE)), proof),
        (Family(ellipse()), replace(proof, ball=Ball(radius=1.0))),
    ]:
        with pytest.raises(ValueError, match="at infinity"):
            forged.replay(problem)


@pytest.mark.parametrize("damage", [1e-6, 1e-2, 1.0])
def test_no_multipliers_prove_an_end_that_a_feasible_point_passes(damage):
    problem, rng, points = Family(ellipse()), np.random.default_rng(0), extremes()
    claims = [entry for entry in searched(problem, points).proof.entries if isinstance(entry, Claim)]
    assert claims
    for claim in claims:
        factors = [x + damage * rng.normal(size=x.shape) for x in claim.matrices.factors]
        value = problem.fine.check(replace(claim, matrices=replace(claim.matrices, factors=factors)))
        inside = points[((claim.region[:, 0] <= points) & (points <= claim.region[:, 1])).all(axis=1)]
        assert (claim.end.inward * (inside[:, claim.end.quantity] - value) >= 0).all()
