"""Check that witnesses reach the inner ends of an analysis. The exact checker decides its outer ends."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from momentsos import algebra as alg

from ...analysis.analysis import Analysis
from ...analysis.response import analyse_response
from ...analysis.sampled.error_model import ErrorModel, rests_on_error_model
from ...analysis.sampled.response import bound_wider_response
from ...analysis.stability import analyse_loop, analyse_poles
from ...model.interval import Interval
from ...model.modes import modes
from ...model.simulation.model import Model
from ...search.effort import Effort
from ...search.outcome.outcome import Outcome
from .sampled import find_sampled_faults

_TOLERANCE = 1e-6  # Of an end's size, or of the outer width. Near a double pole, half of the digits are lost.


def find_analysis_faults(analysis: Analysis[Any], result: Outcome, error: ErrorModel | None) -> Iterator[str]:
    """Say what the witnesses do not bear out. They must be known to be feasible."""
    if error is not None and rests_on_error_model(analysis):
        yield from find_sampled_faults(analysis, result, error)
        if analysis.question["kind"] != "frequency_response":
            return
    result, question, answer = analysis.extend(result), analysis.question, analysis.answer
    no_time, models = Effort.of(1.0, 0.0), [witness.model for witness in result.witnesses]
    if question["kind"] == "stability":
        rows = question["controller"] and [list(map(alg.constant, row)) for row in question["controller"]]
        if answer.stable is False and analyse_loop(result, rows, no_time).answer.stable is not False:
            yield "a witness is said to be unstable, but none is"
        return
    stated: Mapping[str, Interval] = answer
    reached: Mapping[str, Any]
    if question["kind"] == "range":
        stated, reached = (
            {"a ratio": answer},
            {"a ratio": [_evaluate_ratio(question, model) for model in models]},
        )
    elif question["kind"] == "poles":
        reached = {name: ends[2:] for name, ends in analyse_poles(result, no_time).answer.items()}
    elif question["kind"] == "frequency_response":
        if analysis.evidence.get("points"):
            again = analyse_response(result, question["frequencies"], no_time).answer
        else:
            again = bound_wider_response(result, error, answer.frequencies)[0]
        stated, reached = _name_points(answer), {name: ends[2:] for name, ends in _name_points(again).items()}
    else:
        found = [pair for model in models for pair in _evaluate_characteristics(model, analysis.evidence)]
        reached = {name: [value for key, value in found if key == name] for name in stated}
    for name, ends in stated.items():
        values = np.append(reached.get(name, ()), np.nan)
        room = _TOLERANCE * np.fmax.reduce(
            [*np.abs(ends[2:]), np.nan_to_num(ends.upper - ends.lower, posinf=0.0)]
        )
        short = np.array(
            [ends.inner_lower - np.fmin.reduce(values), np.fmax.reduce(values) - ends.inner_upper]
        )
        if not (np.isnan(ends[2:]) | (short >= -room)).all():
            yield f"no witness reaches the stated inner ends of {name}"


def _evaluate_ratio(question: Mapping[str, Any], model: Model) -> float:
    values = dict(zip(model.structure.names, model.values, strict=True)) | {"1": 1.0}
    top, bottom = (
        np.sum([c * np.prod([values[name] for name in term.split("*")]) for term, c in question[key].items()])
        for key in ("numerator", "denominator")
    )
    return float(top / bottom)


def _name_points(response: Any) -> dict[str, Interval]:
    label = response.result.task.structure.label
    return {
        f"{label(kind, *point[:2])} at {point.frequency!r}": getattr(point, kind)
        for point in response.points
        for kind in ("gain", "phase")
    }


def _evaluate_characteristics(model: Model, evidence: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    """Yield one model's values. Above order 2 a name stands for the poles of some ranks, and can have two."""
    structure = model.structure
    for group, hints in zip(structure.groups, evidence["groups"], strict=True):
        alpha = model.values[group.alpha]
        for j, beta in group.betas.items():
            yield structure.label("dc_gain", group.output, j), model.values[beta[0]] / alpha[0]
        found = [(mode.name, mode.value) for mode in modes(alpha) if group.order <= 2]
        poles = sorted(np.roots(np.append(alpha, 1.0)[::-1]), key=abs)
        # A pair that rounding has split off a double pole still has that pole's time constants.
        ranks = {"slow_time_constant": [0], "fast_time_constant": [1]} if group.order == 2 else hints["ranks"]
        for name, pole in ((name, poles[k]) for name, own in ranks.items() for k in own):
            size = np.abs(pole)
            found.append(
                (name, 1 / size if "time" in name else size if "frequency" in name else -pole.real / size)
            )
        channel = None if structure.common_denominator else next(iter(group.betas))
        yield from ((structure.label(name, group.output, channel), value) for name, value in found)
