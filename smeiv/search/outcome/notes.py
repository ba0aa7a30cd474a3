"""Which notes explain a result. Their sentences are in `smeiv.wording`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from momentsos.algebra import Box, as_polynomial, concatenate

from ...equations.bridging import bridged, broken
from ...equations.equation import Equation
from ...equations.lifting import Lifting
from ...estimation.cautions import cautions
from ...model.assumptions import Assumptions, condensing
from ...model.constraints import hurwitz_conditions
from ...model.discretization import ESTIMATES
from ...model.records.rows import rows_text
from ...model.simulation.poles import growth_of
from ...model.task import Task
from ...wording import Note
from ..subjects import Resumption, choose_parent, group_by_case
from .outcome import Outcome, Status

_AT_END = 1e-4  # Of a range of delays. Witnesses keep a small margin from its ends.
# The logarithm of a mode's growth over the record. Near 20, rounding passes the witnesses' margin.
_MAX_LOG_GROWTH = 12.0
_ROUND_UP = 1.0005  # After this factor, four digits of a noise scale are not below the one that was found.


def explain_result(result: Outcome, reasons: Sequence[Note], gap: float) -> tuple[Note, ...]:
    """Why the status is what it is, and what the proof rests on.

    `reasons` say why an unbounded result is so, and `gap` is the one that was asked for. A number in a note
    has only the digits that are shown, so two notes that read alike are equal.
    """
    notes = list(reasons) if result.status is Status.UNBOUNDED else []
    notes += [*_explain_status(result, gap), *_note_what_is_missing(result), *_note_instability(result)]
    if result.status is Status.BOUNDED and result.gap > gap and _has_very_unstable_witness(result):
        notes.append(Note("very_unstable"))
    notes += _note_conditions(result)
    if result.center_feasible is False:
        notes.append(Note("infeasible_centre"))
    return tuple(notes)


def mark_shared_time(notes: Sequence[Note]) -> tuple[Note, ...]:
    """The notes of a search that was given only a part of the caller's time limit."""
    return tuple(replace(x, values={"shared": True}) if x.kind == "time_limit" else x for x in notes)


def _explain_status(result: Outcome, gap: float) -> Iterator[Note]:
    if result.status is Status.FALSIFIED:
        yield Note("falsified")
    elif result.stopped:
        yield Note.of("time_limit", shared=False) if result.stopped == "time limit" else Note("interrupted")
    elif scattered := _scattered_outputs(result):
        yield Note.of("scattered_samples", outputs=scattered)
    elif result.status is Status.UNDECIDED:
        coarse = any(warning.topic == "discretization" for warning in cautions(result.task, False))
        yield Note.of("undecided", coarse=coarse)
    elif result.status is Status.BOUNDED and result.witnesses and result.gap > gap:
        yield from list(_explain_gap(result)) or [Note("open_gap")]
    structure = result.task.structure
    if result.status is Status.UNDECIDED and len(structure.groups) > structure.shape[0]:
        yield Note("close_poles")


def _explain_gap(result: Outcome) -> Iterator[Note]:
    """What the proof leaves out, and witnesses do not."""
    if unbridged := _unbridged_outputs(result):
        yield Note.of("unbridged", outputs=unbridged)
    if any(lemma.subject.excerpt is not None for lemma in _sample_parents(result)):
        yield Note("excerpt")
    joint = any(isinstance(x.subject, Resumption) and not x.subject.ratios for x in result.proofs)
    if result.task.coupled and (not joint or result.task.constraints.ties_outputs):
        yield Note("coupled_outputs")


def _note_what_is_missing(result: Outcome) -> Iterator[Note]:
    """Ranges that stay infinite beside finite coefficients, and the lack of any feasible model."""
    infinite = tuple(name for name, ends in result.rows.items() if np.isinf(ends[:2]).any())
    if result.status is Status.BOUNDED and infinite:
        yield Note.of("infinite_rows", parameters=infinite)
    if not result.witnesses and result.status is not Status.FALSIFIED:
        yield Note("no_witness")
    if result.noise_scale is not None and result.noise_scale > 1:
        yield Note.of("noise_scale", scale=float(f"{result.noise_scale * _ROUND_UP:.4g}"))


def _note_instability(result: Outcome) -> Iterator[Note]:
    """A negative coefficient or Hurwitz determinant shows a pole in the right half-plane."""
    task = result.task
    if result.status is Status.FALSIFIED:
        return
    box = Box.of(task.constraints.variables, *result.outer[: len(task.structure.names)].T)
    for group in task.structure.groups:
        alpha = task.constraints.variables[group.alpha]
        signs = as_polynomial([*alpha, *hurwitz_conditions(concatenate([alpha, np.ones(1)]))])
        if (box.enclose(signs)[1] < 0).any():
            yield Note.of("unstable", output=task.record.output_names[group.output])


def _has_very_unstable_witness(result: Outcome) -> bool:
    """Witnesses stop short of models whose response no initial state in floating point can keep small."""
    steps = result.task.bands.steps
    return any(
        len(steps) * growth_of(witness.model.values[group.alpha], steps).max(initial=0.0) > _MAX_LOG_GROWTH
        for witness, group in product(result.witnesses, result.task.structure.groups)
    )


def _scattered_outputs(result: Outcome) -> tuple[str, ...]:
    """The names of the outputs that have no run of samples which says anything by itself."""
    task = result.task.likeliest
    return tuple(
        name
        for m, name in enumerate(task.record.output_names)
        if not len(Lifting(Equation.of(task, m)).kept[0])
    )


def _unbridged_outputs(result: Outcome) -> tuple[str, ...]:
    """The names of the outputs with a gap that even the final ranges cannot bridge."""
    task = result.task
    if task.rms is not None:
        outputs = np.flatnonzero(np.isinf(task.bands.y_noise).any(axis=0)).tolist()
    else:
        outputs = [
            lemma.subject.output
            for lemma in _sample_parents(result)
            if broken(bridged(lemma.subject.pose(task), lemma.region))
        ]
    return tuple(task.record.output_names[m] for m in outputs)


def _sample_parents(result: Outcome) -> list[Any]:
    """The main lemma of each output, where the bounds are on each sample and no cases are open."""
    if result.task.has_cases or result.task.rms is not None:
        return []
    parents = map(choose_parent, group_by_case(result.task, result.proofs).values())
    return [lemma for lemma in parents if lemma and lemma.derivation]


def _note_conditions(result: Outcome) -> Iterator[Note]:
    """What the proof assumes of the discretization error, the samples and the delays."""
    task, sampling, record = result.task, result.task.sampling, result.task.record
    sizes = tuple(float(f"{size:.3g}") for size in task.discretization.size)
    if task.discretization.kind in ESTIMATES:
        yield Note.of("estimated_error", sizes=sizes)
    if task.discretization.kind == "minimal":
        yield Note.of("minimal_error", sizes=sizes, late=result.stopped == "time limit")
    if skipped := int(sampling.windows[0, 0]):
        yield Note.of("skipped_samples", count=skipped)
    if missing := int(np.isinf(sampling.stated.y_noise).sum()):
        yield Note.of("missing_samples", count=missing)
    if sampling.treatment.stride > 1:
        yield Note.of("stride", stride=sampling.treatment.stride)
    for name, samples in zip(record.output_names, result.proved_outliers, strict=True):
        if samples:
            yield Note.of("proved_outliers", output=name, rows=rows_text(samples, record))
    names = dict(zip(task.structure.unknown_delays, result.delays, strict=True))
    for j in dict.fromkeys(j for j, _ in delays_at_ends(result)):
        yield Note.of("delay_at_end", parameter=names[j])


def delays_at_ends(result: Outcome) -> list[tuple[int, int]]:
    """Each input with the side, 0 or 1, where a witness reaches the end of its delay's range, unless at 0."""
    structure, found = result.task.structure, []
    for j, ends in zip(structure.unknown_delays, result.delays.values(), strict=True):
        least, longest = structure.delay_ranges[j]
        near = _AT_END * (longest - least)
        if least > 0 and ends.inner_lower < least + near:
            found.append((j, 0))
        if ends.inner_upper > longest - near:
            found.append((j, 1))
    return found


def explain_unmet(stated: Assumptions, task: Task) -> Iterator[Note]:
    """What was asked for and does not apply to this task, and what of the record it lacks."""
    if condensing(stated):
        yield Note("condensed")
    asked = stated.discretization_error
    if isinstance(asked, str) and asked == "corrected" and task.discretization.kind != "corrected":
        yield Note("not_corrected")
    if stated.at_rest and not task.structure.at_rest:
        yield Note("not_at_rest")
    if stated.detrend and (stated.offset or stated.drift or stated.input_offset):
        yield Note("detrended")
