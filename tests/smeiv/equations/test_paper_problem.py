"""For any options, the paper's problem holds a simulated model within its ranges, and no wrong one."""

from dataclasses import replace

import numpy as np
import pytest
from exact_tasks import exact_task, zero_of
from random_options import OPTIONS, PAPERS, simulated
from random_systems import stable_denominator, trapezoid

import momentsos as ms
import smeiv
from smeiv.equations.paper import monic
from smeiv.equations.paper.problem import paper_statement
from smeiv.equations.paper.scope import with_even_steps
from smeiv.equations.paper.stencils import stencils
from smeiv.model.assumptions import Assumptions
from smeiv.model.discretization import Correction, corrected_structure
from smeiv.model.sampling import Sampling

# Elsewhere a model fits only up to its discretization error, so a correction is made up here.
CHOICES = OPTIONS | PAPERS | {"error": [0.0], "input": ["rich"] * 5 + OPTIONS["input"]}
AVERAGE, DETREND = np.ones(3) / 3, np.eye(7)[3] - np.array([1, 2, 2, 2, 2, 2, 1]) / 12
FILTERS = {None: np.ones(1), "average": AVERAGE, "detrend": DETREND}
LEVELS = ("offset", "drift", "input_offset")


def drawn(seed, equal_poles=False):
    """Options, with their task, true rows, and true input and output as the bands see them."""
    rng = np.random.default_rng(seed)
    options = {name: own[rng.integers(len(own))] for name, own in CHOICES.items()}
    options["uneven"] &= not options["filter"]
    options |= {"equal_poles": equal_poles} | ({"channels": "separate"} if equal_poles else {})
    case = simulated(seed, 22 if options["filter"] else 16, **options)
    task, truth = exact_task(case)
    if options["prior"] is None and options["filter"] != "detrend":
        task, truth = corrected(task, truth)
    taps, signals = FILTERS[options["filter"]], []
    records = np.split(np.hstack([case.u, case.y]), np.cumsum(list(map(len, case.times)))[:-1])
    for both, part in zip(records, task.bands.parts, strict=True):
        signals.append(np.apply_along_axis(np.convolve, 0, both, taps, "valid")[part.start - part.stop :])
    return options, task, truth, *np.hsplit(np.vstack(signals), [case.u.shape[1]])


def corrected(task, truth):
    """A system with half the simulated coefficients and a higher output, and the correction for that."""
    names, tustin = task.structure.names, corrected_structure(task.structure)
    matrix = np.pad(2.0 * np.equal.outer(tustin.names, names), ((0, 0), (1, 0)))
    correction = Correction(tustin, matrix, np.ones(task.bands.y.shape))
    stated = replace(task.sampling.stated, centre=task.sampling.stated.centre + 1)
    task = replace(task, sampling=replace(task.sampling, stated=stated))
    truth = np.append(truth[: len(names)] / 2, truth[len(names) :])
    return task.with_error(replace(task.discretization, correction=correction)), truth


def statement(task, truth, unknown_levels):
    """The problem for narrow ranges around the truth."""
    outer = truth[:, None] + np.abs(truth)[:, None] * [-2e-4, 1e-4]
    kinds = [row.kind for row in (*task.structure.parameters, *task.structure.further_rows)]
    outer[np.isin(kinds, LEVELS if unknown_levels else ())] = -np.inf, np.inf
    return paper_statement(task, outer)


def nearest_point(paper, rows, u, y):
    """The point with these parameters, delays and signals, and how far it is from the equations.

    It is found in three steps, each of them linear: what is given, then γ and ξ, then z and the levels.
    """
    problem, structure, bands = paper.problem, paper.task.structure, paper.task.likeliest.bands
    known, values, worst = paper.theta[:0], np.zeros(0), 0.0
    given = [
        quantity.objective - (value - quantity.centre) / quantity.scale
        for name, value in zip(structure.row_names, rows, strict=True)
        if (quantity := paper.quantities.get(name)) and not name.startswith(LEVELS)
    ]
    z = ms.stack(paper.z, axis=1) @ np.equal.outer([g.output for g in structure.groups], range(y.shape[1]))
    output = z + paper.offsets + paper.drifts * bands.elapsed[:, None] - y
    links = problem.equalities[~problem.equalities.holds(z.support)]
    steps = [*given, *(paper.u - u).ravel()], links, [*problem.equalities, *output.ravel()]
    for equations in (ms.stack(list(step)) for step in steps if len(step)):
        new = problem.variables[np.isin(problem.variables.ids, np.setdiff1d(equations.support, known.ids))]
        found, miss = zero_of(equations, known, values, new)
        known, values, worst = ms.concatenate([known, new]), np.append(values, found), max(worst, miss)
    return known, values, worst


def check(paper, truth, u, y, context=None):
    """The truth is a point of the problem, within the ranges if any were proved."""
    variables, point, miss = nearest_point(paper, truth, u, y)
    assert miss < 1e-7, context
    assert (paper.problem.inequalities.evaluate(variables, point) >= 0).all(), context
    if paper.ranges is not None:
        assert np.abs(point).max() <= 1, context
        for name, (centre, scale, objective) in paper.quantities.items():
            true = (truth[paper.task.structure.row_names.index(name)] - centre) / scale
            assert objective.evaluate(variables, point) == pytest.approx(true, abs=1e-3), (name, context)
    for rows in (paper.problem.equalities, paper.problem.inequalities):
        outside = [rows.holds(np.setdiff1d(variables.ids, clique.ids)) for clique in paper.cliques]
        assert not np.all(outside, axis=0).any(), context


def check_drawn(seed, equal_poles=False):
    """Whether ranges were proved."""
    options, task, truth, u, y = drawn(seed, equal_poles)
    paper = statement(task, truth, task.structure.input_offset or seed % 2)
    check(paper, truth, u, y, options)
    if options["input"] == "rich":
        wrong = truth * np.where(np.arange(len(truth)) == task.structure.groups[-1].alpha[0], 1.5, 1.0)
        assert nearest_point(paper, wrong, u, y)[2] > 1e-5, options
    if task.structure.at_rest:  # A free response fits every window, and only the start tells.
        a = np.append(
            task.bands.tustin(task.structure, truth[: len(paper.theta)])[1][task.structure.groups[0].alpha],
            1.0,
        )
        t = task.bands.elapsed[task.bands.parts[-1]]
        free = trapezoid([1.0], a[::-1], 0 * t, t, state=np.eye(len(a) - 1)[-1])
        y[-len(t) :, 0] += free
        assert nearest_point(paper, truth, u, y)[2] > 1e-5, options
    return paper.ranges is not None


@pytest.mark.parametrize("sensitivity", [0.0, np.inf], ids=["gamma", "ratios"])
def test_random_options(sensitivity, monkeypatch):
    monkeypatch.setattr(monic, "MIN_SENSITIVITY", sensitivity)
    assert all(map(check_drawn, range(20)))


def test_equal_poles_leave_the_partial_outputs_no_range_unless_they_start_at_rest():
    """Their free responses can cancel."""
    for seed in range(6):
        assert check_drawn(seed, True) == drawn(seed, True)[1].structure.at_rest, seed


@pytest.mark.parametrize(("second", "gammas"), [(0.1, 1), (0.15, 0)])
def test_records_share_gamma_if_they_share_a_period_up_to_rounding(second, gammas):
    rng, records = np.random.default_rng(0), []
    for t in (7 + 0.1 * np.arange(6), 3 + second * np.arange(5)):
        u = rng.uniform(-1, 1, len(t))
        records.append(smeiv.Record(u, trapezoid([2], [1, 3], u, t) + 0.5 * (t - t[0]), t=np.round(t, 9)))
    record, truth = smeiv.Record.joined(records), {"alpha0": 3.0, "beta0": 2.0, "drift": 0.5}
    keywords = {"order": 1, "output_noise": 0.01, "drift": True, "at_rest": True}
    task, rows = exact_task(replace(simulated(0), record=record, keywords=keywords, truth=truth))
    paper = statement(with_even_steps(task), rows, True)
    assert len(paper.gamma) == gammas and paper.ranges is not None
    check(paper, rows, record.u, record.y)


@pytest.mark.parametrize(
    ("levels", "bounded"),
    [
        ({"offset": True}, []),
        ({"drift": True}, ["drift"]),
        ({"offset": True, "input_offset": True}, ["input_offset"]),
        ({"drift": True, "input_offset": True}, []),
    ],
)
def test_an_integrator_leaves_only_some_levels_their_own_range(levels, bounded):
    rng, t = np.random.default_rng(0), 0.25 * np.arange(10)
    truth = {"alpha0": 0.0, "alpha1": 2.0, "beta0": 3.0, "beta1": 1.0, "offset": 5.0}
    truth |= {"drift": 0.4 * ("drift" in levels), "input_offset": 0.7 * ("input_offset" in levels)}
    u = rng.uniform(-1, 1, len(t))
    y = trapezoid([1, 3], [1, 2, 0], u + truth["input_offset"], t, state=[1, 2]) + 5 + truth["drift"] * t
    keywords = {"order": 2, "output_noise": 0.01, "priors": smeiv.Priors(fixed={"alpha0": 0.0}), **levels}
    case = replace(simulated(0), record=smeiv.Record(u, y, 0.25), keywords=keywords, truth=truth)
    task, rows = exact_task(case)
    paper = statement(task, rows, True)
    assert paper.ranges is not None and list(paper.quantities) == ["alpha1", "beta0", "beta1", *bounded]
    check(paper, rows, u[:, None], y[:, None])


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("order", [3, 6])
def test_uneven_equations_of_high_order_leave_just_the_initial_state_free(order, held):
    rng = np.random.default_rng(order)
    t, u = np.cumsum(rng.uniform(0.02, 0.5, 14)), rng.normal(size=14)
    a, b = stable_denominator(rng, order), rng.normal(size=order)
    z = trapezoid(b, a, u, t, held)
    given = Assumptions(order, at_rest=True, intersample="hold" if held else "smooth")
    sampling, theta = Sampling.of(smeiv.Record(u, z, t=t), given), ms.constant(np.append(a[:0:-1], b[::-1]))
    unknown, (group,) = ms.variables("z", len(t)), sampling.structure.groups
    windows, starts = (
        stencil.equations(*stencil.coefficients(group, theta), unknown, ms.constant(u[:, None]))
        for stencil in stencils(sampling.structure, sampling.stated, order)
    )
    moved = trapezoid(b, a, u, t, held, rng.normal(size=order))
    assert len(windows) == len(t) - order and np.abs(windows.evaluate(unknown, moved)).max() < 1e-11
    assert zero_of(ms.concatenate([windows, starts]), theta[:0], [], unknown)[0] == pytest.approx(z, abs=1e-9)
