"""Proved ranges of polynomials and ratios in the parameters, by resuming a result's search."""

from typing import Any

import numpy as np

import momentsos as ms
from momentsos.jobs import Scheduler
from momentsos.local import Compiled
from momentsos.proofs import Ledger, intersect
from momentsos.ranges import Goals, Search, reconciled
from momentsos.runtime import stop_on_interrupt

from ..data.errors import InputError
from ..feasible.joint import push_ratio
from ..model.expressions import polynomial
from ..outcome.outcome import Interval, Result, Status
from ..proof.bridging import bridged, broken
from ..proof.formulation import Ratio
from ..proof.intervals import quotient_range, witness_slack
from ..proof.proof import Proof
from .effort import Effort
from .local_search import OutputOracle
from .reproving import usable_proofs


@np.errstate(all="ignore")
def range_of(
    result: Result, numerator: Any, denominator: Any, gap: float, time_limit: float | None
) -> Interval:
    """See `Result.range_of`. An expression in several outputs gets interval arithmetic only."""
    return range_within(result, numerator, denominator, Effort.of(gap, time_limit))


def range_within(result: Result, numerator: Any, denominator: Any, effort: Effort) -> Interval:
    """Ctrl-C sets `effort.stop`, and every range with that effort then gets interval arithmetic only."""
    task = result.task
    constraints, names = task.constraints, task.structure.names
    given = [
        polynomial(numerator, names),
        ms.constant(1.0) if denominator is None else polynomial(denominator, names),
    ]
    both = ms.stack(given).substitute(constraints.variables, constraints.values)
    if not both[1].terms.coefficients.any():
        raise InputError("the denominator is zero")
    if result.status is Status.FALSIFIED:
        raise InputError("a falsified result has no model, so nothing has a range")
    box = ms.Box.of(constraints.variables, *result.outer[: len(names)].T)
    outer = quotient_range(*np.column_stack(box.enclose(both)))[None]
    models = [witness.model.values for witness in result.witnesses]
    with stop_on_interrupt(effort.stop):
        for proof in () if effort.over else filter(None, usable_proofs(result, effort)):
            unknowns = task.equation(proof.output).unknowns
            if (
                both.degree
                and np.isin(both.support, unknowns.ids).all()
                and np.isfinite(proof.region[0]).all()
            ):
                region, found = _searched(result, proof, (both[0], both[1]), effort)
                outer, models = intersect(outer, region), models + found
        if task.coupled and both.degree and result.witnesses and not effort.stop.is_set():
            finder = task.finder()
            ratio, start = Compiled(both, finder.unknowns), finder.adopted(result.witnesses[0])
            pushed = [push_ratio(finder, start, ratio, sign, effort.deadline) for sign in (1, -1)]
            models += [found.witness.model.values for found in pushed if found is not None]
    points = np.reshape(models, (-1, len(names)))
    return _checked(outer[0], both, constraints.variables, points, witness_slack(task))


def _checked(
    outer: np.ndarray, ratio: ms.Polynomial, variables: ms.Polynomial, points: np.ndarray, slack: float
) -> Interval:
    """The proved range with the witnesses' inside it. Their slack is a share of the terms' sizes."""
    terms = ratio.terms._replace(coefficients=np.abs(ratio.terms.coefficients))
    top, bottom = ratio.evaluate(variables, points).T
    sizes = ms.Polynomial(terms, ratio.shape).evaluate(variables, np.abs(points)).T
    values, doubt = top / bottom, (sizes[0] + sizes[1] * np.abs(top / bottom)) / np.abs(bottom)
    defined = np.isfinite(values)
    inner = np.array([f.reduce(values[defined], initial=np.nan) for f in (np.fmin, np.fmax)])
    ends = reconciled(outer, inner, slack * doubt[defined].max(initial=0.0), "this range")
    return Interval(*ends, *inner.tolist())


def _searched(
    result: Result, proof: Proof, ratio: Ratio, effort: Effort
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The proved range, and the parameters of further witnesses if they hold for the whole system."""
    task = result.task
    formulation, finder = bridged(proof.formulation(task, [ratio]), proof.region), task.finder([proof.output])
    table, oracle = formulation.table, OutputOracle.of(finder, formulation)
    (quantity,), region = table.extra, table.known.copy()
    region[: len(proof.region)] = proof.region
    samples = [oracle.sample(finder.adopted(witness)) for witness in result.witnesses]
    gaps = dict.fromkeys((2 * quantity, 2 * quantity + 1), effort.gap)
    prover, goals = effort.prover(formulation), Goals(gaps, samples)
    search = Search(prover, Ledger(region), oracle, goals, table.conditions, formulation.pivots, resumed=True)
    closable = result.status is Status.BOUNDED and samples and not broken(formulation.lifting.equation)
    search.most_visits = np.inf if closable else 3
    with stop_on_interrupt(effort.stop):
        Scheduler().run([search], lambda: None, effort.stop.set)
    own = np.isin(np.arange(len(task.structure.names)), task.structure.positions_of(proof.output))
    new = (
        []
        if task.coupled or not result.witnesses
        else [sample.witness.witness.model.values for sample in goals.samples]
    )
    proved = np.array([[np.inf, -np.inf]]) if search.ledger.empty else search.ledger.root[[quantity]]
    return proved, [np.where(own, values, result.witnesses[0].model.values) for values in new]
