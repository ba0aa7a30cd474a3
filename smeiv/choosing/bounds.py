"""A filter and a noise bound for a fitted model, from the model's tangent at its fit.

The true noise is the residual plus the response to the fit's own error. Drawing that error from its
distribution gives a bound that the true noise keeps with a known probability, whatever its distribution.
The intervals hold the truth far more often than that, since they are a box around all that fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING
from itertools import product

import numpy as np
from scipy.optimize import LinearConstraint, milp

from momentsos.display import significant

from ..data.errors import InputError
from ..fitting.exact_fit import coefficient_sizes
from ..model.sampling import Case, Sampling
from .pool import Trial

CONFIDENCE = 0.95
"""The share of the drawn errors for which the bound holds."""
_WHITE, _COLOURED = 3.5, 4.2  # Standard errors between the fit and each end. Coloured ones are less sure.
_MOST_RAISES = 5
_DRAWS = 600
_DOUBT = 1.1  # The spread of the fit's error is itself an estimate.
# Times the largest residual. No probability belongs to a curve, so its bound just leaves some room.
_MOST_MARGIN, _CURVE_MARGIN = 2.0, 1.25
_WINDOWS = (1, 3, 6, 10, 18, 30, 55, 100, 180, 300, 550, 1000, 3000, 10000)
_LEAST_WINDOWS = 10  # That a record must hold, end to end.
_WORTH_AVERAGING, _WORTH_DETRENDING = 0.9, 0.7  # A further filter must narrow the intervals to this share.
_LONG = 3000  # From so many samples on, averaging also saves time, since the record is then thinned.
_MOST_ROWS = 300  # Of a linear program: the samples nearest to their bounds, and others at even spaces.


@dataclass(frozen=True, eq=False)
class Filtered:
    """One output's fit behind a filter. The response moves by `slopes` @ c, as in `Errors`."""

    residual: np.ndarray
    slopes: np.ndarray
    unknowns: np.ndarray
    bound: float

    def ends(self, column: int) -> np.ndarray:
        """How far an unknown can move down and up from the fit, were the model linear in its unknowns."""
        (middle, slopes, unit), cost = self._rows(), np.nan_to_num(self.unknowns[column])
        middle, size = np.clip(middle, -1, 1), np.abs(cost).max() + 1e-300
        within = LinearConstraint(slopes, middle - 1, middle + 1)
        ends = [milp(sign * cost / size, constraints=within, bounds=(-1e9, 1e9)) for sign in (1, -1)]
        return np.array([-end.fun if end.success else np.inf for end in ends]) * size * unit

    def reach(self, column: int) -> float:
        """Half the width of an unknown's interval."""
        return float(self.ends(column).mean())

    def least_bound(self) -> float:
        """The least that leaves a model on the tangent."""
        middle, slopes, _ = self._rows()
        matrix = np.column_stack([np.vstack([slopes, -slopes]), np.ones(2 * len(middle))])
        within = LinearConstraint(matrix, np.append(middle, -middle))
        found = milp(np.eye(matrix.shape[1])[-1], constraints=within, bounds=(-1e9, 1e9))
        return float(found.fun * self.bound) if found.success else 0.0

    def _rows(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The residual in bounds, the slopes scaled to at most 1, and the c of a step of 1 along those."""
        spaced = np.arange(0, len(self.residual), len(self.residual) // _MOST_ROWS + 1)
        rows = np.union1d(spaced, np.argsort(-np.abs(self.residual))[: _MOST_ROWS // 2])
        largest = np.abs(self.slopes).max() + 1e-300
        return self.residual[rows] / self.bound, self.slopes[rows] / largest, self.bound / largest


class Tangent:
    """A trial on unfiltered samples, with the errors of its fit. A `given` bound is not chosen."""

    def __init__(self, trial: Trial, given: float | None = None) -> None:
        self.trial, self.errors, self.given = trial, trial.errors(), given
        self._needed = (_COLOURED if trial.noise().order else _WHITE) * np.linalg.norm(
            self.errors.factor, axis=1
        )
        self._margin = _CURVE_MARGIN if trial.leaves_curve else _MOST_MARGIN
        self._draws = (
            self.errors.scatter
            @ np.random.default_rng(0).standard_normal((len(self.errors.scatter), _DRAWS))
            * _DOUBT
        )

    def behind(self, average: int, detrend: int) -> Filtered:
        """With this filter. It raises InputError if the filter leaves no samples."""
        fit = self.trial.fit
        plain: Sampling = fit.exact.sampling
        sampling, known = plain.treated(average=average, detrend=detrend), fit.weights > 0
        used = np.concatenate([np.arange(part.start, part.stop) for part in plain.parts])
        columns = np.zeros((len(plain.stated), 1 + self.errors.basis.shape[1]))
        columns[used[known]] = (
            np.column_stack([self.trial.residual, self.errors.basis])[known] / fit.weights[known, None]
        )
        noise = sampling.bands(Case.clean(plain.structure)).y_noise
        columns = sampling.filtered(columns)[np.isfinite(noise[:, fit.output])]
        if len(columns) < 2 * self.trial.unknowns:
            raise InputError("too few samples are left for the filter")
        residual, slopes = columns[:, 0], columns[:, 1:]
        return Filtered(residual, slopes, self.errors.unknowns, self.given or self._bound(residual, slopes))

    def _bound(self, residual: np.ndarray, slopes: np.ndarray) -> float:
        spread = np.linalg.norm(slopes @ self.errors.scatter, axis=1)
        rows = np.argsort(-np.abs(residual) - 4 * spread)[: 4 * _MOST_ROWS]
        largest = np.abs(residual[rows, None] + slopes[rows] @ self._draws).max(axis=0)
        least = min(np.quantile(largest, CONFIDENCE), self._margin * np.abs(residual).max())
        least = max(float(least), np.sqrt(self.trial.floor))
        return float(significant(least, 3, ROUND_CEILING))

    def calibrated(self, filtered: Filtered) -> Filtered:
        """With its bound raised until every coefficient and delay has enough room on both sides."""
        columns, largest = range(len(self.trial.fit.rows)), np.abs(filtered.residual).max()
        for _ in range(0 if self.given else _MOST_RAISES):
            lack = max(self._needed[i] / (filtered.ends(i).min() + 1e-300) for i in columns)
            raised = min(
                largest + (filtered.bound - largest) * min(lack, 3.0) + 0.01 * largest, self._margin * largest
            )
            if lack <= 1 or raised <= filtered.bound:
                break
            filtered = replace(filtered, bound=float(significant(raised, 3, ROUND_CEILING)))
        return filtered

    def width(self, filtered: Filtered) -> float:
        """About the geometric mean of the first and the last coefficient's reach, once it is `calibrated`."""
        ends = {i: filtered.ends(i) + 1e-300 for i in {0, len(self.trial.fit.rows) - 1}}
        lack = (
            1.0
            if self.trial.leaves_curve
            else max(1.0, *(self._needed[i] / own.min() for i, own in ends.items()))
        )
        return float(np.exp(np.mean(np.log([own.mean() for own in ends.values()]))) * np.sqrt(lack))

    def determines(self, filtered: Filtered, share: float) -> bool:
        """Whether no α moves by more than this share. An integrator's may, unless a zero can cancel it."""
        fit, values = self.trial.fit, self.trial.fitted.values

        def open_by(i: int, size: float) -> bool:
            return i in fit.rows and not filtered.reach(fit.rows.index(i)) <= share * size

        for group in fit.groups:
            sizes = coefficient_sizes(values[group.alpha], fit.exact.sampling.stated.steps)
            constants = [group.alpha[0], *(beta[0] for beta in group.betas.values())]
            if any(map(open_by, group.alpha, sizes)) or all(open_by(i, abs(values[i])) for i in constants):
                return False
        return True


def best_filter(tangents: Sequence[Tangent], average: int | None, detrend: int | None) -> tuple[int, int]:
    """The windows that narrow the intervals most, as far as they are not given."""
    shortest = min(part.stop - part.start for part in tangents[0].trial.fit.exact.sampling.parts)

    def width(windows: tuple[int, int]) -> float:
        try:
            return float(np.exp(np.mean([np.log(one.width(one.behind(*windows))) for one in tangents])))
        except InputError:
            return np.inf

    best, failures = (average or 1, detrend or 0), 0
    if average is not None and detrend is not None:
        return best
    least = width(best)
    for window in (
        w for w in _WINDOWS[1:] if average is None and w * _LEAST_WINDOWS <= shortest and failures < 3
    ):
        if (found := width((window, best[1]))) < (_WORTH_AVERAGING if shortest < _LONG else 1.0) * least:
            best, least, failures = (window, best[1]), found, 0
        else:
            failures += window > 10 * best[0] or found > 1.4 * least
    plain, least = best, _WORTH_DETRENDING * least
    slow = detrend is None and any(one.trial.noise().memory > _LEAST_WINDOWS for one in tangents)
    for share, window in product((6, 20) if slow else (), {plain[0], average or max(plain[0] // 3, 1)}):
        if (span := shortest // share) >= 3 * max(window, 2) and (found := width((window, span))) < least:
            best, least = (window, span), found
    return best
