"""What `fit` chose, as keywords of `identify`, each with its reason."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..data.record import Record
from ..data.rows import rows_text
from .pool import Pool, Trial
from .selection import Selection, selections
from .setting import Setting


class Choice(NamedTuple):
    """An assumption that `fit` chose: its keyword for `identify`, the value, and why."""

    name: str
    value: Any
    reason: str


class Plan(NamedTuple):
    """The choices for one attempt at a proof, and whether no simpler ones follow."""

    choices: list[Choice]
    last: bool


def choose(record: Record, given: Mapping[str, Any], deadline: float) -> Iterator[Plan]:
    """Everything that is not among the `given` keywords: the best choices first, and then simpler ones."""
    for selection in selections(Setting(record, given, deadline)):
        found = [*_structure(selection), *_input(selection), *_levels(selection), *_noise(selection)]
        yield Plan(
            [choice for choice in found if choice.name not in given or choice.name == "exclude"],
            selection.simplest,
        )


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
    if pool.score(other) < pool.score(trial):
        return (
            f"{name} takes {1 - ratio:.0%} off the residual, but no finite intervals are within reach for it"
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
    still = f"{', '.join(idle)} does not vary" * bool(idle)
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
        yield Choice("common_denominator", common, other or "the channels' poles cannot be told apart")


def _input(selection: Selection) -> Iterator[Choice]:
    setting, held = selection.setting, selection.trials[0].shape.held
    other = _reason(
        selection, f"a {'smooth' if held else 'held'} input", lambda other, own: other.held != own.held
    )
    yield Choice(
        "intersample", "hold" if held else "smooth", other or "the input is constant between its jumps"
    )
    text = ",".join(f"{low:.12g}:{high:.12g}" if low < high else "0" for low, high in selection.delays)
    if any(high for _, high in selection.delays):
        without = _reason(
            selection,
            "the best model without one",
            lambda other, own: any(own.delayed) and not any(other.delayed),
        )
        yield Choice("delay", text, _joined(without, "the range lies around the fitted delay"))
    else:
        yield Choice(
            "delay",
            0,
            _joined(
                _reason(
                    selection, "a delay", lambda other, own: any(other.delayed) and other.orders == own.orders
                )
            ),
        )
    if setting.at_rest:
        yield Choice("at_rest", True, "the record is a step test that begins with its step")


def _levels(selection: Selection) -> Iterator[Choice]:
    level = selection.trials[0].shape.level
    if selection.windows[1]:
        return
    for name, own in (("offset", 1), ("drift", 2)):
        other = own - 1 if level >= own else own
        phrase = f"a model with{'out' * (level >= own)} one"
        reason = _reason(selection, phrase, lambda shape, taken, x=other: shape == replace(taken, level=x))
        if reason or level >= own:
            yield Choice(name, level >= own, reason or "a drift includes one")


def _noise(selection: Selection) -> Iterator[Choice]:
    setting, (average, detrend) = selection.setting, selection.windows
    if setting.spikes and not setting.treatment.outliers:
        rows = rows_text([*setting.treatment.excluded, *setting.spikes], setting.record)
        yield Choice("exclude", rows, "spikes, far from both the model and their neighbours")
    if average > 1:
        yield Choice("average", average, "of the windows tried, this one narrows the intervals most")
    if detrend:
        yield Choice(
            "detrend", detrend, "slow disturbances would widen the intervals; this also removes offsets"
        )
    bounds = [own.bound for own in selection.filtered]
    margins = ", ".join(
        f"{own.bound / (np.abs(own.residual).max() + 1e-300):.3g}" for own in selection.filtered
    )
    yield Choice(
        "output_noise",
        bounds[0] if len(bounds) == 1 else ",".join(map(repr, bounds)),
        f"{margins} times the largest {'filtered ' * (average > 1 or detrend > 0)}residual, to leave room "
        "for the fit's own error",
    )
    yield Choice("discretization_error", "corrected", "it costs the least width")
