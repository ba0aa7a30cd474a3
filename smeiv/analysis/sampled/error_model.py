"""The error model of a result: which dynamics it adds to the fitted ones, and how well they must fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from momentsos.runtime import one_blas_thread

from ...equations.sampled.filters import FilterBank
from ...equations.sampled.plants import Family, Misfit, PlantSet, Samples
from ...errors import InputError
from ...estimation.residuals import Spectrum
from ...model.records.record import Record
from ...model.simulation.linear import least_squares
from ...model.simulation.model import Model
from ...model.simulation.sampled import sample_poles
from ...search.outcome.outcome import Outcome
from ...tables import paragraphs
from ..analysis import Analysed, Analysis
from ..ranges import check_has_models
from .resampling import choose_period, find_levels, remove_levels, resample, simulate

_DENSITY = 8  # Poles for each factor e in speed. The filters then remember about 4 periods of any frequency.
_MEMORY = 0.25  # Of the record. What the plant does later than that is left to the fitted poles.
_FURTHER_TAPS = 2  # Beyond the longest delay.
_MOST_TAPS = 64  # A longer range of delays gets as many slower poles.
_PEAK_DAMPING = 0.2  # A peak of the residual with more is followed by the real poles anyway.
_PEAK_REPEATS = 2
_MOST_WHITENING = 32
_STANDARD_ERRORS = 3.2  # Of the least room, as in `fit`.
_LEAST_NOISE = 1e-5  # Of an output's spread. Less would be lost in rounding.
_SIZE = 1e3  # Times the record's own scale: the size of a term that counts as much as one sample's noise.
_STRAY = 10.0  # A witness with so many times the median excess of misfit fits only by Tustin's rule.

_Candidates = list[tuple[Model, np.ndarray]]
"""The fitted model and then the witnesses, each with the samples' outputs less its own."""


@dataclass(frozen=True, eq=False, repr=False)
class ErrorModel:
    """The sampled plants that `margins`, `tune` and `predict` are about. Print it to see what is assumed.

    Attributes
    ----------
    plants : PlantSet
    model : Model
        The least-squares model from which it was built.
    """

    plants: PlantSet
    model: Model

    @property
    def period(self) -> float:
        """The time between two samples, for which the input is held."""
        return self.plants.period

    def to_dict(self) -> dict[str, object]:
        """Its period, and for each output the number of unknowns and the bound on the whitened misfit."""
        families, misfits = self.plants.families, self.plants.misfits
        outputs = [{"unknowns": own.size, "bound": x.bound} for own, x in zip(families, misfits, strict=True)]
        return {"period": self.period, "outputs": outputs}

    def __str__(self) -> str:
        unknowns = ", ".join(str(family.size) for family in self.plants.families)
        return (
            f"The error model assumes a linear, unchanging plant, whose input is held for {self.period:g} at "
            "a time. Beside the fitted modes it may have any lags, delays and resonances that "
            f"{unknowns} free filters can imitate, if it fits the record as well as the feasible models do. "
            "A mode that rings for many periods and barely shows in the record can escape this. Nothing is "
            f"claimed above {np.pi / self.period:.4g} radians per unit of time."
        )

    def __repr__(self) -> str:
        return paragraphs([self])


def has_error_model(result: Outcome) -> bool:
    """Whether the frequency response and continuous controllers are judged with it too."""
    return bool(result.settings.get("error_model", result.choices))


def error_model_of(result: Analysed) -> ErrorModel:
    """Return the one that the result keeps, which is built at the first call."""
    if (kept := find_error_model(result.analyses)) is not None:
        return kept
    with one_blas_thread():
        return result.keep(Analysis({"kind": "error_model"}, _build_error_model(result)))


def find_error_model(analyses: Iterable[Analysis[Any]]) -> ErrorModel | None:
    """Return the one among these, if any."""
    return next((own.answer for own in analyses if isinstance(own.answer, ErrorModel)), None)


def rests_on_error_model(analysis: Analysis[Any]) -> bool:
    """Whether it is the error model, or an answer about its plants."""
    kinds = ("error_model", "tune", "predict", "validate")
    return (
        analysis.question["kind"] in kinds
        or "sampled_controller" in analysis.question
        or "shifts" in analysis.evidence
    )


def resample_own_record(result: Outcome, model: Model, period: float) -> Samples:
    """Return the result's record as `resample` makes it, under the result's assumptions."""
    task, structure = result.task, result.task.structure
    treatment, known = task.sampling.treatment, np.isfinite(task.record.y)
    stated = task.sampling.stated
    known[stated.rows] &= np.isfinite(stated.y_noise)
    known[list(treatment.excluded)] = False
    for m, dropped in enumerate(task.case.dropped):
        known[list(dropped), m] = False
    rest = (structure.operating_point or (0.0,) * structure.shape[1]) if structure.at_rest else None
    trends = 2 if structure.drift or treatment.detrend else int(structure.offset or rest is None)
    skipped = 0 if structure.at_rest else count_delayed(result, period)
    return resample(task.record, known, model, period, (rest, trends, skipped), stated_input_noise(result))


def count_delayed(result: Outcome, period: float) -> int:
    """How many of a record's first samples may follow from inputs before it."""
    return int(np.ceil(_bound_delays(result).max() / period - 1e-6))


def stated_input_noise(result: Outcome) -> np.ndarray:
    """The standard deviation of each input's noise. Noise within a band is taken as uniform."""
    task = result.task
    return task.rms.inputs if task.rms else np.sqrt(np.mean(task.sampling.stated.u_radius**2, axis=0) / 3)


def _bound_delays(result: Outcome) -> np.ndarray:
    structure, ranges = result.task.structure, np.array(result.task.structure.delay_ranges)
    ranges[structure.unknown_delays] = result.outer[structure.delay_rows]
    return ranges


@np.errstate(all="ignore")
def _build_error_model(result: Outcome) -> ErrorModel:
    check_has_models(result)
    if (best := result.least_squares) is None:
        raise InputError("the record does not show the plant, so nothing is known of its responses")
    model, period = best.model, choose_period(record := result.task.record)
    samples = resample_own_record(result, model, period)
    spans = _measure_spans(samples, record, np.any(model.structure.orders, axis=0))
    residual = remove_levels(samples, model, period, samples.y - simulate(samples, model, period))
    candidates, families, misfits = _simulate_candidates(result, samples, model, period), [], []
    for m, used in enumerate(samples.used.T):
        level = float(samples.y[used, m].mean()) if samples.trends else 0.0
        spread = float(np.abs(samples.y[used, m] - level).max()) or 1.0
        whitening = _fit_whitening(residual[:, m], int(used.sum()), (_LEAST_NOISE * spread) ** 2)
        least, room, models = _measure_room(samples, m, whitening, period, candidates)
        family = _choose_family(result, samples, m, models, period, spans, spread, _find_peaks(whitening[-1]))
        states = choose_states(samples, m, model, period, family, _SIZE * spread * np.sqrt(max(spans)))
        misfit = Misfit(level, states, whitening, np.inf)
        least = max(least, fit_family(samples, m, family, misfit)[0])
        families.append(family)
        misfits.append(misfit._replace(bound=float(np.sqrt(least + room))))
    return ErrorModel(PlantSet(period, tuple(families), samples, tuple(misfits)), model)


def find_least_bounds(result: Outcome, error: ErrorModel) -> np.ndarray:
    """Return the square that each output's bound needs, to hold the fitted model and the witnesses."""
    samples, period = error.plants.samples, error.period
    candidates = _simulate_candidates(result, samples, error.model, period)
    found = (
        _measure_room(samples, m, x.whitening, period, candidates) for m, x in enumerate(error.plants.misfits)
    )
    return np.array([least + room for least, room, _ in found])


def _simulate_candidates(result: Outcome, samples: Samples, model: Model, period: float) -> _Candidates:
    models = (model, *(witness.model for witness in result.witnesses))
    return [(own, samples.y - simulate(samples, own, period)) for own in models]


def _measure_room(
    samples: Samples, m: int, whitening: tuple[np.ndarray, ...], period: float, candidates: _Candidates
) -> tuple[float, float, list[Model]]:
    """Return the fitted model's whitened misfit, the room that the others need, and the models that count."""
    energies = np.array([_measure_misfit(samples, m, whitening, period, *own) for own in candidates])
    excess, chance = (
        energies - energies[0],
        _STANDARD_ERRORS**2 * max(energies[0] / samples.used[:, m].sum(), 1.0),
    )
    kept = np.flatnonzero(
        excess <= _STRAY * np.nanmax([np.median(np.nan_to_num(excess, nan=np.inf)), chance])
    )
    kept = kept[np.isfinite(excess[kept])]
    return (
        float(energies[0]),
        float(excess[kept].max(initial=chance)),
        [candidates[i][0] for i in np.union1d(0, kept)],
    )


def fit_family(samples: Samples, m: int, family: Family, misfit: Misfit) -> tuple[float, np.ndarray]:
    """Return the least value that the square of `misfit.bound` can have, and the whitened residual there."""
    matrix, target, _ = samples.regress(m, family, misfit)
    count = matrix.shape[1]
    every = np.column_stack([np.vstack([matrix, np.eye(count)]), np.pad(target, (0, count))])
    triangle = np.asarray(np.linalg.qr(every, "r"))
    best = scipy.linalg.solve_triangular(
        triangle[:count, :count], triangle[:count, count], check_finite=False
    )
    return float(triangle[count, count] ** 2), target - matrix @ best


def _measure_spans(samples: Samples, record: Record, needed: np.ndarray) -> list[int]:
    """For each input, the most samples for which an experiment goes on after its first change."""
    moved = [np.logical_or.accumulate(samples.deviations(part) != 0).sum(axis=0) for part in samples.parts]
    for j in np.flatnonzero(needed & ~np.any(moved, axis=0)):
        raise InputError(
            f'the input "{record.input_names[j]}" never changes, so nothing is known of the response to it; '
            "leave it out, or give the height of its step with --step"
        )
    return list(np.max(moved, axis=0))


def _fit_whitening(residual: np.ndarray, count: int, floor: float) -> tuple[np.ndarray, ...]:
    """The filters that leave the error of a prediction from 0, 1, … samples, with a variance of 1."""
    order = min(Spectrum.of(residual, count, floor).order, _MOST_WHITENING)
    lags = np.array([residual[k:] @ residual[: len(residual) - k] for k in range(order + 1)]) / count
    lags[0] = lags[0] * (1 + 1e-9) + floor
    factor = np.linalg.inv(np.linalg.cholesky(scipy.linalg.toeplitz(lags)))
    return tuple(row[k::-1].copy() for k, row in enumerate(factor))


def _measure_misfit(
    samples: Samples,
    m: int,
    whitening: tuple[np.ndarray, ...],
    period: float,
    model: Model,
    misfit: np.ndarray,
) -> float:
    """The energy of a model's whitened misfit, with the best trends and initial states."""
    every = samples.whiten(
        m, whitening, np.column_stack([find_levels(samples, m, model, period), misfit[:, m]])
    )
    levels, own = every[:, :-1], every[:, -1]
    return float(np.sum((own - levels @ least_squares(levels, own) if levels.size else own) ** 2))


def _choose_family(
    result: Outcome,
    samples: Samples,
    m: int,
    models: list[Model],
    period: float,
    spans: list[int],
    spread: float,
    peaks: tuple[complex, ...],
) -> Family:
    """Return output m's filters for these models, of which the fitted one is the first.

    A pole that outlasts the filters' memory in any of the models is left free, in the denominator. The
    others stay where they were fitted, and count twice, which lets them move to first order.
    """
    structure, lasting = models[0].structure, np.exp(-1 / (_MEMORY * max(spans)))
    count = max((np.abs(np.concatenate(sample_poles(own, m, period))) > lasting).sum() for own in models)
    groups = [np.nan_to_num(own) for own in sample_poles(models[0], m, period)]
    limit = np.sort(np.append(np.abs(np.concatenate(groups)), np.inf))[-1 - count]
    free = _stabilize(np.concatenate([own[np.abs(own) >= limit] for own in groups]), max(spans))
    fixed = [2 * _stabilize(own[np.abs(own) < limit], max(spans)) for own in groups]
    numerators = [FilterBank(0, (), 1.0)] * structure.shape[1]
    for group, own in zip(structure.groups_of(m), fixed, strict=True):
        for j, beta in group.betas.items():
            shortest, longest = _bound_delays(result)[j] / period
            lag = int(shortest / 2) if longest > _MOST_TAPS else 0
            lag += len(beta) <= group.order
            poles = (*_cover_delay(longest - lag), *_spread_poles(_MEMORY * spans[j]), *own, *peaks, *free)
            moves = np.concatenate([samples.deviations(part)[:, j] for part in samples.parts])
            size = max(spread / np.abs(moves).max(), _measure_gain(models[0], m, j, period, spans[j]))
            numerators[j] = FilterBank(lag, poles, float(_SIZE * size))
    return Family(FilterBank(1, free, _SIZE), tuple(numerators))


def choose_states(
    samples: Samples, m: int, model: Model, period: float, family: Family, size: float
) -> FilterBank:
    """Return the filters for an unknown initial state. From rest, an offset still excites free poles."""
    if samples.rest is not None:
        return FilterBank(0, family.denominator.poles * bool(samples.trends), float(size))
    poles = np.nan_to_num(np.concatenate(sample_poles(model, m, period)))
    fixed = poles[np.argsort(np.abs(poles))][: len(poles) - len(family.denominator)]
    own = 2 * _stabilize(fixed, len(samples.u)) + family.denominator.poles
    return FilterBank(int(samples.used[:, m].argmax()), own, float(size))


def _find_peaks(whitening: np.ndarray) -> tuple[complex, ...]:
    """The poles of the sharp peaks in the residual's spectrum, several times. Each may be a resonance."""
    roots = np.roots(whitening).astype(complex)
    sharp = roots[(roots.imag > 0) & (-np.log(np.abs(roots)) < _PEAK_DAMPING * np.sin(np.angle(roots)))]
    return _PEAK_REPEATS * tuple(map(complex, sharp))


def _stabilize(poles: np.ndarray, span: int) -> tuple[complex, ...]:
    """One of each complex pair, reflected into the unit circle, and with a memory of at most the record."""
    poles = np.where(np.abs(poles.imag) <= 1e-9 * np.abs(poles), poles.real, poles)
    sizes = np.abs(poles := poles[poles.imag >= 0]) + 1e-300
    return tuple(map(complex, poles / sizes * np.minimum(np.minimum(sizes, 1 / sizes), 1 - 1 / (span + 1))))


def _cover_delay(samples: float) -> list[complex]:
    """Poles whose filters can imitate any delay up to this."""
    taps = int(np.ceil(max(samples, 0.0))) + _FURTHER_TAPS
    each = 1.5 * taps / _MOST_TAPS
    return [0j] * taps if taps <= _MOST_TAPS else [complex((each - 1) / (each + 1))] * _MOST_TAPS


def _spread_poles(memory: float) -> list[complex]:
    """Real poles at evenly spaced logarithms of their speeds, down to this memory of a constant input.

    A resonance of given damping rings for a given number of periods, whatever its frequency. So these follow
    it with far fewer unknowns than taps of the same memory, and leave less doubt at high frequencies.
    """
    delays = np.exp(np.arange(_DENSITY * np.log(max(memory, 1.0)) + 1) / _DENSITY)
    return [complex((x - 1) / (x + 1)) for x in delays[np.cumsum(delays) <= memory]]


def _measure_gain(model: Model, m: int, j: int, period: float, span: int) -> float:
    """The root mean square of a channel's gain over the frequencies that the record can show."""
    s = 1j * np.linspace(0, np.pi / period, span + 1)[1:]
    gains = np.divide(*(np.polyval(own, s) for own in model.transfer_function(m, j)))
    return float(np.nan_to_num(np.sqrt(np.mean(np.abs(gains) ** 2)), posinf=0.0))
