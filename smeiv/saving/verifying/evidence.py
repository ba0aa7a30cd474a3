"""Check all that a result states beside its outer ends: witnesses, status, centre, noise scale and notes."""

from collections.abc import Iterator

import numpy as np

import momentsos as ms

from ...equations.equation import Equation
from ...model.bands import Bands
from ...model.outliers import bands_at, outliers_needed
from ...model.simulation.model import Witness
from ...model.task import Task
from ...search.outcome.outcome import Outcome, Status
from ...search.outcome.union import admits_centre
from ...search.witnesses.diagnosis import Reason, diagnose, explain_hidden, shows_unbounded
from ...search.witnesses.exploring import case_of
from ...search.witnesses.finder import Finder, admits
from ...search.witnesses.joint import push_both_ends, varying_ratios
from ...search.witnesses.remoteness import mark_distant
from ...search.witnesses.runaway import explain_runaway_poles
from ...search.witnesses.widening import least_noise_scale
from ..notes import note_faults

TOLERANCE = 1e-6
"""The share of a bound by which a witness may pass it, as another machine rounds differently."""

_ROUNDING = 1e-12  # Of a signal's norm: the error of simulating it again.


def statement_faults(result: Outcome) -> list[str]:
    """What is wrong with the status, the claims and the notes of a result whose ends are confirmed."""
    return [*_status_faults(result), *_claim_faults(result), *note_faults(result)]


def union_faults(result: Outcome) -> list[str]:
    """The same for what a result for either input states beyond its two parts."""
    faults = []
    if result.center_feasible not in (None, admits_centre(result)):
        faults.append(
            f"the centre is stated to be {'' if result.center_feasible else 'in'}feasible, but is not"
        )
    return [*faults, *note_faults(result)]


def _status_faults(result: Outcome) -> Iterator[str]:
    if result.status is Status.FALSIFIED:
        if result.witnesses or not np.isnan(result.outer).all():
            yield "the result has ends or witnesses, but its proof shows that no model fits"
        return
    if np.isfinite(result.outer[: len(result.task.structure.names)]).all():
        shown = Status.BOUNDED
    else:
        evident = result.status is Status.UNBOUNDED and _shown_unbounded(result)
        shown = Status.UNBOUNDED if evident else Status.UNDECIDED
    if result.status is not shown:
        yield f'the status is stated as "{result.status}", but the evidence shows "{shown}"'


def _shown_unbounded(result: Outcome) -> bool:
    """Whether an input hides a coefficient, or a witness is distant: a saved one, or one found again."""
    task, infinite = result.task, np.isinf(result.outer[: len(result.task.structure.names)]).any(axis=1)
    if any(
        (mark_distant(task.structure, task.bands, w.model.values) & infinite).any() for w in result.witnesses
    ):
        return True
    outputs = range(len(task.fits) if result.witnesses else 0)
    return any(shows_unbounded(_reasons(task, m, result.witnesses[0]), result.outer) for m in outputs)


def _reasons(task: Task, output: int, witness: Witness) -> Iterator[Reason]:
    """Those of one output, the quickest to find first."""
    names = task.record.input_names
    if task.rms is not None:  # Its search keeps every distant witness, so none needs to be found again.
        yield from explain_hidden(Equation.of(task.likeliest, output), names)
        return
    finder = Finder.of(case_of(task, witness), [output])
    yield from explain_hidden(finder.equations[0], names)
    known = finder.adopt(witness)
    yield from diagnose(finder, known, names, np.inf)
    pushed = [
        found for ratio in varying_ratios(finder).values() for found in push_both_ends(finder, known, ratio)
    ]
    yield from explain_runaway_poles(finder, [known, *pushed], names, np.inf)


def witness_faults(witness: Witness, result: Outcome, listed: bool) -> Iterator[str]:
    """The bounds and priors that a simulated witness breaks, and the ends if the result has `listed` it."""
    task, constraints = result.task, result.task.constraints
    bands = bands_at(task, witness.model.delays)
    yield from (_sample_faults if task.rms is None else _norm_faults)(witness, task, bands)
    if not _meets_priors(task, witness.model.values):
        yield "breaks a prior"
    point = witness.model.rows(task.structure)[:, None]
    nearest = np.clip(point, result.outer[:, :1], result.outer[:, 1:])
    free = np.append(constraints.free, np.ones(len(task.structure.further_rows), bool))
    if listed and (nearest != point)[free].any():
        yield "lies outside the outer intervals"


def _sample_faults(witness: Witness, task: Task, bands: Bands) -> Iterator[str]:
    room = 1 + TOLERANCE
    inside = np.isfinite(witness.u) & (np.abs(witness.u - bands.u) <= bands.u_radius * room)
    for sample, channel in np.argwhere(~inside)[:1]:
        yield f"leaves the bounds of input {channel + 1} at sample {bands.rows[sample]}"
    for m, y in enumerate(witness.y.T):
        if len(needed := outliers_needed(task, bands, m, y, room)) > task.outliers:
            yield f"leaves the bounds of output {m + 1} at sample {needed[task.outliers]}"
            break


def _norm_faults(witness: Witness, task: Task, bands: Bands) -> Iterator[str]:
    """The feasible set takes up about one sample's share of a squared norm, so the tolerance is of that."""
    room = 1 + TOLERANCE / len(bands)
    noises = np.where(np.isfinite(bands.y_noise), witness.y - bands.y, 0.0), witness.u - bands.u
    rounding = (_ROUNDING * np.linalg.norm(signals, axis=0) for signals in (bands.y, bands.u))
    for side, noise, bounds, slack in zip(
        ("output", "input"), noises, task.noise_norms, rounding, strict=True
    ):
        for channel in np.flatnonzero(~(np.linalg.norm(noise, axis=0) <= bounds * room + slack)):
            yield f"needs noise on {side} {channel + 1} beyond the bound on its root mean square"


def _meets_priors(task: Task, values: np.ndarray) -> bool:
    """`hold` leaves out the equalities that were used to eliminate parameters."""
    constraints = task.constraints
    margin = 1e-12 * np.abs(values)
    low, high = ms.Box.of(constraints.variables, values - margin, values + margin).enclose(constraints.values)
    tied = ((low <= values) & (values <= high)).all()
    return bool(tied) and constraints.hold(values, range(task.structure.shape[0]))


def same_output(stated: Witness, simulated: Witness) -> bool:
    """Whether a witness states the output that its model gives."""
    size = np.abs(simulated.y).max(axis=0)
    return stated.y.shape == simulated.y.shape and np.allclose(stated.y, simulated.y, 0.0, TOLERANCE * size)


def _claim_faults(result: Outcome) -> Iterator[str]:
    """The result keeps no witness for these two claims, so a local search finds them again."""
    task = result.task
    if result.center_feasible is not None:
        if result.status is not Status.BOUNDED:
            yield "the result speaks of a centre, but has none"
        elif result.center_feasible != admits(result.central_task, result.central_values):
            yield f"the centre is stated to be {'' if result.center_feasible else 'in'}feasible, but is not"
    if not result.settings.get("shows_plant", True) and (result.witnesses or result.proofs):
        yield "the record is said not to show the plant, which hides the warnings, but the plant is bounded"
    if result.noise_scale is not None:
        found = least_noise_scale(task)
        if found is None or not np.isclose(result.noise_scale, found[0], 0.01, 1e-5):
            yield f"the noise scale of {result.noise_scale:.4g} was not found again"
