"""Saved results whose parts agree with each other and with the checksum, but which claim something false."""

from dataclasses import replace

import numpy as np
import pytest
import small_results as small

import smeiv
from momentsos.proofs.ranges.ball import Ball
from momentsos.ranges.saving.rechecking import overclaims
from smeiv.model.discretization import Discretization


def rejected(result, reason, tmp_path, older):
    """A forger can also make a file look like one of the first release."""
    settings = {key: value for key, value in result.settings.items() if key != "proof_revision" or not older}
    replace(result, settings=settings, note_data=()).save(tmp_path / "result.json")
    with pytest.raises(smeiv.VerificationError, match=reason):
        smeiv.verify(tmp_path / "result.json", result.task.record, time_limit=20)


def lag(**options):
    return smeiv.identify(small.lag_record(), 1, **(small.QUICK | {"output_noise": 0.025} | options))


pytestmark = pytest.mark.parametrize("older", [False, True])


@pytest.mark.parametrize("fixed", [{}, {"alpha0": 2.0, "beta0": 3.0}])
def test_falsified_by_no_cones_at_all(fixed, older, tmp_path):
    result = lag(priors=smeiv.Priors(fixed=fixed))
    proofs = tuple(p and replace(p, ball=Ball({(0,): np.zeros(0)}), entries=()) for p in result.proofs)
    empty = {"outer": result.outer * np.nan, "witnesses": (), "center_feasible": None}
    rejected(replace(result, status=smeiv.Status.FALSIFIED, proofs=proofs, **empty), ".", tmp_path, older)


def test_unbounded_by_a_witness_with_a_coefficient_of_zero(older, tmp_path):
    result = smeiv.identify(small.record(), 2, output_noise=0.025, **small.QUICK)
    zero = smeiv.identify(
        small.record(), 2, output_noise=0.025, priors=smeiv.Priors(fixed={"beta1": 0}), **small.QUICK
    )
    witnesses = (*result.witnesses, replace(zero.witnesses[0]))
    outer = np.vstack([np.tile([-np.inf, np.inf], (4, 1)), result.outer[4:]])
    forged = replace(result, status=smeiv.Status.UNBOUNDED, outer=outer, witnesses=witnesses, proofs=(None,))
    rejected(replace(forged, center_feasible=None), 'evidence shows "undecided"', tmp_path, older)


def test_a_small_end_of_a_huge_interval(older, tmp_path):
    """The input is always 0, so every β₀ in its range is feasible."""
    record, priors = small.unbounded().task.record, smeiv.Priors(ranges={"beta0": (-1.0, 1e9)})
    result = smeiv.identify(record, 1, output_noise=0.02, priors=priors, **small.QUICK)
    outer = result.outer.copy()
    outer[1, 0] = -0.5
    witnesses = tuple(w for w in result.witnesses if w.model.values[1] >= -0.5)
    assert overclaims(outer, result.outer).tolist() == [[False, False], [True, False], [False, False]]
    rejected(replace(result, outer=outer, witnesses=witnesses), "lower end of beta0", tmp_path, older)


def test_a_minimal_error_that_is_called_auto(older, tmp_path):
    result = lag(output_noise=0.005, discretization_error="minimal", gap=0.5)
    task = replace(result.task, discretization=replace(result.discretization_error, kind="auto"))
    rejected(replace(result, task=task), "is not the estimate", tmp_path, older)


def test_a_size_that_is_not_that_of_the_bound(older, tmp_path):
    result = lag(discretization_error=0.001)
    error = Discretization("given", np.array([0.1]), result.discretization_error.bound)
    rejected(replace(result, task=replace(result.task, discretization=error)), "disagrees", tmp_path, older)
