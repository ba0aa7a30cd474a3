"""What `fit` chose, as keywords of `identify`, each with its reason."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING
from typing import Any, NamedTuple

import numpy as np

from momentsos.display import significant

from ...model.assumptions import assumed, condensing
from ...model.records.condensing import condensed
from ...model.records.record import Record
from ...model.records.rows import rows_text, samples_named
from ..cautions import is_mostly_flat
from ..feedback import Loop, loop_of
from .pool import Pool, Trial
from .samples import LONG, condensation
from .selection import Selection, select
from .setting import Setting

_PEAK_ROOM = 1.25  # Times the largest residual, for a bound on each sample that the user leaves open.
_ABOUT_SAMPLES = (
    *("keep", "decimate", "average", "detrend", "whiten", "outliers", "discretization_shape"),
    *("output_noise", "input_noise", "output_rms", "input_rms"),
)
_MUCH = 0.05  # Of the residual. Only one with few independent values loses so much by chance.
_NOTABLE = 0.2  # Of the room for chance. A smaller bias is not worth naming.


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
    weak_inputs = []
    found = list(_shortening(record, given))
    stated = {**given, **{choice.name: choice.value for choice in found}}
    if changes := condensing(assumed(1, {key: x for key, x in stated.items() if key != "order"})):
        stated = {key: x for key, x in stated.items() if key not in changes}
        stated |= {"intersample": "smooth"} if changes["decimate"] > 1 else {}
    setting = Setting(condensed(record, **changes) if changes else record, stated, deadline)
    if silent := setting.loop in (Loop.UNEXCITED, Loop.UNSTABLE):
        found += _without_claim(setting)
    else:
        selection = select(setting)
        weak_inputs = selection.weak_inputs
        found += [*_structure(selection), *_input(selection), *_levels(selection)]
        found += [*_spikes(setting, record, given), *_noise(selection)]
    kept: dict[str, Choice] = {}
    for choice in found:
        if choice.name not in given or choice.name == "exclude":
            kept.setdefault(choice.name, choice)  # What was chosen for the whole record stands.
    return Chosen(list(kept.values()), not silent, weak_inputs)


def _shortening(record: Record, given: Mapping[str, Any]) -> Iterator[Choice]:
    """For a long record. What the user says of the noise, or of the samples, is about all of them."""
    if len(record) <= LONG or not given.keys().isdisjoint(_ABOUT_SAMPLES):
        return
    # Means would hide a controller, whose input follows single samples.
    is_open = loop_of(record, True)[0] is Loop.OPEN
    at_rest = bool(given.get("at_rest") or record.stepped)
    kept, run = condensation(record, at_rest, is_open)
    if len(kept) < len(record):
        reason = f"{len(kept):,} of {len(record):,} samples, to save time; give other rows to use those"
        yield Choice("keep", rows_text(kept, record), reason)
    if run > 1:
        yield Choice("decimate", run, "the outputs hardly change within so many samples")
        held = all(map(is_mostly_flat, record.u.T))
        reason = "the input is constant between its jumps" if held else "the input looks measured"
        yield Choice("intersample", "hold" if held else "smooth", reason)


def _without_claim(setting: Setting) -> Iterator[Choice]:
    """Assumptions under which every plant may fit."""
    reason = "no choice can be made from this record"
    taken = {"order": 1, "intersample": "hold" if setting.holds[0] else "smooth", "offset": True}
    yield from (Choice(*pair, reason) for pair in taken.items())
    spreads = [significant(2 * np.nanstd(y), 2, ROUND_CEILING) for y in setting.record.y.T]
    yield Choice(
        "output_rms", _listed(spreads), "more than the whole output, which disturbances may have made"
    )


def _listed(texts: Sequence[str]) -> float | str:
    return float(texts[0]) if len(texts) == 1 else ",".join(texts)


def _table(rows: list[tuple[int, ...]]) -> int | str:
    return (
        rows[0][0]
        if len({x for row in rows for x in row}) == 1
        else ";".join(",".join(map(str, row)) for row in rows)
    )


def _compared(pool: Pool, trial: Trial, other: Trial | None, name: str) -> str:
    """What another trial would do to the residual."""
    if other is None:
        return ""
    ratio = np.sqrt((other.fitted.error + trial.floor) / (trial.fitted.error + trial.floor))
    if ratio >= 1.005:
        return f"{name} leaves a residual {ratio:.3g} times as large"
    if pool.lead(other, trial) > 0:
        return (
            f"{name} takes {1 - ratio:.1%} off the residual, which is within the room that the bound leaves"
        )
    if ratio < 1 - _MUCH:
        return (
            f"{name} takes {1 - ratio:.0%} off the residual, but may follow a disturbance or a nonlinearity"
        )
    return f"{name} takes only {max(1 - ratio, 0):.1%} off the residual, which noise can explain"


def _reason(selection: Selection, name: str, pick: Callable[..., bool]) -> str:
    """For each output, the comparison with the best trial that `pick` accepts, given the shape taken."""
    names, parts = selection.setting.record.output_names, []
    for pool, trial, output in zip(selection.pools, selection.trials, names, strict=True):
        other = min(
            (t for t in pool.trials if pick(t.shape, trial.shape)), key=lambda t: t.fitted.error, default=None
        )
        if text := _compared(pool, trial, other, name):
            parts.append(text if len(names) == 1 else f'for "{output}", {text}')
    return "; ".join(parts)


def _joined(*reasons: str) -> str:
    return "; ".join(filter(None, reasons)) or "there is no other to compare with"


def _structure(selection: Selection) -> Iterator[Choice]:
    shapes, setting = [trial.shape for trial in selection.trials], selection.setting
    fewer = _reason(selection, "a lower order", lambda other, own: other.poles < own.poles)
    more = _reason(selection, "a higher order", lambda other, own: other.poles > own.poles)
    idle = [f'"{name}"' for name, x in zip(setting.record.input_names, setting.active, strict=True) if not x]
    still = f"{', '.join(idle)} does not vary, and shares the denominator" * bool(idle)
    shapes = [shape if "order" in setting.given else shape.with_every_input() for shape in shapes]
    yield Choice("order", _table([shape.orders for shape in shapes]), _joined(fewer, more, still))
    if not setting.stated.feedthrough:
        fewer, more = (
            _reason(
                selection,
                name,
                lambda other, own, s=sign: (
                    other.orders == own.orders and s * (sum(other.counts) - sum(own.counts)) > 0
                ),
            )
            for name, sign in (("a zero less", -1), ("a further zero", 1))
        )
        yield Choice(
            "relative_degree", _table([shape.relative_degrees for shape in shapes]), _joined(fewer, more)
        )
    if any(np.count_nonzero(shape.orders) > 1 for shape in shapes):
        common = any(shape.common and np.count_nonzero(shape.orders) > 1 for shape in shapes)
        other = _reason(selection, "the other form", lambda other, own: other.common != own.common)
        yield Choice("common_denominator", common, other or "it has the fewest unknowns")


def _input(selection: Selection) -> Iterator[Choice]:
    setting, held = selection.setting, selection.trials[0].shape.held
    other = _reason(
        selection, f"a {'smooth' if held else 'held'} input", lambda other, own: other.held != own.held
    )
    usual = (
        "a controller holds its output"
        if setting.loop is not Loop.OPEN
        else "the input is constant between its jumps"
    )
    yield Choice(
        "intersample",
        "hold" if held else "smooth",
        other or (usual if held else "held, its feedthrough could have no delay"),
    )
    text = ",".join(f"{low:.12g}:{high:.12g}" if low < high else "0" for low, high in selection.delays)
    if any(high for _, high in selection.delays):
        reason = "the range holds the delays that the data allow"
        if weak := ", ".join(f'"{setting.record.input_names[j]}"' for j in selection.weak_inputs):
            reason += f", but {weak} has too little effect of its own to show one; "
            if setting.chooses_rms:
                reason += f"the bound on the noise covers its gain at any delay up to {setting.longest:.3g}"
            else:
                reason += "your bound on the noise may not cover its gain at other delays"
        yield Choice("delay", text, reason)
    else:
        reason = (
            "a constant input shows none"
            if setting.steady
            else "the output jumps with the input, in the same sample"
        )
        yield Choice("delay", 0, reason)
    if setting.settled:
        reason = "the input is constant until its first step, and the output shows no transient there"
        yield Choice("at_rest", True, reason)
        if setting.operating_point:
            yield Choice(
                "operating_point", _listed(list(map(repr, setting.operating_point))), "the first input"
            )
    elif setting.at_rest:
        start = (
            "a step of the given height"
            if setting.record.stepped
            else "a constant input, and an output from zero"
        )
        yield Choice("at_rest", True, f"the record begins with {start}")


def _levels(selection: Selection) -> Iterator[Choice]:
    level = selection.trials[0].shape.level
    if selection.setting.treatment.detrend or not level:
        return
    yield Choice("offset", True, "it is free unless you say otherwise")
    phrase = f"a model with{'out' * (level > 1)} one"
    if reason := _reason(selection, phrase, lambda shape, taken: shape == replace(taken, level=3 - level)):
        yield Choice("drift", level > 1, reason)
    elif level > 1:
        yield Choice("drift", True, "another output has one")


def _spikes(setting: Setting, whole: Record, given: Mapping[str, Any]) -> Iterator[Choice]:
    if setting.spikes and not setting.treatment.outliers:
        named = (rows_text(setting.spikes, setting.record), given.get("exclude", ()))
        rows = rows_text([k for own in named for k in samples_named(own, whole, "exclude")], whole)
        yield Choice("exclude", rows, "spikes, far from both the model and their neighbours")


def _noise(selection: Selection) -> Iterator[Choice]:
    setting, bounds = selection.setting, selection.bounds
    if setting.whiten:
        reason = "the input depends on the output, which would bias a fit to coloured noise"
        yield Choice("whiten", ",".join(map(repr, setting.whiten)), reason)
    if setting.per_sample:
        sizes = [
            significant(
                _PEAK_ROOM * np.abs(own.trial.residual).max() + own.trial.floor**0.5, 3, ROUND_CEILING
            )
            for own in bounds
        ]
        yield Choice("output_noise", _listed(sizes), f"{_PEAK_ROOM} times the largest residual")
    else:
        yield _rms(selection)
    yield Choice("discretization_error", "corrected", "it costs the least width")


def _rms(selection: Selection) -> Choice:
    """With enough digits that rounding adds little to the room."""
    setting, sizes, reasons = selection.setting, [], []
    for m, (name, bound) in enumerate(zip(setting.record.output_names, selection.bounds, strict=True)):
        trial = bound.trial
        error, digits = trial.fitted.error, 3 + int(np.log10(1 + trial.fitted.error / bound.room))
        count = setting.known_samples(m)  # Also those that a delay or a filter leaves unused.
        sizes.append(significant(np.sqrt((error + bound.room) / count), digits + 1, ROUND_CEILING))
        values = min(trial.count, error / bound.variance)
        causes = [cause for cause, size in bound.biases.items() if size > _NOTABLE * bound.chance]
        reasons.append(
            f'for "{name}", ' * (len(selection.bounds) > 1)
            + f"the residual's {np.sqrt(error / count):.{digits + 1}g}, with room for the fit's own "
            + f"error from about {max(values, 1):,.0f} independent values"
            + "".join(f", and for a bias from {cause}" for cause in causes)
        )
    return Choice("output_rms", _listed(sizes), "; ".join(reasons))
