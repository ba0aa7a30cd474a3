"""Which assumptions the paper's problem can state, and the samples that it is stated on."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...model.assumptions import Assumptions
from ...model.bands import Bands
from ...model.records.record import Record
from ...model.sampling import Case, Sampling
from ...model.task import Task

_EVEN = 1e-6  # How far a sample time may be from an even grid, in steps.
_STRAIGHT = 1e-9  # Of a delayed input's change over the range. A smaller bend is rounding.


def check_sample_bounds(given: Assumptions) -> None:
    """Refuse bounds on the root mean square, which have no relaxation in the noise of each sample."""
    if given.bounds_rms:
        raise InputError(
            "the paper's relaxation and the comparison of solvers need a bound on each sample, such as "
            "output_noise, not one on the root mean square"
        )


def check_stated(sampling: Sampling) -> None:
    """Refuse, by its name, an assumption that makes the feasible set a union of several problems."""
    names, reasons = [], []
    sweep = sampling.bands(_case_of_all_delays(sampling)).sweep
    if sweep is not None and (sweep.remainder > _STRAIGHT * np.abs(sweep.slope).max(axis=0)).any():
        names.append("an unknown delay")
        reasons.append(
            "The delayed input bends or jumps wherever the delay passes a sample time, so the range must "
            "pass none, as within one step"
        )
    if sampling.treatment.outliers:
        names.append("outliers")
        reasons.append("Each choice of outliers is a problem of its own, so their rows must be excluded")
    if names:
        raise InputError(
            f"cs-tssos does not take {' or '.join(names)} here. {'. '.join(reasons)}. "
            "The default method has no such limit"
        )


def stated_bands(task: Task) -> Bands:
    """The bands that hold every feasible model, over the whole range of each delay."""
    check_stated(task.sampling)
    return task.within(_case_of_all_delays(task.sampling)).bands


def _case_of_all_delays(sampling: Sampling) -> Case:
    return Case(sampling.structure.delay_ranges, ((),) * sampling.structure.shape[0])


def even_record(record: Record) -> Record:
    """The record with one sampling period, if its times have one up to rounding; otherwise itself."""
    if np.ptp(record.steps) == 0:
        return record
    parts = record.experiments
    ts = sum(part.t[-1] - part.t[0] for part in parts) / (len(record) - len(parts))
    for t in (part.t for part in parts):
        if np.abs(t - t[0] - ts * np.arange(len(t))).max() > _EVEN * ts + 8 * np.spacing(np.abs(t).max()):
            return record
    inputs, outputs = record.input_names, record.output_names
    return Record.joined(
        [
            Record(p.u, p.y, ts, allow_missing=True, rows=p.rows, input_names=inputs, output_names=outputs)
            for p in parts
        ]
    )


def with_even_steps(task: Task) -> Task:
    """The task on its `even_record`, so that rounded times do not cost the problem its γ and ξ."""
    even, stated = even_record(task.record), task.sampling.stated
    if even is task.record:
        return task
    elapsed = np.concatenate([part.t for part in even.experiments])[stated.rows]
    stated = replace(stated, steps=even.steps[stated.rows[:-1]], elapsed=elapsed)
    if not np.array_equal(Bands.of(even, task.structure).u, Bands.of(task.record, task.structure).u):
        # A delay interpolated the inputs at the original times, so their formulas no longer give their bands.
        stated = replace(stated, formulas={k: f for k, f in stated.formulas.items() if k[0] == "output"})
    return replace(task, sampling=replace(task.sampling, record=even, stated=stated))
