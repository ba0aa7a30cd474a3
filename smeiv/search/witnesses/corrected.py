"""The size of the "corrected" error: how much it varies across the feasible set, judged at witnesses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from momentsos import clock
from momentsos.algebra import concatenate

from ...equations.equation import Equation
from ...estimation.discretization.correction import Corrector
from ...estimation.fitter import Fitter, by_error, fixed_values
from ...estimation.starts import unwarp_model
from ...model.discretization import Discretization
from ...model.simulation.exact import ExactResponse
from ...model.simulation.model import Model, Witness
from ...model.simulation.response import distinct_levels, matched_parts, matched_witness
from ...model.task import Task
from ...wording import Note
from .energy import EnergyFinder
from .exploring import explore

_MARGIN = 1.5  # The error can be larger between the witnesses than at them.
_HEADROOM = 1.25  # A larger d lets the witnesses reach further, where the error is larger again.
_NEGLIGIBLE = 0.15  # Of the room that the best model leaves in the bands. The headroom covers such growth.
_SHARE, _SHARE_IN_NORM = 0.3, 0.08  # Of the time that is left: in all, and for one round.
_MOST_ROUNDS, _MOST_ROUNDS_IN_NORM = 4, 8
_RUNAWAY = 30.0  # Noise bounds. An error that varies by more is not one of a set that the data confine.


def corrected(task: Task, shape: np.ndarray, deadline: float, known: Sequence[Witness] = ()) -> Task | None:
    """The task with the corrected error, which also covers the `known` witnesses of an earlier one.

    It is None where the feasible set is too large for one correction, or its share of the time ran out.
    """
    outputs = range(task.structure.shape[0])
    hidden = np.any([Equation.of(task.likeliest, m).invisible for m in outputs], axis=0)
    if task.rms is not None:
        return _corrected_in_norm(task, shape, deadline, known, hidden)
    if hidden[task.constraints.listed].any():
        return None
    if task.discretization.correction is None:
        task = _exactly_fitted(task, deadline)
    deadline = clock.now() + _SHARE * clock.left(deadline)
    corrector, size, earlier = Corrector(task, shape), task.discretization.size, list(known)
    bands = task.bands
    noise = np.array([np.median(r[r < np.inf]) for r in bands.y_noise.T]) / (shape.max(axis=0) + 1e-300)
    for turn in range(_MOST_ROUNDS):
        centre = centre_of(task)
        correction = corrector.around(centre)
        if not (np.isfinite(correction.matrix).all() and np.isfinite(correction.shift).all()):
            return None
        doubt = np.array([corrector.doubt(correction, centre, m) for m in outputs])
        if not np.isfinite(size := np.maximum(size, _HEADROOM * doubt)).all():
            return None
        task = task.with_error(Discretization.of("corrected", size, shape, correction))
        needed, room, middle = doubt.copy(), noise.copy(), []
        for m in outputs:  # Each alone, as the proof takes them.
            found = explore(task, [m], deadline, levels=False)
            models = [found.nearest, centre, *found.witnesses, *earlier]
            needed[m] += _MARGIN * max(corrector.variation(correction, one, m) for one in models)
            sizes = np.abs(found.nearest.y[:, m] - task.bands.y[:, m]) / task.likeliest.bands.y_radius[:, m]
            room[m] *= max(1 - sizes.max(), _NEGLIGIBLE)
            own = np.isin(np.arange(len(centre.model.values)), task.structure.positions_of(m))
            middle.append([own * np.mean([w.model.values for w in found.witnesses or [centre]], axis=0)])
        if clock.now() > deadline or not (needed - doubt < _RUNAWAY * (noise + doubt)).all():
            return None
        if (needed <= size).all():
            return task
        if (_HEADROOM * needed - size <= _NEGLIGIBLE * room).all():
            size = np.maximum(size, _HEADROOM * needed)
            return task.with_error(Discretization.of("corrected", size, shape, correction))
        if turn == 0:  # The fit may lie at the set's edge or beyond it, where the error is twice as large.
            task, needed = replace(task, fits=tuple(middle)), doubt + (needed - doubt) / 2
        size = np.maximum(size, _HEADROOM * needed)
    return None


def _corrected_in_norm(
    task: Task, shape: np.ndarray, deadline: float, known: Sequence[Witness], hidden: np.ndarray
) -> Task | None:
    """The same under bounds on the root mean square. The task's fits are those of the exact response.

    A coefficient that the input hides is taken as 0 for the correction, so no prior may speak of it. Nor
    may an input offset act through it.
    """
    constraints, outputs = task.constraints, range(task.structure.shape[0])
    priors = concatenate([constraints.inequalities, constraints.equalities, constraints.values[~hidden]])
    if (
        priors.holds(constraints.variables.ids[hidden]).any()
        or (hidden & ~constraints.free)[constraints.listed].any()
        or (task.structure.input_offset and hidden.any())
    ):
        return None
    task = replace(task, fits=tuple([own[0] * ~hidden] for own in task.fits))
    corrector, size, centre = Corrector(task, shape), task.discretization.size, centre_of(task)
    correction = task.discretization.correction or corrector.around(centre)
    correction = replace(correction, matrix=correction.matrix * np.append(True, ~hidden))
    if not (np.isfinite(correction.matrix).all() and np.isfinite(correction.shift).all()):
        return None
    assert task.rms is not None
    doubt = np.array(
        [corrector.doubt(correction, centre, m) if task.rms.inputs.any() else 0.0 for m in outputs]
    )
    noise, room = task.bands.y_noise.min(axis=0) / shape.mean(axis=0), None
    for _ in range(_MOST_ROUNDS_IN_NORM):
        task = task.with_error(Discretization.of("corrected", size, shape, correction))
        finder = EnergyFinder(task)
        points = finder.explore(deadline, _SHARE_IN_NORM, levels=False) or [finder.centre]
        models = [*(point.witness for point in points), *known]
        room = np.abs(1 - np.sqrt(finder.centre.loads[: len(size)])) * noise if room is None else room
        seen = np.array([max(corrector.variation(correction, one, m) for one in models) for m in outputs])
        # A margin that grew with the error would push the witnesses out faster than it covers them.
        needed = doubt + seen + (_MARGIN - 1) * np.minimum(seen, room)
        if (needed <= size).all():
            return task
        if not (needed < _RUNAWAY * noise).all():
            return None
        size, growth = np.maximum(size, _HEADROOM * needed), _HEADROOM * needed - size
        if (growth <= _NEGLIGIBLE * room).all():
            return task.with_error(Discretization.of("corrected", size, shape, correction))
    return None


def centre_of(task: Task) -> Witness:
    """The fitted model with the output that suits the data, at which the correction is made."""
    bands = task.likeliest.bands
    if bands.correction is not None:
        return matched_witness(task.structure, task.fitted(), bands)
    # Without a correction the Tustin response can be far off, so the exact one tells the levels.
    structure, values, exact = (
        task.structure.with_delays(bands.delays),
        task.fitted(),
        ExactResponse(task.sampling),
    )
    y, levels = bands.y.copy(), []
    for m in range(structure.shape[0]):
        parts, distinct = exact.parts(structure, m, values), distinct_levels(structure, m, values)
        y[:, m], _, own = matched_parts(parts, distinct, bands.y[:, m], bands.weights[:, m])
        levels.append(own)
    return Witness(Model.with_levels(structure, values, levels), bands.u, y, ())


def exceeded(task: Task, witnesses: Sequence[Witness]) -> bool:
    """Whether the error of some witness is beyond the bound of a corrected task."""
    error = task.discretization
    if error.correction is None or error.shape is None:
        return False
    corrector, noise = Corrector(task, error.shape), task.bands.y_noise.min(axis=0)
    return any(
        corrector.variation(error.correction, witness, m)
        > size + 1e-6 * noise[m] / (error.shape.max() or 1.0)
        for m, size in enumerate(error.size)
        for witness in witnesses
    )


def _exactly_fitted(task: Task, deadline: float) -> Task:
    bands, exact, fits = task.likeliest.bands, ExactResponse(task.sampling), []
    structure, fixed = task.structure.with_delays(bands.delays), fixed_values(task.constraints)
    for m, starts in enumerate(task.fits):
        fitter = Fitter(exact, structure, m, bands.y[:, m], bands.weights[:, m], fixed, deadline)
        found = (fitter.minimize(unwarp_model(fitter, values, bands.steps)) for values in starts)
        fits.append([min(found, key=by_error).values])
    return replace(task, fits=tuple(fits))


def beyond_correction(task: Task, witnesses: Sequence[Witness]) -> Iterator[Note]:
    """A warning if the error of some witness is beyond the bound of a corrected task."""
    if exceeded(task, witnesses):
        yield Note("beyond_correction")
