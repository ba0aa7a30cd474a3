"""Signs that a record breaks the assumptions made of it, although some model fits.

They follow from the task alone, so a result that is loaded gets them again.
"""

from collections.abc import Iterator

import numpy as np

from ..model.simulation.poles import poles_of
from ..model.task import Task
from ..wording import Note

_FAST_POLE = 1.0  # Radians a step. Tustin's rule moves such a pole by 8 %, and faster ones by much more.
_LEAST_JUMP = 0.02  # Of the input's range. Smaller steps are taken for its resolution.
_ISOLATED = 4.0  # A jump is this many times the two changes before it and the two after it.
_MOSTLY_FLAT = 0.3  # The share of steps without a change from which an input can look held.
_COMMAND = 0.45  # That of a random binary signal is a half.
_ROUGH = 0.4  # The fourth difference over 16, as a share of the input's spread. White noise has 0.52.


def cautions(task: Task, spare_poles: bool, tried: bool = False) -> tuple[Note, ...]:
    """All that apply. With `spare_poles` the fit may have poles that the data do not need.

    With `tried`, the corrected discretization was asked for already.
    """
    with np.errstate(all="ignore"):
        return (*rough_inputs(task, hold_falsified=False), *_discretization(task, spare_poles, tried))


def rough_inputs(task: Task, hold_falsified: bool) -> Iterator[Note]:
    """The inputs that are taken as smooth, and do not look it."""
    structure, record, bands = task.structure, task.record, task.sampling.stated
    used = np.flatnonzero(np.array(structure.orders).any(axis=0))
    for j in used if structure.intersample == "smooth" else ():
        signs = (
            roughness(part.u[:, j], float(np.median(bands.u_radius[:, j]))) for part in record.experiments
        )
        if sign := next(filter(None, signs), None):
            yield Note.of(
                sign.kind, **sign.values, input=record.input_names[j], hold_falsified=hold_falsified
            )


def is_mostly_flat(u: np.ndarray) -> bool:
    """Whether a signal often repeats its value exactly, as a command does and a measurement does not."""
    return bool((np.diff(u) == 0).mean() >= _COMMAND)


def roughness(u: np.ndarray, noise: float) -> Note | None:
    """What shows that a signal with this noise bound is not smooth, as the start of a warning; or None."""
    changes = np.maximum(np.abs(np.diff(u)) - 2 * noise, 0.0)
    large, padded = changes > max(_LEAST_JUMP * np.ptp(u), 2 * noise), np.pad(changes, 2)
    beside = np.array([padded[shift : shift + len(changes)] for shift in (1, 3, 0, 4)])
    from_flat = large & (beside[:2].min(axis=0) == 0)
    if (changes == 0).mean() >= _MOSTLY_FLAT and from_flat.sum() > max(large.sum() / 2, 2):
        return Note("input_looks_held")
    if len(jumps := np.flatnonzero(large & (changes > _ISOLATED * beside.max(axis=0)))):
        return Note.of("input_jumps", sample=int(jumps[0]) + 1)
    if len(u) > 4 and np.std(np.diff(u, 4)) / 16 > max(_ROUGH * u.std(), noise) and large.any():
        return Note("input_is_rough")
    return None


def _discretization(task: Task, spare_poles: bool, tried: bool) -> Iterator[Note]:
    structure, bands = task.structure, task.bands
    correctable = bands.correction is None and not tried
    for m, name in enumerate(task.record.output_names):
        known = np.isfinite(bands.y_noise[:, m])
        error, noise = bands.y_error[known, m].mean(), bands.y_noise[known, m].mean()
        poles = [poles_of(task.fits[m][0][group.alpha], bands.steps) for group in structure.groups_of(m)]
        speed = np.abs(np.concatenate(poles)).max() * bands.steps.mean()
        if bands.correction is None and speed > _FAST_POLE and (error > noise or not spare_poles):
            yield Note.of("fast_pole", output=name, speed=speed, correctable=correctable)
        if error > noise:
            yield Note.of("error_above_noise", output=name, error=error, noise=noise, correctable=correctable)


def weak_inputs(task: Task) -> Iterator[Note]:
    """The inputs with too few frequencies to tell a channel's coefficients apart."""
    structure, u = task.structure, task.record.u
    for j, name in enumerate(task.record.input_names):
        # A transient from an unknown state tells the poles, so only the numerator needs the input.
        needed = max(
            (len(g.betas[j]) + structure.offset for g in structure.groups if j in g.betas), default=0
        )
        signal = np.pad(u[:, j], (needed * structure.at_rest, 0))
        if needed and len(signal) > needed:
            lagged = np.lib.stride_tricks.sliding_window_view(signal, needed)
            if np.linalg.matrix_rank(lagged, rtol=1e-9) < needed:
                yield Note.of("weak_input", input=name)
