"""A simulated model satisfies the very equations that each method relaxes, whatever the options."""

from itertools import product

import numpy as np
import pytest
from random_options import OPTIONS, simulated

import momentsos as ms
from smeiv.model.assumptions import Assumptions
from smeiv.model.bands import Bands
from smeiv.model.constraints import Constraints
from smeiv.model.discretization import Discretization
from smeiv.model.structure import Structure
from smeiv.model.task import Task
from smeiv.proof.equation import Equation
from smeiv.proof.intervals import outer_intervals
from smeiv.proof.lifting import Lifting
from smeiv.proof.paper.problem import paper_statement

# These shape the equations, and every combination of them is tried. The others are drawn at random.
SHAPING = ("feedthrough", "intersample", "uneven", "offset", "at_rest", "input_noise")
ROUNDING = 1e-6  # In units of the noise bound.


def cases(**fixed):
    names = [name for name in SHAPING if name not in fixed]
    for seed, values in enumerate(product(*map(OPTIONS.get, names))):
        rng = np.random.default_rng([seed, *"".join(map(str, fixed.values())).encode()])
        options = {name: choices[rng.integers(len(choices))] for name, choices in OPTIONS.items()}
        options |= dict(zip(names, values, strict=True)) | fixed
        yield options, simulated(seed, 14, **options)


def exact_task(case):
    """The task with no discretization error, which `identify` does not offer for every structure."""
    record, given = case.record, dict(case.keywords)
    noise, priors = (given.pop("output_noise"), given.pop("input_noise")), given.pop("priors")
    del given["discretization_error"]
    structure = Structure.of(record.y.shape[1], record.u.shape[1], Assumptions(**given))
    error = Discretization.of("given", np.zeros(record.y.shape[1]), np.ones(record.y.shape))
    values = np.array([case.truth.get(name, 0.0) for name in structure.row_names])
    fits = ([values[: len(structure.names)]],) * record.y.shape[1]
    bands = Bands.of(record, structure, *noise)
    return Task(record, Constraints.of(priors, structure), bands, error, fits), values


def zero_of(equations, known, values, unknown):
    """The unknown variables that fit these equations, which must be affine in them, and the worst miss."""
    points = np.vstack([np.zeros(unknown.size), np.eye(unknown.size)])
    points = np.hstack([np.tile(values, (len(points), 1)), points])
    misses = equations.evaluate(ms.concatenate([known, unknown]), points)
    slopes = (misses[1:] - misses[0]).T
    sizes = np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    found = np.linalg.lstsq(slopes / sizes, -misses[0])[0] / sizes
    return found, np.abs(misses[0] + slopes @ found).max()


@pytest.mark.parametrize("form", OPTIONS["input"])
@pytest.mark.parametrize("channels", OPTIONS["channels"])
def test_the_default_method(channels, form):
    for options, case in cases(channels=channels, input=form):
        task, truth = exact_task(case)
        bands, variables, count = task.bands, task.constraints.variables, len(task.structure.names)
        equation = Equation.of(task, m := task.structure.shape[0] - 1)
        lifting = Lifting(equation)
        (samples, _), recursion = lifting.kept, lifting.recursion(np.eye(len(lifting.t) + 1))
        noise = [(case.y[:, m] - bands.y[:, m])[samples] / bands.y_radius[samples, m]]
        noise += list(((case.u - bands.u) / np.maximum(bands.u_radius, 1e-9))[samples][:, equation.noisy].T)
        assert np.abs(noise).max() <= 1, options

        constant = equation.constant_at(truth[:count], truth[count + m])
        model, point = ms.concatenate([variables, equation.constant.reshape(1)]), [*truth[:count], constant]
        known = ms.concatenate([lifting.t, recursion.noise.ravel()])
        values = np.append(lifting.entries.evaluate(model, point), np.transpose(noise))
        assert zero_of(recursion.equations, known, values, recursion.states.ravel())[1] < ROUNDING, options

        # The constant that fits must lead back to the true offset.
        top, bottom = ms.stack(equation.level).evaluate(model, point)
        ranges = np.append(truth[:count], top / bottom)[:, None] * [1 - 1e-9, 1 + 1e-9]
        offset = outer_intervals(task, [np.sort(ranges)] * task.structure.shape[0])[count + m]
        np.testing.assert_allclose(offset, truth[count + m], atol=1e-7, err_msg=str(options))


@pytest.mark.parametrize("form", OPTIONS["input"])
@pytest.mark.parametrize("channels", OPTIONS["channels"])
def test_the_papers_problem(channels, form):
    for options, case in cases(channels=channels, input=form, uneven=False, at_rest=False):
        task, truth = exact_task(case)
        outer = truth[:, None] + np.abs(truth)[:, None] * [-0.02, 0.01]
        paper = paper_statement(task, outer, -np.inf)
        physical = ms.concatenate(
            [paper.theta, paper.offsets, paper.u.ravel(), *(z.ravel() for z in paper.z)]
        )
        wanted = np.concatenate([truth, case.u.ravel(), *case.parts])
        variables, nothing = paper.problem.variables, (paper.theta[:0], np.zeros(0))
        stated = np.isin(variables.ids, physical.support)
        relative = (physical - wanted) / np.where(wanted == 0, 1.0, np.abs(wanted))
        values, miss = zero_of(relative, *nothing, variables[stated])
        assert miss < 1e-9, options
        assert zero_of(paper.problem.equalities, variables[stated], values, variables[~stated])[1] < 1e-9, (
            options
        )
        assert (paper.problem.inequalities.evaluate(variables[stated], values) >= 0).all(), options
