"""The least-squares model of a task, with error bars that allow for correlated residuals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..equations.equation import Equation
from ..errors import InputError
from ..model.interval import finite_or_none
from ..model.sampling import Case, Treatment
from ..model.simulation.model import Model
from ..model.task import Task
from .choosing.pool import Pool, Trial, calmed
from .choosing.samples import Samples
from .choosing.shapes import Freedom, Shape
from .exact_fit import ExactFit, fixed_values
from .starts import from_tustin, with_known_delays

_NORMAL = 2.576  # Standard errors on each side of a 99 % interval.


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The model whose exact response is nearest to the unfiltered data. Nothing here is proved.

    Of the priors it keeps only fixed values.

    Attributes
    ----------
    model : Model
    values : dict of str to float
        Each coefficient and unknown delay.
    fit : ndarray
        For each output, 1 − ‖residual‖/‖y − mean(y)‖.
    factor : ndarray
        A square root of the covariance of `values`, with a row for each.
    hidden : tuple of str
        The coefficients that an input without variation hides. They are 0 in `model`.
    """

    model: Model
    values: dict[str, float]
    factor: np.ndarray
    fit: np.ndarray
    hidden: tuple[str, ...] = ()

    @property
    def errors(self) -> dict[str, float]:
        """For each of `values`, the half-width of its 99 % confidence interval."""
        return dict(zip(self.values, (_NORMAL * np.linalg.norm(self.factor, axis=1)).tolist(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """For JSON."""
        rows = [
            {"name": name, "value": finite_or_none(x), "error": finite_or_none(self.errors[name] + 0 * x)}
            for name, x in (self.values | dict.fromkeys(self.hidden, np.nan)).items()
        ]
        return {
            "proved": False,
            "confidence": 0.99,
            "parameters": rows,
            "fit": list(map(finite_or_none, self.fit)),
        }


def unfiltered(task: Task, dropped: tuple[int, ...] = (), shorten: bool = False) -> Samples:
    """Without the task's excluded samples, its outliers and the `dropped`. Only whitening is kept."""
    excluded = {*task.sampling.treatment.excluded, *dropped, *(k for own in task.case.dropped for k in own)}
    treatment = Treatment(tuple(sorted(excluded)), whiten=task.sampling.treatment.whiten)
    return Samples(replace(task.sampling, treatment=treatment), np.inf, shorten)


def _hidden_in(task: Task) -> np.ndarray:
    """The places of the parameters that neither the data nor the priors say anything of."""
    constraints, case = task.constraints, task.likeliest
    hidden = np.any(
        [Equation(constraints, case.bands, m, 1.0).invisible for m in range(task.structure.shape[0])], axis=0
    )
    return np.flatnonzero(
        hidden & constraints.free & np.isinf([constraints.lower, constraints.upper]).all(axis=0)
    )


def _fixed_in(task: Task) -> dict[int, float]:
    """The parameters that a fit leaves as they are: those that the priors fix, and at 0 the hidden ones."""
    return fixed_values(task.constraints) | dict.fromkeys(_hidden_in(task).tolist(), 0.0)


def fit_exactly(task: Task, deadline: float) -> Task:
    """The task with the least-squares fit of each output's exact response, and with their delays as its case.

    The order rises one pole at a time, and each fit starts the next. The first output that has an input
    decides its delay.
    """
    samples, structure, fits = Samples(task.sampling, deadline), task.structure, []
    fixed, delays = _fixed_in(task), structure.delays
    for m in range(structure.shape[0]):
        shape, bands, inputs = Shape.of(structure, m), samples.bands, structure.shape[1]
        named = {structure.names[i]: x for i, x in fixed.items()}
        freedom = Freedom(
            False, structure.delay_ranges, (shape.level,), (shape.held,), named, (True,) * inputs
        )
        pool = Pool(samples, m, freedom)
        for order in range(1, max(shape.orders)):
            pool.trial(shape.up_to(order))
        fit = ExactFit(
            samples.exact(shape.held), structure, m, bands.y[:, m], bands.weights[:, m], fixed, deadline
        )
        trial = Trial(shape, fit, pool.fitted(fit, shape))
        if not trial.fitted.error < np.inf:
            raise InputError(
                f'no model with these assumptions could be fitted to "{task.record.output_names[m]}"'
            )
        trial = calmed(trial)
        fits.append([trial.fitted.values])
        delays = tuple(trial.fitted.delays[j] if j in fit.delayed else x for j, x in enumerate(delays))
        structure = with_known_delays(structure, {j: delays[j] for j in fit.delayed})
    return replace(task, fits=tuple(fits), case=Case.clean(task.structure, delays))


def fitted_trials(task: Task, samples: Samples, known: dict[int, float] | None = None) -> list[Trial]:
    """The exact fit of each output. A delay that is not `known` is fitted to the first output that has it."""
    structure, trials = task.structure, []
    structure = with_known_delays(replace(structure, at_rest=samples.structure.at_rest), known or {})
    if task.sampling.treatment.detrend:
        structure = replace(structure, offset=True, drift=True)
    delays = [(known or {}).get(j, (low + high) / 2) for j, (low, high) in enumerate(task.case.delays)]
    bands = samples.bands
    for m in range(structure.shape[0]):
        shape, start = Shape.of(structure, m), task.fits[m][0]
        fit = ExactFit(
            samples.exact(shape.held),
            structure,
            m,
            bands.y[:, m],
            bands.weights[:, m],
            _fixed_in(task),
        )
        tried = [from_tustin(structure, m, start, task.bands.steps)] + [start] * fit.is_tame(start)
        starts = [fit.project(x, delays) for x in tried]
        trial = Trial(shape, fit, fit.refined(min(starts, key=lambda fitted: fitted.error)))
        trials.append(calmed(trial) if trial.fitted.error < np.inf else trial)
        delays = list(trials[-1].fitted.delays)
        structure = with_known_delays(structure, {j: delays[j] for j in fit.delayed})
    return trials


@np.errstate(all="ignore")
def least_squares_model(task: Task, plain: bool = False) -> LeastSquares | None:
    """None if no model can be simulated. A `plain` one has no delay that its error bar cannot tell from 0."""
    structure, trials = task.structure, fitted_trials(task, samples := unfiltered(task))
    if not all(trial.fitted.error < np.inf for trial in trials):
        return None
    blocks = []
    for trial in trials:
        rows, own = trial.fit.rows[: len(trial.fit.alphas)], trial.errors().factor
        rows += [structure.row_of("delay", None, j) for j in trial.fit.delayed] + trial.fit.rows[
            len(rows) + len(trial.fit.delayed) :
        ]
        blocks.append(np.zeros((len(structure.row_names), own.shape[1])))
        blocks[-1][rows] = own[: len(rows)]
    errors = _NORMAL * np.linalg.norm(np.hstack(blocks)[structure.delay_rows], axis=1)
    delays = zip(structure.unknown_delays, errors.tolist(), strict=True)
    if plain and (
        none := {j: 0.0 for j, x in delays if trials[-1].fitted.delays[j] < x and not structure.delays[j]}
    ):
        trials = fitted_trials(task, samples, none)
    detrended = task.sampling.treatment.detrend
    levels = [np.zeros(0) if detrended else trial.fit.levels(trial.fitted) for trial in trials]
    values = np.sum([trial.fitted.values for trial in trials], axis=0)
    model = Model.with_levels(structure.with_delays(trials[-1].fitted.delays), values, levels)
    listed, every = [*task.constraints.listed, *structure.delay_rows], model.rows(structure)
    hidden = tuple(structure.names[i] for i in _hidden_in(task))
    named = {structure.row_names[i]: float(every[i]) for i in listed}
    return LeastSquares(
        model, named, np.hstack(blocks)[listed], np.array([trial.share for trial in trials]), hidden
    )
