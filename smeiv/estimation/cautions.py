"""Signs that a record breaks the assumptions made of it, although some model fits.

They follow from the task alone, so a result that is loaded gets them again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.simulation.poles import poles_of
from ..model.task import Task

_FAST_POLE = 1.0  # Radians a step. Tustin's rule moves such a pole by 8 %, and faster ones by much more.
_LEAST_JUMP = 0.02  # Of the input's range. Smaller steps are taken for its resolution.
_ISOLATED = 4.0  # A jump is this many times the two changes before it and the two after it.
_MOSTLY_FLAT = 0.3  # The share of steps without a change from which an input can look held.
_COMMAND = 0.45  # That of a random binary signal is a half.
_ROUGH = 0.4  # The fourth difference over 16, as a share of the input's spread. White noise has 0.52.
_TAKE_AS_HELD = (
    'If the input is constant over each step, give intersample="hold" (--intersample hold); otherwise sample '
    "faster."
)


class Caution(NamedTuple):
    """One of `Result.warnings`.

    `kind` is "intersample", "discretization", "outliers", "delay", "drift", "offset", "model-error",
    "excitation" or "feedback".
    """

    kind: str
    text: str

    def __str__(self) -> str:
        return f"Warning ({self.kind}): {self.text}"


def cautions(task: Task, spare_poles: bool, tried: bool = False) -> tuple[Caution, ...]:
    """All that apply. With `spare_poles` the fit may have poles that the data do not need.

    With `tried`, the corrected discretization was asked for already.
    """
    with np.errstate(all="ignore"):
        return (*rough_inputs(task, _TAKE_AS_HELD), *_discretization(task, spare_poles, tried))


def rough_inputs(task: Task, advice: str) -> Iterator[Caution]:
    """The inputs that are taken as smooth, and do not look it."""
    structure, record, bands = task.structure, task.record, task.sampling.stated
    used = np.flatnonzero(np.array(structure.orders).any(axis=0))
    for j in used if structure.intersample == "smooth" else ():
        signs = (
            roughness(part.u[:, j], float(np.median(bands.u_radius[:, j]))) for part in record.experiments
        )
        if sign := next(filter(None, signs), None):
            yield Caution(
                "intersample",
                f'The input "{record.input_names[j]}" {sign}, but is taken as smooth between its samples. '
                f"The true system can then lie outside the intervals. {advice}",
            )


def is_mostly_flat(u: np.ndarray) -> bool:
    """Whether a signal often repeats its value exactly, as a command does and a measurement does not."""
    return bool((np.diff(u) == 0).mean() >= _COMMAND)


def roughness(u: np.ndarray, noise: float) -> str | None:
    """What shows that a signal with this noise bound is not smooth, if anything does."""
    changes = np.maximum(np.abs(np.diff(u)) - 2 * noise, 0.0)
    large, padded = changes > max(_LEAST_JUMP * np.ptp(u), 2 * noise), np.pad(changes, 2)
    beside = np.array([padded[shift : shift + len(changes)] for shift in (1, 3, 0, 4)])
    from_flat = large & (beside[:2].min(axis=0) == 0)
    if (changes == 0).mean() >= _MOSTLY_FLAT and from_flat.sum() > max(large.sum() / 2, 2):
        return "looks held"
    if len(jumps := np.flatnonzero(large & (changes > _ISOLATED * beside.max(axis=0)))):
        return f"jumps at sample {jumps[0] + 1}"
    if len(u) > 4 and np.std(np.diff(u, 4)) / 16 > max(_ROUGH * u.std(), noise) and large.any():
        return "jumps from sample to sample"
    return None


def _discretization(task: Task, spare_poles: bool, tried: bool) -> Iterator[Caution]:
    structure, bands, cure = task.structure, task.bands, "Sample faster."
    if bands.correction is None and not tried:
        cure = 'Sample faster, or give discretization_error="corrected" (--discretization-error corrected).'
    for m, name in enumerate(task.record.output_names):
        known = np.isfinite(bands.y_noise[:, m])
        error, noise = bands.y_error[known, m].mean(), bands.y_noise[known, m].mean()
        poles = [poles_of(task.fits[m][0][group.alpha], bands.steps) for group in structure.groups_of(m)]
        speed = np.abs(np.concatenate(poles)).max() * bands.steps.mean()
        if bands.correction is None and speed > _FAST_POLE and (error > noise or not spare_poles):
            yield Caution(
                "discretization",
                f'The model fitted to "{name}" has a pole of {speed:.2g} rad a step, which is too fast for '
                "Tustin's rule. The true pole can lie far from it, and outside the intervals if the "
                f"discretization error is too small. {cure}",
            )
        if error > noise:
            yield Caution(
                "discretization",
                f'The discretization error of "{name}" ({error:.3g}) exceeds its noise bound ({noise:.3g}), '
                f"so the intervals owe more to that error than to the noise. {cure}",
            )


def weak_inputs(task: Task) -> Iterator[Caution]:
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
                yield Caution(
                    "excitation",
                    f'The input "{name}" varies too little to determine its numerator. Use steps of several '
                    "heights and lengths, or more frequencies.",
                )
