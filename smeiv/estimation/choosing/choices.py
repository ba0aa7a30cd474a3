"""What `fit` chose, as keywords of `identify`, each with its reason."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING
from typing import Any, NamedTuple

import numpy as np

from momentsos.display import format_significant

from ...model.assumptions import condensing_keywords, gather_assumptions
from ...model.records.condensing import condense
from ...model.records.record import Record
from ...model.records.rows import rows_text, samples_named
from ..candidates import Candidate
from ..cautions import is_mostly_flat
from ..feedback import Loop, loop_of
from ..fitter import Fit, by_error
from .comparison import Comparison
from .conditions import Conditions
from .data import LONG_RECORD, choose_excerpts, choose_run_length, name_excerpts
from .selection import Selection, select_structure

_PEAK_MARGIN = 1.25  # Times the largest residual, since the true plant's noise can peak above the fit's.
_MIN_WORSE_RATIO = 1.005  # A smaller ratio of two residuals would be printed as 1.
_MAX_CHANCE_GAIN = 0.05  # Of the residual. Only one with few independent values loses more by chance.
_MIN_NAMED_BIAS = 0.2  # Of the room for chance. A smaller bias is not worth naming.
# What the user says of the noise or of the samples is about all of them, so the record is not shortened.
_ABOUT_SAMPLES = (
    *("keep", "decimate", "average", "detrend", "whiten", "outliers", "discretization_shape"),
    *("output_noise", "input_noise", "output_rms", "input_rms"),
)


class Choice(NamedTuple):
    """An assumption that `fit` chose: its keyword for `identify`, the value, and why."""

    name: str
    value: Any
    reason: str


class Chosen(NamedTuple):
    """The choices, whether the record says anything of the plant, and the inputs too weak to show a delay."""

    choices: list[Choice]
    shows_plant: bool
    weak_inputs: list[int]


def choose(record: Record, given: Mapping[str, Any], deadline: float) -> Chosen:
    """Choose every assumption that is not among the `given` keywords."""
    found, weak_inputs = list(_shorten_record(record, given)), []
    stated = {**given, **{choice.name: choice.value for choice in found}}
    if changes := condensing_keywords(
        gather_assumptions(1, {key: x for key, x in stated.items() if key != "order"})
    ):
        stated = {key: x for key, x in stated.items() if key not in changes}
        stated |= {"intersample": "smooth"} if changes["decimate"] > 1 else {}
    conditions = Conditions.of(condense(record, **changes) if changes else record, stated, deadline)
    if shows_plant := conditions.loop not in (Loop.UNEXCITED, Loop.UNSTABLE):
        selection = select_structure(conditions)
        weak_inputs = selection.weak_inputs
        found += [*_state_structure(selection), _state_intersample(selection), _state_delays(selection)]
        found += [*_state_start(selection.conditions), *_state_trends(selection)]
        found += [*_state_spikes(selection.conditions, record, given), *_state_noise(selection)]
    else:
        found += _admit_every_plant(conditions)
    kept: dict[str, Choice] = {}
    for choice in found:
        if choice.name not in given or choice.name == "exclude":
            kept.setdefault(choice.name, choice)  # What was chosen for the whole record stands.
    return Chosen(list(kept.values()), shows_plant, weak_inputs)


def format_delays(ranges: Iterable[tuple[float, float]]) -> str:
    """Write ranges of delays as the value of `delay`. An input without a range has no delay."""
    return ",".join(f"{low:.9g}:{high:.9g}" if low < high else "0" for low, high in ranges)


def _shorten_record(record: Record, given: Mapping[str, Any]) -> Iterator[Choice]:
    if len(record) <= LONG_RECORD or not given.keys().isdisjoint(_ABOUT_SAMPLES):
        return
    # Means would hide a controller, whose input follows single samples.
    run = choose_run_length(record, record.y) if loop_of(record, True)[0] is Loop.OPEN else 1
    excerpts = choose_excerpts(record, record.u, run, bool(given.get("at_rest") or record.stepped))
    if rows := name_excerpts(excerpts, record):
        count = sum(map(len, excerpts))
        yield Choice(
            "keep", rows, f"{count:,} of {len(record):,} samples, to save time; give other rows to use those"
        )
    if run > 1:
        yield Choice("decimate", run, "the outputs hardly change within so many samples")
        held = all(map(is_mostly_flat, record.u.T))
        reason = "the input is constant between its jumps" if held else "the input looks measured"
        yield Choice("intersample", "hold" if held else "smooth", reason)


def _admit_every_plant(conditions: Conditions) -> Iterator[Choice]:
    """Yield assumptions under which every plant may fit."""
    taken = {"order": 1, "intersample": "hold" if conditions.holds[0] else "smooth", "offset": True}
    yield from (Choice(*pair, "no choice can be made from this record") for pair in taken.items())
    spreads = _format_numbers(
        [format_significant(2 * np.nanstd(y), 2, ROUND_CEILING) for y in conditions.record.y.T]
    )
    yield Choice("output_rms", spreads, "more than the whole output, which disturbances may have made")


def _format_numbers(texts: Sequence[str]) -> float | str:
    return float(texts[0]) if len(texts) == 1 else ",".join(texts)


def _format_table(rows: list[tuple[int, ...]]) -> int | str:
    if len({x for row in rows for x in row}) == 1:
        return rows[0][0]
    return ";".join(",".join(map(str, row)) for row in rows)


def _join_reasons(*reasons: str) -> str:
    return "; ".join(filter(None, reasons)) or "there is no other to compare with"


def _compare_residuals(comparison: Comparison, fit: Fit, other: Fit) -> str:
    """Say what another fit would do to the residual."""
    ratio = np.sqrt((other.error + fit.noise_floor) / (fit.error + fit.noise_floor))
    if ratio >= _MIN_WORSE_RATIO:
        return f"leaves a residual {ratio:.3g} times as large"
    if comparison.advantage(other, fit) > 0:
        return f"takes {1 - ratio:.1%} off the residual, which is within the room that the bound leaves"
    if ratio < 1 - _MAX_CHANCE_GAIN:
        return f"takes {1 - ratio:.0%} off the residual, but may follow a disturbance or a nonlinearity"
    return f"takes only {max(1 - ratio, 0):.1%} off the residual, which noise can explain"


def _explain_rejection(
    selection: Selection, name: str, is_kind: Callable[[Candidate, Candidate], bool]
) -> str:
    """Compare each output's fit with the best other one for which `is_kind(other, taken)` holds."""
    outputs, parts = selection.conditions.record.output_names, []
    for comparison, fit, output in zip(selection.comparisons, selection.fits, outputs, strict=True):
        if others := [other for other in comparison.fits if is_kind(other.candidate, fit.candidate)]:
            text = f"{name} {_compare_residuals(comparison, fit, min(others, key=by_error))}"
            parts.append(text if len(outputs) == 1 else f'for "{output}", {text}')
    return "; ".join(parts)


def _count_further_zeros(other: Candidate, taken: Candidate) -> int:
    return sum(other.counts) - sum(taken.counts) if other.orders == taken.orders else 0


def _state_structure(selection: Selection) -> Iterator[Choice]:
    conditions, candidates = selection.conditions, [fit.candidate for fit in selection.fits]
    if "order" not in conditions.given:
        candidates = [candidate.with_every_input() for candidate in candidates]
    lower = _explain_rejection(selection, "a lower order", lambda other, own: other.poles < own.poles)
    higher = _explain_rejection(selection, "a higher order", lambda other, own: other.poles > own.poles)
    idle = _name_inputs(conditions.record, np.flatnonzero(np.logical_not(conditions.active)))
    reason = _join_reasons(lower, higher, idle and f"{idle} does not vary, and shares the denominator")
    yield Choice("order", _format_table([own.orders for own in candidates]), reason)
    if not conditions.stated.feedthrough:
        fewer = _explain_rejection(selection, "a zero less", lambda *pair: _count_further_zeros(*pair) < 0)
        more = _explain_rejection(selection, "a further zero", lambda *pair: _count_further_zeros(*pair) > 0)
        degrees = _format_table([own.relative_degrees for own in candidates])
        yield Choice("relative_degree", degrees, _join_reasons(fewer, more))
    if several := [own for own in candidates if len(own.inputs) > 1]:
        reason = _explain_rejection(
            selection, "the other form", lambda other, own: other.common != own.common
        )
        common = any(own.common for own in several)
        yield Choice("common_denominator", common, reason or "it has the fewest unknowns")


def _name_inputs(record: Record, inputs: Iterable[int]) -> str:
    return ", ".join(f'"{record.input_names[j]}"' for j in inputs)


def _state_intersample(selection: Selection) -> Choice:
    if not selection.fits[0].candidate.held:
        value, name, usual = "smooth", "a held input", "held, its feedthrough could have no delay"
    elif selection.conditions.loop is Loop.OPEN:
        value, name, usual = "hold", "a smooth input", "the input is constant between its jumps"
    else:
        value, name, usual = "hold", "a smooth input", "a controller holds its output"
    reason = _explain_rejection(selection, name, lambda other, own: other.held != own.held)
    return Choice("intersample", value, reason or usual)


def _state_delays(selection: Selection) -> Choice:
    conditions = selection.conditions
    if not any(high for _, high in selection.delays):
        jumps = "the output jumps with the input, in the same sample"
        return Choice("delay", 0, "a constant input shows none" if conditions.always_constant else jumps)
    reason = "the range holds the delays that the data allow"
    if weak := _name_inputs(conditions.record, selection.weak_inputs):
        reason += f", but {weak} has too little effect of its own to show one; "
        if conditions.per_sample or "output_rms" in conditions.given:
            reason += "the bound on the noise was not widened to cover its gain at other delays"
        else:
            reason += (
                f"the bound on the noise covers its gain at any delay up to {conditions.longest_delay:.3g}"
            )
    return Choice("delay", format_delays(selection.delays), reason)


def _state_start(conditions: Conditions) -> Iterator[Choice]:
    if conditions.steady_start:
        reason = "the input is constant until its first step, and the output shows no transient there"
        yield Choice("at_rest", True, reason)
        if point := conditions.operating_point:
            yield Choice("operating_point", _format_numbers(list(map(repr, point))), "the first input")
    elif conditions.at_rest and conditions.record.stepped:
        yield Choice("at_rest", True, "the record begins with a step of the given height")
    elif conditions.at_rest:
        yield Choice("at_rest", True, "the record begins with a constant input, and an output from zero")


def _state_trends(selection: Selection) -> Iterator[Choice]:
    trends = selection.fits[0].candidate.trends
    if selection.conditions.treatment.detrend or not trends:
        return
    yield Choice("offset", True, "it is free unless you say otherwise")
    name = "a model without one" if trends > 1 else "a model with one"
    reason = _explain_rejection(selection, name, lambda other, own: other == replace(own, trends=3 - trends))
    if reason or trends > 1:
        yield Choice("drift", trends > 1, reason or "another output has one")


def _state_spikes(conditions: Conditions, whole: Record, given: Mapping[str, Any]) -> Iterator[Choice]:
    if conditions.spikes and not conditions.treatment.outliers:
        named = (rows_text(conditions.spikes, conditions.record), given.get("exclude", ()))
        rows = rows_text([k for own in named for k in samples_named(own, whole, "exclude")], whole)
        yield Choice("exclude", rows, "spikes, far from both the model and their neighbours")


def _state_noise(selection: Selection) -> Iterator[Choice]:
    conditions = selection.conditions
    if conditions.whiten:
        reason = "the input depends on the output, which would bias a fit to coloured noise"
        yield Choice("whiten", ",".join(map(repr, conditions.whiten)), reason)
    if conditions.per_sample:
        fits = [bound.fit for bound in selection.bounds]
        peaks = [_PEAK_MARGIN * np.abs(fit.residual).max() + fit.noise_floor**0.5 for fit in fits]
        sizes = _format_numbers([format_significant(peak, 3, ROUND_CEILING) for peak in peaks])
        yield Choice("output_noise", sizes, f"{_PEAK_MARGIN} times the largest residual")
    else:
        yield _state_rms(selection)
    yield Choice("discretization_error", "corrected", "it costs the least width")


def _state_rms(selection: Selection) -> Choice:
    conditions, sizes, reasons = selection.conditions, [], []
    for m, (name, bound) in enumerate(zip(conditions.record.output_names, selection.bounds, strict=True)):
        error, count = bound.fit.error, conditions.count_known_samples(m)
        digits = 4 + int(np.log10(1 + error / bound.room))  # So that rounding adds little to the room.
        sizes.append(format_significant(np.sqrt((error + bound.room) / count), digits, ROUND_CEILING))
        values = min(bound.fit.count, error / bound.variance)
        causes = [cause for cause, size in bound.biases.items() if size > _MIN_NAMED_BIAS * bound.chance]
        reasons.append(
            f'for "{name}", ' * (len(selection.bounds) > 1)
            + f"the residual's {np.sqrt(error / count):.{digits}g}, with room for the fit's own "
            + f"error from about {max(values, 1):,.0f} independent values"
            + "".join(f", and for a bias from {cause}" for cause in causes)
        )
    return Choice("output_rms", _format_numbers(sizes), "; ".join(reasons))
