"""If a fault ever makes a proof false, a witness exposes it: the ends are given up, and that is reported."""

from dataclasses import replace

import numpy as np
import pytest
import small_results as small

import momentsos as ms
import smeiv
from smeiv.paper.ends import SolvedEnd
from smeiv.search import subjects
from smeiv.search.per_sample import resuming

TRUE = np.array([2.0, 3.0])


def identified(**options):
    return smeiv.identify(small.lag_record(), 1, output_noise=0.025, **(small.QUICK | {"gap": 1.0} | options))


def assert_given_up(result):
    assert result.notes[0].startswith("Internal fault") and "Internal fault" in str(result)
    assert result.status == "undecided" and result.stopped is None and result.witnesses
    assert (result.lower <= np.minimum(TRUE, result.inner_lower)).all()
    assert (result.upper >= np.maximum(TRUE, result.inner_upper)).all()
    assert smeiv.verify(result, small.lag_record()).result.status == "undecided"


@pytest.mark.parametrize("spoil", [lambda ranges: ranges + 0.5, lambda _: None], ids=["moved", "falsified"])
@pytest.mark.parametrize("method", ["reduced", "cs-tssos"])
def test_a_false_proof_of_the_default_method(method, spoil, monkeypatch):
    honest, seen = subjects.ranges_of, []
    monkeypatch.setattr(subjects, "ranges_of", lambda *given: spoil(honest(*given)))
    assert_given_up(identified(method=method, callback=seen.append))
    assert not any((now.inner_lower < now.lower).any() for now in seen)


@pytest.mark.parametrize("value", [2.5, np.inf])
def test_a_false_end_of_the_papers_relaxation(value, monkeypatch):
    honest = SolvedEnd.of

    def spoiled(solution, quantity, sign):
        return (
            SolvedEnd(value, solution)
            if sign > 0 and quantity.centre < 2.5
            else honest(solution, quantity, sign)
        )

    monkeypatch.setattr(SolvedEnd, "of", spoiled)
    result = identified(method="cs-tssos")
    assert_given_up(result)
    assert "the lower end of alpha0" in result.notes[0]
    assert np.isinf(result.outer).tolist() == [[True, False], [False, False], [False, False]]


def test_a_false_end_in_a_sweep(monkeypatch):
    honest = SolvedEnd.of
    problem = smeiv.paper_problem(
        small.lag_record(), 1, output_noise=0.025, discretization_error=0.0, gap=1.0
    )
    monkeypatch.setattr(
        SolvedEnd, "of", lambda *given: SolvedEnd(2.5, given[0]) if given[2] > 0 else honest(*given)
    )
    [row] = smeiv.sweep(problem, "alpha0", terms="chordal")
    assert row.status.startswith("internal fault") and row.lower == -np.inf and TRUE[0] < row.upper < np.inf


def test_a_false_derived_range(monkeypatch):
    monkeypatch.setattr(resuming, "bound_ratios", lambda result, *_: (np.array([[1.5, 1.5001]]), result))
    with pytest.warns(ms.InternalFault):
        gain = identified().dc_gain()
    assert (gain.lower, gain.upper) == (-np.inf, np.inf) and gain.inner_lower < 1.5 < gain.inner_upper


def test_ends_that_were_moved_past_their_witnesses_spread_to_nothing():
    result = identified()
    with pytest.warns(ms.InternalFault):
        found = replace(result, outer=result.outer + 0.5, proofs=()).characteristics()
    assert all(x.lower <= x.inner_lower and x.inner_upper <= x.upper for x in found.values())
