"""Maximizing, on problems whose extremes are known, and the printed decomposition."""

import pickle

import numpy as np
import pytest

import momentsos as ms

x = ms.variables("x", 2)
# The greatest value is 6, at (0.6, 0.8), and the least is −4.
DISC = ms.Problem(1 + 3 * x[0] + 4 * x[1], [x @ x <= 1], maximize=True)


def test_a_result_is_in_the_sign_of_the_problem():
    relaxation = pickle.loads(pickle.dumps(ms.relax(DISC)))
    result = pickle.loads(pickle.dumps(relaxation.solve()))
    assert 6 <= result.certified_bound < 6.00001 and result.bound == pytest.approx(6)
    assert result.best.value == pytest.approx(6) and 0 <= result.gap < 1e-5
    assert np.allclose([result.maximizers, result.minimizers], [0.6, 0.8], atol=1e-4)
    assert result.problem.maximize and result.problem.objective.equals(DISC.objective)
    assert -result.certified_bound <= result.certificate.check() <= -6
    assert 3 <= relaxation.solve(objective=x[0] + 2).certified_bound < 3.00001


def test_the_direction_is_kept_unless_it_is_turned():
    assert 3 <= ms.relax(DISC.with_objective(x[0] + 2)).solve().certified_bound < 3.00001
    lowest = ms.relax(DISC.with_objective(DISC.objective, maximize=False)).solve()
    assert -4.00001 < lowest.certified_bound <= -4 and not hasattr(lowest, "maximizers")


def test_the_infinite_bounds_change_sign():
    empty = ms.relax(ms.Problem(x[0], [x @ x <= 1, x[0] >= 2], maximize=True)).solve()
    assert empty.bound == empty.certified_bound == -np.inf
    unbounded = ms.relax(ms.Problem(x @ x, maximize=True)).solve()
    assert unbounded.bound == unbounded.certified_bound == np.inf
    table = ms.sweep(DISC, [1], memory_limit=1)
    assert table.maximize and (table[0].status, table[0].certified_bound) == ("too large", np.inf)


def test_local_solves_climb_but_a_search_still_gets_the_end_it_asks_for():
    solver = ms.LocalSolver(DISC)
    assert solver.solve().value == pytest.approx(6)
    assert solver.solve(objective=x[0] + 2).value == pytest.approx(3)
    stated = ms.proofs.PolynomialRanges(DISC, x[0])
    search = ms.ranges.IpoptSearch(stated)
    for end in ms.proofs.ends_of(stated.wanted):
        assert search.seek(end, np.zeros(0), 10).witness[0] == pytest.approx(-end.inward)


def test_an_sdpa_file_minimizes_the_negative(tmp_path):
    ms.relax(DISC).write_sdpa(tmp_path / "max")
    ms.relax(ms.Problem(-DISC.objective, [1 - x @ x])).write_sdpa(tmp_path / "min")
    assert (tmp_path / "max").read_text() == (tmp_path / "min").read_text()


def test_a_printed_decomposition_is_an_identity_within_its_stated_error():
    problem = ms.Problem(x[0] + 2 * x[1], [x @ x <= 1, x[0] == x[1]], maximize=True)
    sos = ms.relax(problem).solve().sos
    identity, error = str(sos).replace("\n", "").split("+ terms with coefficients up to")
    left, right = (eval(side, {"x": x}) for side in identity.split("="))
    assert left.equals(-problem.objective) and ")**2" in identity and "\n" not in repr(sos)
    assert np.abs((left - right).terms.coefficients).max() <= 1.05 * float(error) < 1e-3


def test_a_large_decomposition_prints_its_size():
    y = ms.variables("y", 40)
    sos = ms.relax(ms.Problem(y.sum(), [y**2 <= 1]), correlative=True).solve().sos
    assert len(str(sos)) < 120 and "Gram blocks" in str(sos)
