"""What a result assumes, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..model.assumptions import options_of
from ..model.bands import Bands
from ..model.priors import Priors
from ..model.records.rows import rows_text
from ..model.task import Task
from ..printable import printable
from ..search.outcome.outcome import Outcome
from ..wording import INPUT_WORDS

_ERROR_ORIGINS = {
    "given": "as given",
    "auto": "an estimate, on which the proof is conditional",
    "corrected": "corrected: an estimate of what remains, on which the proof is conditional",
    "minimal": "the least that leaves a model, which does not keep the guarantee",
}


def assumptions(result: Outcome) -> list[tuple[str, str]]:
    """A heading and a statement for everything that defines the feasible set."""
    rows = _describe_both_inputs(result) if result.by_intersample else list(_describe_task(result.task))
    if changes := result.settings.get("condensed"):
        kept = f"the rows {changes['keep']}" if changes["keep"] else "all rows"
        means = f", as means over runs of {changes['decimate']}" * (changes["decimate"] != 1)
        means += " of a held input" * bool(means and changes["held"])
        rows.insert(1, ("taken from", f"{kept} of the record with SHA-256 {changes['digest']}{means}"))
    return [(printable(heading), printable(text)) for heading, text in rows]


def _describe_both_inputs(result: Outcome) -> list[tuple[str, str]]:
    """What is assumed for a smooth and a held input alike, and then what is assumed for one of them."""
    parts = {
        INPUT_WORDS[name]: list(_describe_task(part.task)) for name, part in result.by_intersample.items()
    }
    first, second = parts.values()
    return [row for row in first if row in second] + [
        (f"{row[0]}, for a {word} input", row[1])
        for word, rows in parts.items()
        for row in rows
        if not (row in first and row in second)
    ]


def _describe_task(task: Task) -> Iterator[tuple[str, str]]:
    record, structure = task.record, task.structure
    inputs, outputs = record.input_names, record.output_names
    parts = f" in {len(record.experiments)} records" * (len(record.experiments) > 1)
    yield "data", f"{len(record):,} samples{parts}, SHA-256 {record.digest}"
    for m, j in np.argwhere(structure.orders):
        form = f"order {structure.orders[m][j]}, relative degree {structure.relative_degrees[m][j]}"
        least, longest = map(_number, structure.delay_ranges[j])
        if j in structure.unknown_delays:
            form += f", delay from {least} to {longest}"
        elif structure.delays[j]:
            form += f", delay {least}"
        yield f'"{inputs[j]}" to "{outputs[m]}"', form
    switches = {x.name: x.metadata["says"] for x in options_of("model") if x.metadata["says"]}
    stated = (says.get(getattr(structure, name)) for name, says in switches.items())
    yield "model", "; ".join(filter(None, stated))
    if structure.operating_point:
        yield "operating point of the inputs", ", ".join(map(_number, structure.operating_point))
    for side, names in (("output", outputs), ("input", inputs)):
        for channel, name in enumerate(names):
            yield f'noise on "{name}"', _describe_noise(task, side, channel)
    yield from _describe_treatment(task)
    yield "discretization error", _describe_error(task)
    yield "priors", "; ".join(_describe_priors(task.constraints.priors)) or "none"


def _describe_treatment(task: Task) -> Iterator[tuple[str, str]]:
    treatment = task.sampling.treatment
    if treatment.excluded:
        yield "excluded rows", rows_text(treatment.excluded, task.record)
    if treatment.outliers:
        yield "outliers", f"up to {treatment.outliers} in each output"
    steps = [f"whitening by {', '.join(map(_number, treatment.whiten))}"] * bool(treatment.whiten)
    steps += [f"a moving mean over {treatment.average} samples"] * (treatment.average > 1)
    steps += [f"taking off a moving mean over {treatment.detrend} samples"] * bool(treatment.detrend)
    if steps:
        thinned = f"; one sample in {treatment.stride} is used" * (treatment.stride > 1)
        yield "filter", f"the noise bounds hold after {' and '.join(steps)}{thinned}"


def _number(value: float) -> str:
    return f"{float(value):.12g}"


def _describe_span(values: np.ndarray) -> str:
    return f"from {values.min():.6g} to {values.max():.6g}"


def _describe_noise(task: Task, side: str, channel: int) -> str:
    if task.rms is not None:
        bound = (task.rms.inputs if side == "input" else task.rms.outputs)[channel]
        return f"a root mean square of at most {_number(bound)}" if bound else "none"
    if (formula := task.sampling.stated.formulas.get((side, channel))) is None:
        centre, radius = task.sampling.stated.channel(side, channel)
        shift = Bands.of(task.record, task.structure).channel(side, channel)[0] - centre
        known = np.isfinite(radius)
        lower_ends, upper_ends = (_describe_span((shift + sign * radius)[known]) for sign in (-1, 1))
        unbounded = f"; {(~known).sum()} have none" * (not known.all())
        return f"a bound for each sample, with lower ends {lower_ends}, upper ends {upper_ends}{unbounded}"
    lower, upper, relative = formula
    share = f"{_number(100 * relative)}% of the measured value"
    if lower != -upper:
        return f"from {_number(lower)} to {_number(upper)}" + f", widened by {share}" * bool(relative)
    parts = [share] * bool(relative) + [_number(upper)] * bool(upper)
    return f"at most {' plus '.join(parts)}" if parts else "none"


def _describe_error(task: Task) -> str:
    error, shape = task.discretization, task.discretization.shape_name
    if shape is None:
        size = "a bound for each sample, " + ", ".join(map(_describe_span, error.bound.T))
    else:
        size = "at most " + ", ".join(f"{d:.6g}" for d in error.size)
        size += "" if shape == "uniform" else f" times the size of the {shape.replace('-', ' ')}"
    return f"{size} ({_ERROR_ORIGINS[error.kind]})"


def _describe_range(name: str, given: Any) -> str:
    low, high = (given, given) if np.ndim(given) == 0 else given
    if low is not None and low == high:
        return f"{name} = {_number(low)}"
    return (
        f"{_number(-np.inf if low is None else low)} <= {name} <= {_number(np.inf if high is None else high)}"
    )


def _describe_priors(priors: Priors) -> Iterator[str]:
    for name, given in (*priors.fixed.items(), *priors.ranges.items()):
        yield _describe_range(name, given)
    if isinstance(priors.dc_gain, Mapping):
        yield from (_describe_range(f"dc_gain[{m},{j}]", ends) for (m, j), ends in priors.dc_gain.items())
    elif priors.dc_gain is not None:
        yield _describe_range("dc_gain", priors.dc_gain)
    if priors.stable:
        yield "stable"
    if priors.max_pole_speed is not None:
        yield f"no pole faster than {_number(priors.max_pole_speed)}"
    for constraint in priors.expressions:
        yield constraint if isinstance(constraint, str) else f"{constraint.reshape(())} >= 0"
