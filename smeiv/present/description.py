"""What a result assumes, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import momentsos as ms

from ..model.bands import Bands
from ..model.priors import Priors
from ..model.records.rows import rows_text
from ..model.task import Task
from ..printable import printable
from ..saving.stated import band_of, error_shape, noise_formula
from ..search.outcome.outcome import Outcome
from ..search.outcome.union import WORDS

_ERRORS = {
    "given": "as given",
    "auto": "an estimate, on which the proof is conditional",
    "corrected": "corrected: an estimate of what remains, on which the proof is conditional",
    "minimal": "the least that leaves a model, which does not keep the guarantee",
}


def assumptions(result: Outcome) -> list[tuple[str, str]]:
    """A heading and a statement for everything that defines the feasible set."""
    rows = _of_every_task(result)
    if changes := result.settings.get("condensed"):
        kept = f"the rows {changes['keep']}" if changes["keep"] else "all rows"
        means = f", as means over runs of {changes['decimate']}" * (changes["decimate"] != 1)
        means += " of a held input" * bool(means and changes["held"])
        rows.insert(1, ("taken from", f"{kept} of the record with SHA-256 {changes['digest']}{means}"))
    return rows


def _of_every_task(result: Outcome) -> list[tuple[str, str]]:
    if not result.by_intersample:
        return _of_task(result.task)
    parts = {WORDS[name]: _of_task(part.task) for name, part in result.by_intersample.items()}
    first, second = parts.values()
    return [row for row in first if row in second] + [
        (f"{row[0]}, for a {word} input", row[1])
        for word, rows in parts.items()
        for row in rows
        if not (row in first and row in second)
    ]


def _of_task(task: Task) -> list[tuple[str, str]]:
    record, structure = task.record, task.structure
    inputs, outputs = record.input_names, record.output_names
    parts = f" in {len(record.experiments)} records" * (len(record.experiments) > 1)
    rows = [("data", f"{len(record):,} samples{parts}, SHA-256 {record.digest}")]
    for m, j in np.argwhere(structure.orders):
        form = f"order {structure.orders[m][j]}, relative degree {structure.relative_degrees[m][j]}"
        least, longest = map(_number, structure.delay_ranges[j])
        delay = (
            f", delay from {least} to {longest}"
            if j in structure.unknown_delays
            else f", delay {least}" * bool(structure.delays[j])
        )
        rows.append((f'"{inputs[j]}" to "{outputs[m]}"', form + delay))
    model = [
        "input held between samples" if structure.intersample == "hold" else "input smooth between samples",
        "at rest at the first sample" if structure.at_rest else "unknown initial state",
        "unknown offset" if structure.offset else "no offset",
        *["unknown drift"] * structure.drift,
        *["unknown input offset"] * structure.input_offset,
        *["one denominator for each output"] * structure.common_denominator,
    ]
    rows.append(("model", "; ".join(model)))
    if structure.operating_point:
        rows.append(("operating point of the inputs", ", ".join(map(_number, structure.operating_point))))
    for side, names in (("output", outputs), ("input", inputs)):
        rows += [(f'noise on "{name}"', _noise(task, side, i)) for i, name in enumerate(names)]
    rows += _treatment(task)
    rows.append(("discretization error", _error(task)))
    rows.append(("priors", "; ".join(_priors(task.constraints.priors)) or "none"))
    return [(printable(heading), printable(text)) for heading, text in rows]


def _treatment(task: Task) -> Iterator[tuple[str, str]]:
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


def _span(values: np.ndarray) -> str:
    return f"from {values.min():.6g} to {values.max():.6g}"


def _noise(task: Task, side: str, channel: int) -> str:
    if task.rms is not None:
        bound = (task.rms.inputs if side == "input" else task.rms.outputs)[channel]
        return f"a root mean square of at most {_number(bound)}" if bound else "none"
    if (formula := noise_formula(task, side, channel)) is None:
        centre, radius = band_of(task.sampling.stated, side, channel)
        shift = band_of(Bands.of(task.record, task.structure), side, channel)[0] - centre
        known = np.isfinite(radius)
        ends = f"lower ends {_span((shift - radius)[known])}, upper ends {_span((shift + radius)[known])}"
        return f"a bound for each sample, with {ends}" + (f"; {(~known).sum()} have none" * (not known.all()))
    lower, upper, relative = formula
    share = f"{_number(100 * relative)}% of the measured value"
    if lower != -upper:
        return f"from {_number(lower)} to {_number(upper)}" + f", widened by {share}" * bool(relative)
    parts = [share] * bool(relative) + [_number(upper)] * bool(upper)
    return f"at most {' plus '.join(parts)}" if parts else "none"


def _error(task: Task) -> str:
    error, shape = task.discretization, error_shape(task)
    if shape is None:
        size = "a bound for each sample, " + ", ".join(map(_span, error.bound.T))
    else:
        size = "at most " + ", ".join(f"{d:.6g}" for d in error.size)
        size += "" if shape == "uniform" else f" times the size of the {shape.replace('-', ' ')}"
    return f"{size} ({_ERRORS[error.kind]})"


def _within(name: str, given: Any) -> str:
    low, high = (given, given) if np.ndim(given) == 0 else given
    if low is not None and low == high:
        return f"{name} = {_number(low)}"
    return (
        f"{_number(-np.inf if low is None else low)} <= {name} <= {_number(np.inf if high is None else high)}"
    )


def _priors(priors: Priors) -> Iterator[str]:
    for name, given in (*priors.fixed.items(), *priors.ranges.items()):
        yield _within(name, given)
    if isinstance(priors.dc_gain, Mapping):
        yield from (_within(f"dc_gain[{m},{j}]", ends) for (m, j), ends in priors.dc_gain.items())
    elif priors.dc_gain is not None:
        yield _within("dc_gain", priors.dc_gain)
    if priors.stable:
        yield "stable"
    if priors.max_pole_speed is not None:
        yield f"no pole faster than {_number(priors.max_pole_speed)}"
    stated = priors.constraints
    for constraint in [stated] if isinstance(stated, str | ms.Polynomial) else stated:
        yield constraint if isinstance(constraint, str) else f"{constraint.reshape(())} >= 0"
