"""Saved results whose parts agree with each other and with the checksum, but which claim something false."""

from dataclasses import replace

import numpy as np
import pytest
import small_results as small

import smeiv
from smeiv.model.discretization import Discretization


def rejected(result, reason, older):
    """A forger can also make a file look like one of the first release."""
    if older:
        lost = tuple(replace(lemma, derivation=None) for lemma in result.proofs)
        result = replace(result, proofs=lost, settings=result.settings | {"upgraded_from": 1})
    with pytest.raises(smeiv.VerificationError, match=reason):
        smeiv.verify(replace(result, note_data=()), result.task.record, time_limit=20)


def lag(**options):
    return smeiv.identify(small.lag_record(), 1, **(small.QUICK | {"output_noise": 0.025} | options))


pytestmark = pytest.mark.parametrize("older", [False, True])


@pytest.mark.parametrize("fixed", [{}, {"alpha0": 2.0, "beta0": 3.0}])
def test_falsified_by_a_region_alone(fixed, older):
    result = lag(priors=smeiv.Priors(fixed=fixed))
    proofs = tuple(replace(lemma, region=lemma.region * 0 + [1, -1]) for lemma in result.proofs)
    empty = {"outer": result.outer * np.nan, "witnesses": (), "center_feasible": None}
    rejected(replace(result, status=smeiv.Status.FALSIFIED, proofs=proofs, **empty), ".", older)


def test_unbounded_by_a_witness_with_a_coefficient_of_zero(older):
    result = smeiv.identify(small.record(), 2, output_noise=0.025, **small.QUICK)
    zero = smeiv.identify(
        small.record(), 2, output_noise=0.025, priors=smeiv.Priors(fixed={"beta1": 0}), **small.QUICK
    )
    witnesses = (*result.witnesses, replace(zero.witnesses[0]))
    outer = np.vstack([np.tile([-np.inf, np.inf], (4, 1)), result.outer[4:]])
    forged = replace(result, status=smeiv.Status.UNBOUNDED, outer=outer, witnesses=witnesses, proofs=())
    rejected(replace(forged, center_feasible=None), 'evidence shows "undecided"', older)


def test_a_small_end_of_a_huge_interval(older):
    """The input is always 0, so every β₀ in its range is feasible."""
    record, priors = small.unbounded().task.record, smeiv.Priors(ranges={"beta0": (-1.0, 1e9)})
    result = smeiv.identify(record, 1, output_noise=0.02, priors=priors, **small.QUICK)
    outer = result.outer.copy()
    outer[1, 0] = -0.5
    witnesses = tuple(w for w in result.witnesses if w.model.values[1] >= -0.5)
    rejected(replace(result, outer=outer, witnesses=witnesses), "lower end of beta0", older)


def test_a_minimal_error_that_is_called_auto(older):
    result = lag(output_noise=0.005, discretization_error="minimal", gap=0.5)
    task = replace(result.task, discretization=replace(result.discretization_error, kind="auto"))
    if not older:
        return rejected(replace(result, task=task), "is not the estimate", older)
    old = replace(result, task=task, note_data=(), settings=result.settings | {"upgraded_from": 1})
    assert "Not checked: the origin of the discretization error" in str(smeiv.verify(old, task.record))


def test_a_size_that_is_not_that_of_the_bound(older):
    result = lag(discretization_error=0.001)
    error = Discretization("given", np.array([0.1]), result.discretization_error.bound)
    rejected(replace(result, task=replace(result.task, discretization=error)), "disagrees", older)
