from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import momentsos as ms
import smeiv
from benchmarks.transformation import transformed
from momentsos.proofs.linear import LinearEquations
from smeiv import examples
from smeiv.equations.paper import monic
from smeiv.model.simulation.tustin import free_responses, numerator_columns
from smeiv.paper.ends import SolvedEnd
from smeiv.paper.problem import paper_problem_of

RANDOM = np.random.default_rng(2)
CLEAN = examples.multisine_record([([2.0], [1.0, 1.0])], np.linspace(0, 4, 9), 0.3, 10, RANDOM)
RECORD = examples.noisy(CLEAN, 0.0, 0.05, RANDOM)
BOUNDS = {"output_noise": 0.06, "discretization_error": 0.0, "workers": 1}
TSSOS = BOUNDS | {"method": "cs-tssos"}


@pytest.fixture(scope="module")
def solved():
    seen = []
    timed = smeiv.Record(RECORD.u, RECORD.y, t=np.round(RECORD.t + 7, 9))
    with ThreadPoolExecutor(1) as executor:
        return smeiv.identify(timed, 1, **TSSOS, callback=seen.append, executor=executor), seen


def test_block_closure_is_exact_and_each_end_has_a_certificate(solved):
    result, seen = solved
    assert result.status == "bounded"
    assert (result.lower <= result.inner_lower).all() and (result.inner_upper <= result.upper).all()
    assert result.gap < 0.002
    assert "even up to rounding" in " ".join(result.notes)
    end, quantity = result.details.ends["beta0", "upper"], result.details.problem.quantities["beta0"]
    assert quantity.centre - quantity.scale * float(end.certificate.check()) <= result["beta0"].upper
    finite = [int(np.isfinite([*step.lower, *step.upper]).sum()) for step in seen]
    assert finite[-5:] == [0, 1, 2, 3, 4]


def test_a_weak_relaxation_is_not_helped_by_the_default_method():
    first = smeiv.identify(RECORD, 1, **(TSSOS | {"output_noise": 0.3}), relaxation_order=1)
    assert (first.status, first.details.survey.status) == ("undecided", "bounded")
    assert np.isinf([*first.lower, *first.upper]).all()
    low, weak = smeiv.sweep(first.details.problem, "alpha0", orders=[1, 2], terms=["chordal"])
    assert (low.status, low.lower) == ("unbounded", -np.inf)
    assert 1.05 * np.ptp(first.details.survey["alpha0"][:2]) < weak.upper - weak.lower < np.inf


def test_a_sweep_asks_one_tolerance_and_loses_no_row_to_a_failing_solver(solved):
    asked = []

    class Hungry:
        name = "hungry"

        def solve(self, program, objective, settings):
            asked.append(settings.tolerance)
            raise MemoryError

    problem = solved[0].details.problem
    lost, kept = smeiv.sweep(problem, "alpha0", terms="chordal", solvers=[Hungry(), "schur"], tolerance=1e-5)
    assert (lost.status, lost.lower, lost.upper, asked) == ("out of memory", -np.inf, np.inf, [1e-5])
    assert (kept.lower, kept.upper) == pytest.approx(solved[0]["alpha0"][:2], rel=0.05)
    assert kept.iterations > 0 and kept.cpu_seconds > 0 and kept.duality_gap < 1e-4
    with pytest.raises(smeiv.InputError, match="order"):
        smeiv.sweep(problem, "alpha0", orders=[0])


def test_another_solver_gives_the_same_ends(solved):
    result = smeiv.identify(RECORD, 1, **TSSOS, solver="scs")
    assert {end.solution.solver for end in result.details.ends.values()} == {"scs"}
    assert [*result.lower, *result.upper] == pytest.approx([*solved[0].lower, *solved[0].upper], abs=2e-3)


def test_a_certificate_that_only_repeats_the_ranges_is_no_end(solved):
    details = solved[0].details
    solution, quantity = details.ends["alpha0", "lower"].solution, details.problem.quantities["alpha0"]
    for changes in ({"bound": 0.0}, {"bound": np.nan, "status": ms.Status.FAILED}):
        assert SolvedEnd.of(replace(solution, certified_bound=-1.0, **changes), quantity, 1).value == -np.inf
    capped = SolvedEnd.of(replace(solution, certified_bound=-1.0, bound=-1.05), quantity, 1)
    assert capped.value == pytest.approx(quantity.centre - 1.05 * quantity.scale)


def test_priors_are_constraints_of_the_problem(solved):
    pole, middle = solved[0].center
    priors = smeiv.Priors(fixed={"alpha0": pole}, ranges={"beta0": (middle, None)})
    result = smeiv.identify(RECORD, 1, **TSSOS, priors=priors)
    assert result["alpha0"][:2] == pytest.approx((pole, pole))
    assert result.details.ends["beta0", "lower"].value == pytest.approx(middle, abs=1e-3)
    assert result["beta0"].inner_upper <= result["beta0"].upper < solved[0]["beta0"].upper + 1e-4


def test_ctrl_c_and_the_time_limit_keep_what_is_proved():
    def interrupt(progress):
        if np.isfinite(progress.lower).any():
            raise KeyboardInterrupt

    result = smeiv.identify(RECORD, 1, **TSSOS, callback=interrupt)
    assert (result.stopped, np.isfinite([*result.lower, *result.upper]).sum()) == ("interrupted", 1)
    late = smeiv.identify(RECORD, 1, **TSSOS, time_limit=0)
    assert (late.status, late.stopped) == ("undecided", "time limit")


def test_bounds_that_no_model_fits_are_falsified():
    assert smeiv.identify(RECORD, 1, **(TSSOS | {"output_noise": 0.01})).status == "falsified"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outliers": 1}, "not take outliers"),
        ({"term": "dense"}, "term"),
        ({"term": None, "term_order": 2}, "term_order"),
        ({"solver": "structured"}, "structured"),
        ({"priors": smeiv.Priors(constraints=["alpha0**5 >= 0"])}, "at least 3"),
        ({"solver_options": {"colour": 1}}, "colour"),
        ({"delay": (0.2, 0.4)}, "not take an unknown delay"),
        ({"delay": (0.0, 0.2), "at_rest": True}, "not take an unknown delay"),
    ],
)
def test_what_the_formulation_cannot_express_is_refused(options, cause):
    with pytest.raises(smeiv.InputError, match=cause):
        smeiv.identify(**({"record": RECORD, "order": 1} | TSSOS | options))


def lifted(paper, witness):
    """The problem's variables at a witness, with γ and ξ from SciPy or else by least squares."""
    structure, model, steps = paper.task.structure, witness.model, paper.task.bands.steps
    parts, values = [paper.theta, paper.offsets, paper.u], [model.values, model.offsets, witness.u]
    states = np.split(np.concatenate(witness.initial_states), np.cumsum([g.order for g in structure.groups]))
    for group, gamma, xi, z, state in zip(
        structure.groups, paper.gamma, paper.xi, paper.z, states, strict=False
    ):
        channels = [model.transfer_function(group.output, j) for j in group.betas]
        tops, bottoms = zip(*(signal.bilinear(*channel, 1 / steps[0]) for channel in channels), strict=True)
        if structure.intersample == "hold":
            tops = [np.append(0.0, 2 * np.polydiv(top, [1, 1])[0]) for top in tops]
        response = sum(
            numerator_columns(
                model.values[group.alpha], len(beta), witness.u[:, j], steps, structure.intersample == "hold"
            )
            @ model.values[beta]
            for j, beta in group.betas.items()
        )
        parts += [gamma, xi, z]
        values += [bottoms[0][:0:-1], np.array(tops)[:, ::-1]]
        values.append(response + free_responses(model.values[group.alpha], steps) @ state)
    physical, variables = ms.concatenate([part.ravel() for part in parts]), paper.problem.variables
    rest = np.concatenate([np.ravel(x) for x in values]) - physical.evaluate(
        variables, np.zeros(len(variables))
    )
    return np.linalg.lstsq(physical.coefficients(variables.ids[:, None])[0], rest)[0]


@pytest.mark.parametrize("case", ["two by two", "common denominator", "held, with an offset and a gap"])
@pytest.mark.parametrize("sensitivity", [0.0, np.inf], ids=["gamma", "ratios"])
def test_every_witness_is_a_feasible_point_within_the_ranges(case, sensitivity, monkeypatch):
    monkeypatch.setattr(monic, "MIN_SENSITIVITY", sensitivity)
    random, tones = np.random.default_rng(0), np.linspace(0, 5, 21)
    second = [1.0, 1.0 if case == "common denominator" else 4.0]
    clean = examples.multisine_record([([2.0], [1.0, 1.0]), ([-3.0], second)], tones, 0.2, 30, random)
    u, y, options = clean.u, clean.y, {"common_denominator": case == "common denominator"}
    if case == "two by two":
        other = signal.lfilter(*signal.bilinear([3.0], [1.0, 2.0], 5), u[:, 1])
        y, options = np.column_stack([y, other]), {"order": "1,1;0,1", "input_noise": 0.01}
    elif case.startswith("held"):
        u, y = u[:, 0], signal.lsim(([2.0], [1.0, 1.0]), u[:, 0], clean.t, interp=False)[1] + 3
        y[[0, 9, 10]], options = np.nan, {"intersample": "hold", "offset": True, "gap": 1e3}
    record = smeiv.Record(u, y, 0.2, allow_missing=True)
    options = {"order": 1, "output_noise": 0.1, "gap": 3.0, "workers": 1} | options
    survey = smeiv.identify(record, **options)
    paper, witnesses = paper_problem_of(survey), survey.witnesses
    assert paper.ranges is not None and len(witnesses) > 4
    for witness in witnesses:
        point = lifted(paper, witness)
        assert paper.problem.violation(point) < 1e-8
        assert np.abs(point).max() <= 1
    assert paper.problem.violation(point + 0.1) > 1e-3
    assert len(paper.relax(2, "chordal").cliques) == len(record)


def test_a_finely_sampled_record_of_high_order_gets_other_variables_and_a_tight_end():
    random = np.random.default_rng(0)
    u, denominator = np.repeat(random.uniform(-1, 1, 12), 4), np.poly([-1.0, -1.5, -2.0, -2.5, -3.0])
    y = signal.lfilter(*signal.bilinear([22.5], denominator, 1 / 0.1), u)
    record = smeiv.Record(u, y + random.uniform(-1e-5, 1e-5, len(u)), 0.1)
    paper = smeiv.paper_problem(record, 5, relative_degree=5, output_noise=1.2e-5, discretization_error=0.0)
    assert len(paper.cliques[-1]) == 6 + 6  # The parameters and a window, where γ and ξ would be 11.
    (row,) = smeiv.sweep(paper, "alpha0", orders=[2], terms=["block"], tolerance=1e-2)
    low, high = paper.reached["alpha0"]
    assert row.lower <= 22.5 <= row.upper and row.upper - row.lower < 1.1 * (high - low)


def test_the_enclosure_holds_every_solution_and_fails_on_a_singular_box():
    x, p = ms.variables("x", 2), ms.variables("p", 2)
    system = LinearEquations.of(ms.stack([(2 + p[0]) * x[0] - x[1] - 1, x[1] - p[1] * x[0] - p[0]]), x)
    a, b = np.meshgrid(*[np.linspace(-0.3, 0.3, 9)] * 2)
    first = (1 + a) / (2 + a - b)
    largest = np.abs([first, b * first + a]).max(axis=(1, 2))
    sizes = system.sizes(ms.Box.of(p, -0.3, 0.3), np.ones(2))
    assert (largest <= sizes).all() and (sizes < 2 * largest).all()
    assert np.isinf(system.sizes(ms.Box.of(p, -1.5, 1.5), np.ones(2))).all()


def test_the_model_transformation_has_the_same_feasible_parameters(solved):
    paper, interval = smeiv.paper_problem(RECORD, 1, **BOUNDS), solved[0]["beta0"]
    problem, quantity = transformed(paper, 0.8)[0], paper.quantities["beta0"]
    least = ms.local_solve(problem, objective=quantity.objective).value
    assert quantity.centre + quantity.scale * least == pytest.approx(interval.inner_lower, abs=1e-4)
