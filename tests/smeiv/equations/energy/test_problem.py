"""The matrix inequalities hold at the true system, whatever the instruments, and are sharp for good ones."""

from dataclasses import replace

import numpy as np
import pytest
from random_options import simulated

import smeiv
from smeiv.equations.energy.problem import EnergyFormulation, monomials_of
from smeiv.equations.equation import Equation
from smeiv.model.sampling import Case
from smeiv.search.charts import CentredChart
from smeiv.search.energy.instruments import instruments_at
from smeiv.search.energy.pieces import unknowns_of
from smeiv.search.preparation import prepare

CASES = [
    {},
    {"intersample": "hold", "uneven": True, "records": 2},
    {"at_rest": True, "offset": True, "drift": True, "operating_point": True},
    {"unknown_delay": True, "delay": 1.25, "uneven": True},
    {"unknown_delay": True, "intersample": "hold", "at_rest": True, "offset": True},
    {"filter": "whiten", "drift": True, "unknown_delay": True},
    {"filter": "average", "missing": True, "exclude": True},
    {"channels": "separate", "input_offset": True, "order": 1},
    {"channels": "common", "feedthrough": True, "input_noise": True},
]


def at_the_truth(options, factor=1.0):
    """The formulation for bounds times a factor, in the plain chart whose origin is the true system."""
    case = simulated(5, 120, **({"bound": "rms", "order": 2} | options))
    task = prepare(case.record, smeiv.Assumptions(**case.keywords))
    structure, truth = task.structure, case.truth
    task = task.scale_noise(factor).within(Case(structure.delay_ranges, ((),)))
    tag = "[1]" * (structure.shape[1] > 1)
    model = smeiv.Model(
        structure.with_delays([truth["delay"]] if structure.unknown_delays else structure.delays),
        np.array([truth[name] for name in structure.names]),
        np.array([truth["offset" + tag]]),
        np.array([truth["drift" + tag]]),
        np.array([[value for name, value in truth.items() if name.startswith("input_offset")]]),
    )
    equation = Equation.near(task.constraints, task.bands, 0, model.values)
    lifting = monomials_of(task, equation, unknowns_of(equation, model))
    return EnergyFormulation(lifting, CentredChart(np.eye(len(lifting.factors))))


def least_eigenvalue(formulation, instruments):
    """Of all matrices at the origin, with the benefit of their radii, and scaled to a diagonal of size 1."""
    found = []
    for matrix in formulation.matrices(instruments):
        values, radii = (x[..., 0] for x in matrix.coefficients(np.zeros((1, 1), int)))
        scales = np.sqrt(np.abs(values.diagonal()) + radii.sum(axis=1) + 1e-300)
        values, radii = (x / np.outer(scales, scales) for x in (values, radii))
        found.append(np.linalg.eigvalsh(values + np.diag(radii.sum(axis=1)))[0])
    return min(found)


@pytest.mark.parametrize("options", CASES, ids=str)
def test_the_true_system_meets_the_inequality_of_any_instruments(options):
    formulation, rng = at_the_truth(options), np.random.default_rng(0)
    lifting = formulation.lifting
    best = instruments_at(lifting, np.eye(len(lifting.factors))[0])
    others = [
        replace(
            best,
            gains=np.poly(-rng.uniform(0.1, 10, len(best.gains) - 1)),
            mixing=rng.normal(size=best.mixing.shape),
            shares=rng.uniform(0.1, 1, best.shares.shape),
        )
        for _ in range(3)
    ]
    assert min(least_eigenvalue(formulation, own) for own in (best, *others)) > -1e-9


@pytest.mark.parametrize("options", [CASES[i] for i in (0, 1, 2, 7)], ids=str)
def test_it_fails_with_a_bound_a_little_below_the_true_noise(options):
    formulation = at_the_truth(options, 0.95)
    best = instruments_at(formulation.lifting, np.eye(len(formulation.lifting.factors))[0])
    assert least_eigenvalue(formulation, best) < -0.01


def test_shares_that_are_not_positive_are_refused():
    formulation = at_the_truth({"input_noise": True})
    best = instruments_at(formulation.lifting, np.eye(len(formulation.lifting.factors))[0])
    with pytest.raises(ValueError, match="not positive"):
        formulation.matrices(replace(best, shares=np.array([2.0, -1.0])))
