"""The sentences that explain a result."""

from collections.abc import Iterator, Sequence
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
from ..subjects import Resumption, choose_parent, group_by_case
from .outcome import Outcome, Status

INFEASIBLE_CENTRE = "The centre is not itself a feasible model: no noise within the bounds was found for it."

_LIMIT_REACHED = "The time limit was reached"
_AT_END = 1e-4  # Of a range of delays.
# The logarithm of a mode's growth over the record. Near 20, rounding passes the witnesses' margin.
_EXPLOSIVE = 12.0


def explained(result: Outcome, reasons: Sequence[str], gap: float) -> tuple[str, ...]:
    """Why the status is what it is, and what the proof rests on. `gap` is the one that was asked for."""
    notes = [
        *_outcome(result, reasons, gap),
        *_unstable(result),
        *_explosive(result, gap),
        *_conditions(result),
    ]
    if result.center_feasible is False:
        notes.append(INFEASIBLE_CENTRE)
    return tuple(notes)


def for_share_of_time(notes: Sequence[str]) -> tuple[str, ...]:
    """The notes of a search that was given only a part of the caller's time limit."""
    return tuple(
        note.replace(_LIMIT_REACHED, "The search used up its share of the time limit") for note in notes
    )


def _outcome(result: Outcome, reasons: Sequence[str], gap: float) -> list[str]:
    notes = list(reasons) if result.status is Status.UNBOUNDED else []
    if result.status is Status.FALSIFIED:
        notes.append("Proved: no model of this structure fits these bounds and priors.")
    elif result.stopped:
        cause = _LIMIT_REACHED if result.stopped == "time limit" else "The search was interrupted"
        notes.append(f"{cause}. The intervals are proved, but may be wider than they need be.")
    elif scattered := _scattered(result):
        notes.append(
            f"Nothing was proved from the samples of {scattered}, because no run of them between missing "
            "ones is longer than the order. If the others are evenly spaced, try them as a slower record."
        )
    elif result.status is Status.UNDECIDED:
        coarse = any(warning.kind == "discretization" for warning in cautions(result.task, False))
        cure = "faster sampling" if coarse else "a lower order"
        notes.append(
            "No finite bound was proved for some ends, and no reason was found why they should be infinite. "
            f"The data may determine this model too weakly: try {cure}, more or richer data, ranges "
            "for the coefficients, or a limit on pole speed."
        )
    elif result.status is Status.BOUNDED and result.witnesses and result.gap > gap:
        if unbridged := _unbridged(result):
            notes.append(
                f"The gap stays open because no useful bound was proved for some missing samples of "
                f"{unbridged}. The proof takes the state after them as unknown, but witnesses do not."
            )
        if excerpted := any(lemma.subject.excerpt is not None for lemma in _sample_parents(result)):
            notes.append(
                "The proof uses only a part of the record. For more, raise smeiv.limits.MAX_MEMORY_BYTES. "
                "If the record is sampled far faster than the system moves, average it."
            )
        joint = any(
            isinstance(lemma.subject, Resumption) and not lemma.subject.ratios for lemma in result.proofs
        )
        if apart := result.task.coupled and (not joint or result.task.constraints.ties_outputs):
            notes.append(
                "Outputs that share input noise, a delay or a prior are witnessed together, but the proof "
                "leaves out some of what they share, so part of the gap cannot close."
            )
        if not (unbridged or excerpted or apart):
            notes.append("The gap could not be narrowed further.")
    structure = result.task.structure
    if result.status is Status.UNDECIDED and any(
        len(structure.groups_of(m)) > 1 for m in range(structure.shape[0])
    ):
        notes.append(
            "Channels of one output whose poles lie close together need more exact data than others. "
            "Give ranges for their denominators or a limit on pole speed. If the channels share their "
            "poles, use a common denominator."
        )
    loose = [name for name, ends in result.rows.items() if np.isinf(ends[:2]).any()]
    if result.status is Status.BOUNDED and loose:
        notes.append(f"The coefficients are bounded, but no finite range was proved for {', '.join(loose)}.")
    if not result.witnesses and result.status is not Status.FALSIFIED:
        notes.append(
            "No feasible model was found, so there are no inner ends, and there may be no such model."
        )
    if result.noise_scale is not None and result.noise_scale > 1:
        notes.append(
            f"A model was found with the noise bounds scaled by {result.noise_scale * 1.0005:.4g}. Widen the "
            "bounds, raise the order, or check the offset, the delay and the intersample behaviour."
        )
    return notes


def _unstable(result: Outcome) -> Iterator[str]:
    """A negative coefficient or Hurwitz determinant shows a pole in the right half-plane."""
    task = result.task
    if result.status is Status.FALSIFIED:
        return
    box = Box.of(task.constraints.variables, *result.outer[: len(task.structure.names)].T)
    for group in task.structure.groups:
        alpha = task.constraints.variables[group.alpha]
        signs = as_polynomial([*alpha, *hurwitz_conditions(concatenate([alpha, np.ones(1)]))])
        if (box.enclose(signs)[1] < 0).any():
            yield (
                f'Proved: every model that fits "{task.record.output_names[group.output]}" is unstable. '
                "If the system is not, check the order, the delay, the offset and the drift."
            )


def _explosive(result: Outcome, gap: float) -> Iterator[str]:
    """Witnesses stop short of models whose response no initial state in floating point can keep small."""
    task, steps = result.task, result.task.bands.steps
    if result.status is not Status.BOUNDED or result.gap <= gap:
        return
    for witness, group in product(result.witnesses, task.structure.groups):
        if len(steps) * growth_of(witness.model.values[group.alpha], steps).max(initial=0.0) > _EXPLOSIVE:
            yield (
                "Very unstable models fit too. Simulation cannot confirm the most unstable, so the inner "
                "ends may fall short. If the system is stable, give that as a prior."
            )
            return


def _scattered(result: Outcome) -> str:
    """The names of the outputs that have no run of samples which says anything by itself."""
    task = result.task.likeliest
    return ", ".join(
        f'"{name}"'
        for m, name in enumerate(task.record.output_names)
        if not len(Lifting(Equation.of(task, m)).kept[0])
    )


def _unbridged(result: Outcome) -> str:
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
    return ", ".join(f'"{task.record.output_names[m]}"' for m in outputs)


def _sample_parents(result: Outcome) -> list[Any]:
    """The main lemma of each output, where the bounds are on each sample and no cases are open."""
    if result.task.has_cases or result.task.rms is not None:
        return []
    parents = map(choose_parent, group_by_case(result.task, result.proofs).values())
    return [lemma for lemma in parents if lemma and lemma.derivation]


def _conditions(result: Outcome) -> list[str]:
    task, notes = result.task, []
    size = ", ".join(f"{d:.3g}" for d in task.discretization.size)
    if task.discretization.kind in ESTIMATES:
        notes.append(f"The discretization error ({size}) is an estimate, and the proof is conditional on it.")
    if task.discretization.kind == "minimal":
        notes.append(
            f"The discretization error ({size}) is the least that leaves a feasible model. This does not "
            "keep the guarantee: the true system can lie outside these intervals."
            + (" The time limit may have cut the search for it short." * (result.stopped == "time limit"))
        )
    sampling, record = task.sampling, task.record
    if skipped := int(sampling.windows[0, 0]):
        notes.append(f"The first {skipped} samples are not used: their delayed input was not recorded.")
    if missing := int(np.isinf(sampling.stated.y_noise).sum()):
        notes.append(f"Missing output samples: {missing}. The model's output there may take any value.")
    if sampling.treatment.stride > 1:
        notes.append(
            f"One filtered sample in {sampling.treatment.stride} is used; the others tell little more."
        )
    for name, samples in zip(record.output_names, result.proved_outliers, strict=True):
        if samples:
            notes.append(f'Proved outliers of "{name}", by row: {rows_text(samples, record)}.')
    names = dict(zip(task.structure.unknown_delays, result.delays, strict=True))
    for j in dict.fromkeys(j for j, _ in delays_at_ends(result)):
        notes.append(
            f"A model fits with {names[j]} at an end of its range, so delays beyond that may fit too."
        )
    return notes


def delays_at_ends(result: Outcome) -> list[tuple[int, int]]:
    """Each input with the side, 0 or 1, where a witness reaches the end of its delay's range, unless at 0."""
    structure, found = result.task.structure, []
    for j, ends in zip(structure.unknown_delays, result.delays.values(), strict=True):
        least, longest = structure.delay_ranges[j]
        near = _AT_END * (longest - least)
        found += [(j, 0)] * (least > 0 and ends.inner_lower < least + near) + [(j, 1)] * (
            ends.inner_upper > longest - near
        )
    return found


def unmet(stated: Assumptions, task: Task) -> Iterator[str]:
    """What was asked for and does not apply to this task, and what of the record it lacks."""
    if condensing(stated):
        yield "The proof is about the shorter record that keep and decimate leave."
    if (
        isinstance(kind := stated.discretization_error, str)
        and kind == "corrected" != task.discretization.kind
    ):
        yield (
            'The discretization error is "auto", not "corrected": the data leave models that differ too much '
            "for one correction, or the time did not suffice to find it."
        )
    if stated.at_rest and not task.structure.at_rest:
        yield "A filter or an input offset leaves the initial state unknown, so at_rest is not used."
    if stated.detrend and (stated.offset or stated.drift or stated.input_offset):
        yield "Detrending removes offsets and drifts, so they are allowed for, but get no intervals."
