"""The least-squares model of a task, with error bars that allow for correlated residuals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from momentsos.algebra import finite_or_none
from momentsos.runtime import one_blas_thread

from ..equations.equation import Equation
from ..errors import InputError
from ..model.sampling import Case, Treatment
from ..model.simulation.model import Model
from ..model.structure import Structure
from ..model.task import Task
from .candidates import Candidate, SearchSpace
from .choosing.comparison import Comparison
from .choosing.data import EstimationData
from .fitter import Fit, by_error, clip_delays, fit_each_output, fix_delays, fixed_values
from .starts import remove_spurious_growth, unwarp_model

_NORMAL_QUANTILE = 2.576  # Standard errors on each side of a 99 % interval.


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
        return dict(
            zip(self.values, (_NORMAL_QUANTILE * np.linalg.norm(self.factor, axis=1)).tolist(), strict=True)
        )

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


def unfiltered_data(task: Task, dropped: tuple[int, ...] = (), shorten: bool = False) -> EstimationData:
    """A task's samples without excluded ones, outliers and the `dropped`. Of its filters, whitening stays."""
    excluded = {*task.sampling.treatment.excluded, *dropped, *(k for own in task.case.dropped for k in own)}
    treatment = Treatment(tuple(sorted(excluded)), whiten=task.sampling.treatment.whiten)
    return EstimationData(replace(task.sampling, treatment=treatment), np.inf, shorten)


def _find_hidden(task: Task) -> np.ndarray:
    """Return the places of the parameters that neither the data nor the priors say anything of."""
    constraints, bands, outputs = task.constraints, task.likeliest.bands, range(task.structure.shape[0])
    invisible = np.any([Equation(constraints, bands, m, 1.0).invisible for m in outputs], axis=0)
    unbounded = np.isinf([constraints.lower, constraints.upper]).all(axis=0)
    return np.flatnonzero(invisible & constraints.free & unbounded)


def _find_fixed(task: Task) -> dict[int, float]:
    """Return the parameters that are not fitted: those that the priors fix, and at 0 the hidden ones."""
    return fixed_values(task.constraints) | dict.fromkeys(_find_hidden(task).tolist(), 0.0)


def fit_exactly(task: Task, deadline: float) -> Task:
    """Return the task with a least-squares fit of each output's exact response, and their delays as its case.

    The order rises one pole at a time, and each fit starts the next.
    """
    data, fixed = EstimationData(task.sampling, deadline), _find_fixed(task)

    def fit_output(structure: Structure, m: int) -> Fit:
        candidate, named = Candidate.of(structure, m), {structure.names[i]: x for i, x in fixed.items()}
        space = SearchSpace(structure.delay_ranges, (candidate.trends,), (candidate.held,), named)
        comparison = Comparison(data, m, space)
        for order in range(1, max(candidate.orders)):
            comparison.fit(candidate.limit_order(order, candidate.inputs))
        fit = comparison.fit_from_known(data.fitter(structure, m, fixed))
        if not fit.error < np.inf:
            name = task.record.output_names[m]
            raise InputError(f'no model with these assumptions could be fitted to "{name}"')
        return remove_spurious_growth(fit)

    fits = fit_each_output(task.structure, fit_output)
    case = Case.clean(task.structure, fits[-1].delays)
    return replace(task, fits=tuple([fit.values] for fit in fits), case=case)


def refit_task(task: Task, data: EstimationData, known_delays: dict[int, float] | None = None) -> list[Fit]:
    """Fit each output's exact response to these data, starting from the task's own fits."""
    whole, fixed = replace(task.structure, at_rest=data.structure.at_rest), _find_fixed(task)
    if task.sampling.treatment.detrend:
        whole = replace(whole, offset=True, drift=True)

    def fit_output(structure: Structure, m: int) -> Fit:
        fitter, values = data.fitter(structure, m, fixed), task.fits[m][0]
        delays = clip_delays(np.mean(task.case.delays, axis=1).tolist(), structure)
        # The task's fit may be of the Tustin response or of the exact one.
        starts = [unwarp_model(fitter, values, task.bands.steps), *[values] * fitter.admits(values)]
        best = min((fitter.project(start, delays) for start in starts), key=by_error)
        return remove_spurious_growth(fitter.refine(best))

    return fit_each_output(fix_delays(whole, known_delays or {}), fit_output)


@np.errstate(all="ignore")
@one_blas_thread()
def least_squares_model(task: Task, plain: bool = False) -> LeastSquares | None:
    """None if no model can be simulated. A `plain` one has no delay that its error bar cannot tell from 0."""
    structure, data = task.structure, unfiltered_data(task)
    fits = refit_task(task, data)
    if not all(fit.error < np.inf for fit in fits):
        return None
    factor = np.hstack([_covariance_factor(fit, structure) for fit in fits])
    errors = _NORMAL_QUANTILE * np.linalg.norm(factor[structure.delay_rows], axis=1)
    delays = zip(structure.unknown_delays, errors.tolist(), strict=True)
    negligible = {j: 0.0 for j, error in delays if fits[-1].delays[j] < error and not structure.delays[j]}
    if plain and negligible:
        fits = refit_task(task, data, negligible)
    levels = [np.zeros(0) if task.sampling.treatment.detrend else fit.levels for fit in fits]
    values = np.sum([fit.values for fit in fits], axis=0)
    model = Model.with_levels(structure.with_delays(fits[-1].delays), values, levels)
    listed, every = [*task.constraints.listed, *structure.delay_rows], model.rows(structure)
    named = {structure.row_names[i]: float(every[i]) for i in listed}
    hidden = tuple(structure.names[i] for i in _find_hidden(task))
    return LeastSquares(model, named, factor[listed], np.array([fit.goodness for fit in fits]), hidden)


def _covariance_factor(fit: Fit, structure: Structure) -> np.ndarray:
    """A square root of one fit's covariance, with a row for each of the structure's `row_names`."""
    rows, own = fit.fitter.rows_in(structure), fit.covariance.factor
    factor = np.zeros((len(structure.row_names), own.shape[1]))
    factor[rows] = own[: len(rows)]
    return factor
