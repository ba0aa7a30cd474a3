"""A simulated model satisfies the very equations that each method relaxes, whatever the options."""

from itertools import product

import numpy as np
import pytest
from exact_tasks import exact_task, zero_of
from random_options import OPTIONS, simulated

import momentsos as ms
from smeiv import Model
from smeiv.equations.coordinates import Coordinates
from smeiv.equations.equation import Equation
from smeiv.equations.intervals import outer_intervals
from smeiv.equations.lifting import Lifting
from smeiv.equations.paper.problem import paper_statement
from smeiv.search.charts import CentredChart
from smeiv.search.free_factor import complete_chart
from smeiv.search.witnesses.finder import Finder

# These shape the equations, and every combination of them is tried. The others are drawn at random.
SHAPING = ("feedthrough", "intersample", "uneven", "offset", "at_rest", "input_noise")
UNTREATED = {"error": [0.0, 1e-3, "auto"], "unknown_delay": [False], "outliers": [0], "filter": [None]}
UNTREATED["bound"] = ["each sample"]
UNTREATED["missing"] = [False, True]  # Three separate gaps can leave these short records no equation at all.
PLAIN = UNTREATED | {"exclude": [False], "records": [1, 1, 1, 2]}
# The paper's own setting. test_paper_problem.py draws the other options of its problem.
PUBLISHED = UNTREATED | {
    name: OPTIONS[name][:1] for name in ("uneven", "at_rest", "drift", "input_offset", "records")
}
FORMS = OPTIONS["input"]
KINDS = ("offset", "drift", "input_offset")
ROUNDING = 1e-6  # In units of the noise bound.


def cases(limited, **fixed):
    choices = OPTIONS | limited
    names = [name for name in SHAPING if name not in fixed]
    for seed, values in enumerate(product(*map(choices.get, names))):
        rng = np.random.default_rng([seed, *"".join(map(str, fixed.values())).encode()])
        options = {name: own[rng.integers(len(own))] for name, own in choices.items()}
        options |= dict(zip(names, values, strict=True)) | fixed
        yield options, simulated(seed, 14, **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("channels", OPTIONS["channels"])
def test_the_default_method(channels, form):
    for options, case in cases(PLAIN, channels=channels, input=form):
        task, truth = exact_task(case)
        bands, variables, count = task.bands, task.constraints.variables, len(task.structure.names)
        equation = Equation.of(task, m := task.structure.shape[0] - 1)
        lifting = Lifting(equation, np.arange(len(bands)) != 3 if options["excerpts"] else None)
        (samples, _), recursion = lifting.kept, lifting.recursion(np.eye(len(lifting.t) + 1))
        noise = [(case.y[:, m] - bands.y[:, m])[samples] / bands.y_radius[samples, m]]
        noise += list(((case.u - bands.u) / np.maximum(bands.u_radius, 1e-9))[samples][:, equation.noisy].T)
        assert np.abs(noise).max() <= 1, options

        further = {
            kind: truth[count:][[row.kind == kind for row in task.structure.further_rows]] for kind in KINDS
        }
        further["input_offset"] = further["input_offset"].reshape(task.structure.shape[0], -1)
        true = Model(task.structure, truth[:count], *further.values())
        finder = Finder([equation])
        model = ms.concatenate([variables, equation.trends])
        point = [*truth[:count], *finder.unknowns_of(true)[len(finder.unknowns) - len(equation.trends) :]]
        known = ms.concatenate([lifting.t, recursion.noise.ravel()])
        values = np.append(lifting.entries.evaluate(model, point), np.transpose(noise))
        assert zero_of(recursion.equations, known, values, recursion.states.ravel())[1] < ROUNDING, options

        # The constants that fit must lead back to the true offset, drift and input offset.
        ranges = np.tile([-np.inf, np.inf], (len(truth), 1))
        ranges[:count] = truth[:count, None]
        for row, ratio in equation.further.items():
            ranges[row] = np.divide(*ms.stack(ratio).evaluate(model, point))
        ranges = np.sort(np.where(np.isnan(ranges), [-np.inf, np.inf], ranges) * [1 - 1e-9, 1 + 1e-9])
        found = outer_intervals(task, [ranges])
        for row in (row for row in equation.further if np.isfinite(ranges[row]).all()):
            np.testing.assert_allclose(found[row], truth[row], 1e-6, 1e-7, err_msg=str(options))


def test_the_identities_of_several_denominators_hold_far_from_the_chart_too():
    random = np.random.default_rng(0)
    for options, case in cases(PLAIN, channels="separate", input="rich", input_noise=False, unit=1.0):
        lifting = Lifting(Equation.of(exact_task(case)[0], 0))
        unknowns, count = lifting.equation.unknowns, len(lifting.t)
        centre, model = random.uniform(0.5, 2, (2, len(unknowns)))
        own = np.diag(np.append(1.0, centre))
        own[1:, 0] = centre
        matrix = np.diag(np.append(1.0, np.abs(lifting.entries.evaluate(unknowns, centre))))
        chart = complete_chart(Coordinates(lifting, CentredChart(matrix, own)))
        coordinates = Coordinates(lifting, chart)
        basis = ms.algebra.from_monomials(coordinates.parametrization.basis)
        monomials = basis.evaluate(ms.variables("deviation", len(unknowns)), model / centre - 1)
        t = lifting.entries.evaluate(unknowns, model) / matrix.diagonal()[1:]
        identities = coordinates.as_products[1]
        point = np.append(t, chart.complement @ monomials)
        assert np.abs(identities.evaluate(coordinates.completed, point)).max() < 1e-8, options
        point[:count] *= 1.1
        assert np.abs(identities.evaluate(coordinates.completed, point)).max() > 1e-3, options


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("channels", OPTIONS["channels"])
def test_the_papers_problem(channels, form):
    for options, case in cases(PUBLISHED, channels=channels, input=form):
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
