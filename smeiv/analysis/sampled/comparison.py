"""Whether some plant of the error model also fits a second record, under bounds on the noise's energy."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from momentsos.proofs import separate
from momentsos.runtime import one_blas_thread

from ...equations.sampled.plants import Misfit, PlantSet, Samples
from ...errors import InputError
from ...estimation.residuals import Spectrum
from ...model.records.record import Record
from ...model.simulation.model import Model
from ..analysis import Analysed, Analysis
from ..validation import Judgement
from .error_model import (
    ErrorModel,
    choose_states,
    count_delayed,
    error_model_of,
    fit_family,
    stated_input_noise,
)
from .resampling import remove_levels, resample, simulate

_CHANCE = 1e-3  # That the true plant breaks the bound on the second record.
_LEAST_FREEDOM = 10  # Samples beyond the unknowns.
_TOUCHING = 1e-3  # Within this share of touching, rounding may decide whether two sets meet.
_DEVIATIONS = 3.0  # Of the first record's residual. Beyond them, the plot marks the second one's.
_TERMS = (
    "The second record may have its own offset and initial state, and its bound on the noise allows for its "
    "own chance variation."
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Judgement):
    """A verdict with the plants that fit the second record."""

    second: PlantSet | None = None


@np.errstate(all="ignore")
def analyse_second_record(result: Analysed, record: Record, intersample: str | None) -> Analysis[Comparison]:
    """The second record gets a bound of its own: its least misfit, with room for that of the true plant."""
    error, first = error_model_of(result), error_model_of(result).plants
    model = error.model
    if intersample is not None:
        model = replace(model, structure=replace(model.structure, intersample=intersample))
    start = None, max(first.samples.trends, 1), count_delayed(result, error.period)
    with one_blas_thread():
        samples = resample(
            record, np.isfinite(record.y), model, error.period, start, stated_input_noise(result)
        )
        misfits = tuple(_bound_misfit(error, samples, m) for m in range(first.shape[0]))
        second = replace(first, samples=samples, misfits=misfits)
        found = [
            separate(one[: family.size], other[: family.size])
            for one, other, family in zip(first.ellipsoids, second.ellipsoids, first.families, strict=True)
        ]
    factor, normal = found[m := int(np.argmax([factor for factor, _ in found]))]
    if factor > 1 + _TOUCHING:
        name = record.output_names[m]
        verdict, text = (
            "refuted",
            f'It is proved that no plant of the error model fits "{name}" in the second record.',
        )
    elif factor < 1 - _TOUCHING:
        verdict, text = "consistent", "Some plant of the error model fits the second record too."
    else:
        verdict, text = "undecided", "The second record is at the very edge of what the error model allows."
    before, residual = (_find_residual(own, error.model, error.period) for own in (first.samples, samples))
    allowed = _DEVIATIONS * np.sqrt(np.nanmean(before**2, axis=0))
    answer = Comparison(
        verdict,
        f"{text} {_TERMS}",
        None,
        _on_record(residual, samples, record, error.period),
        allowed,
        second,
    )
    return Analysis(
        {"kind": "validate", "digest": record.digest}, answer, {"output": m, "normal": normal.tolist()}
    )


def _bound_misfit(error: ErrorModel, samples: Samples, m: int) -> Misfit:
    """The noise is taken to have the first record's colour, but any size. Other colours widen the room."""
    family, first, used = error.plants.families[m], error.plants.misfits[m], samples.used[:, m]
    if used.sum() < family.size + _LEAST_FREEDOM:
        raise InputError(
            f"the second has {used.sum()} samples to use, and needs {family.size + _LEAST_FREEDOM}"
        )
    level = float(samples.y[used, m].mean())
    states = choose_states(samples, m, error.model, error.period, family, first.states.size)
    misfit = Misfit(level, states, first.whitening, np.inf)
    least, residual = fit_family(samples, m, family, misfit)
    unknowns = family.size + len(samples.starts) * (samples.trends + len(states))
    freedom = max(len(residual) - unknowns, 1)
    memory = Spectrum.of(residual, len(residual), 1e-300).memory
    excess = unknowns * scipy.special.fdtri(unknowns, freedom, 1 - _CHANCE)
    return misfit._replace(bound=float(np.sqrt(least + excess * max(memory * least / freedom, 1.0))))


def _find_residual(samples: Samples, model: Model, period: float) -> np.ndarray:
    residual = remove_levels(samples, model, period, samples.y - simulate(samples, model, period))
    return np.where(samples.used, residual, np.nan)


def _on_record(values: np.ndarray, samples: Samples, record: Record, period: float) -> np.ndarray:
    """For each of the record's samples, the value that is nearest in time."""
    pairs = zip(samples.parts, record.experiments, strict=True)
    return np.vstack(
        [
            values[part].take(np.rint((own.t - own.t[0]) / period).astype(int), 0, mode="clip")
            for part, own in pairs
        ]
    )
