"""First models from the data alone: the simplified refined instrumental-variable method (SRIVC).

It works on the Tustin response, and its estimates are starts for the fitter.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, permutations

import numpy as np

from ..model.bands import Bands
from ..model.simulation.linear import least_squares, triangulate
from ..model.simulation.poles import denominator_of, poles_of
from ..model.simulation.tustin import TustinResponse
from ..model.structure import Structure
from .fitter import Fit, Fitter, by_error
from .windows import cut_windows

_BANDWIDTHS = 5  # Of the first prefilter, spread from the record's length to its step.
_MAX_PASSES = 20  # SRIVC usually converges within ten, and otherwise cycles.
_TOLERANCE = 1e-4  # The relative change of a coefficient at which it has converged. The fitter does the rest.
_MAX_GROWTH = 5.0  # A pole that grows by more than e⁵ over the record makes a useless prefilter.
_MAX_PERMUTATIONS = 720  # Of the poles among the denominators: all those of six poles.
_MAX_ASSIGNMENTS = 30  # Of the distinct ones among those. Each costs a simulation.
_REFINED_STARTS = 3  # Later ones seldom lead to a better minimum.
_REFINED_WINDOWS = 2  # Fewer, since each step passes over the long record.
_LONG = 12_000  # Samples. SRIVC takes about fifty passes, so it sees only windows of a longer record.
_PROMISING = 2.0  # A window's estimate with more than so many times the least squared error is not refined.
_SAME_MINIMUM = 1.001  # Fits whose squared errors are within this ratio count as one.


def fit_tustin_models(
    structure: Structure, bands: Bands, output: int, deadline: float = np.inf
) -> list[np.ndarray]:
    """Return local minima of the Tustin model's squared error, best first, as values of all parameters."""
    fitter = Fitter.tustin(structure, bands, output, deadline)
    with np.errstate(all="ignore"):
        if len(bands) > _LONG:
            starts = _estimate_from_windows(fitter, bands)[:_REFINED_WINDOWS]
        else:
            starts = estimate_srivc(fitter)[:_REFINED_STARTS]
        return [fit.values for fit in _rank_distinct(map(fitter.refine, starts))]


def estimate_srivc(fitter: Fitter) -> list[Fit]:
    """Return the estimates from prefilters of several bandwidths, best first.

    With several denominators, SRIVC estimates their product, whose poles are then shared out among them.
    """
    steps, order = fitter.response.steps, len(fitter.alphas)
    counts = {j: len(b) + order - group.order for group in fitter.groups for j, b in group.betas.items()}
    slowest, fastest = 3 / steps.sum(), 1 / steps.mean()
    found: list[Fit] = []
    for cutoff in np.geomspace(slowest, max(fastest, slowest), _BANDWIDTHS):
        alpha = _iterate(fitter, denominator_of(np.full(order, -cutoff)), counts, fitter.y)
        starts = list(_assign_poles(fitter, alpha))
        if len(fitter.groups) > 1:
            starts.append(_estimate_in_turn(fitter, cutoff))
        # Only the best few are kept, since each holds its columns over the whole record.
        found = _rank_distinct([*found, *map(fitter.project, starts)])[:_REFINED_STARTS]
        if fitter.late:
            break
    return found


def _rank_distinct(fits: Iterable[Fit]) -> list[Fit]:
    found = sorted(fits, key=by_error)
    return [fit for i, fit in enumerate(found) if i == 0 or fit.error > found[i - 1].error * _SAME_MINIMUM]


def _estimate_from_windows(fitter: Fitter, bands: Bands) -> list[Fit]:
    """Fit a window of a long record at each of several time scales, and rank the models on the whole."""
    found = []
    for window, begins in cut_windows(bands, fitter.output):
        structure = replace(fitter.structure, at_rest=begins and fitter.structure.at_rest)
        found.append(fitter.project(fit_tustin_models(structure, window, fitter.output, fitter.deadline)[0]))
    least = min(fit.error for fit in found)
    return _rank_distinct(fit for fit in found if fit.error <= _PROMISING * least)


def _iterate(fitter: Fitter, alpha: np.ndarray, counts: dict[int, int], y: np.ndarray) -> np.ndarray:
    """Run SRIVC from the denominator `alpha`, with so many coefficients in each input's numerator.

    Prefiltered by 1/Â, the equation A·y = B·u reads y = −(α − α̂)·(sⁱ/Â)y + β·(sⁱ/Â)u. The first pass solves
    it by least squares, and later ones with the simulated output as the instrument. The initial state and the
    levels are among the regressors. The denominator with the least simulation error is returned.
    """
    response, structure, weights = fitter.response, fitter.structure, fitter.weights
    assert isinstance(response, TustinResponse)
    trends, best, least = response.trend_columns(structure.offset + structure.drift), alpha, np.inf
    for turn in range(_MAX_PASSES):
        parts = [*(response.numerator_columns(alpha, n, j) for j, n in counts.items()), trends]
        if structure.input_offset:
            parts.append(response.unit_response(alpha)[:, None])
        if not structure.at_rest:
            parts.append(response.free_columns(alpha))
        linear = np.hstack(parts)
        simulated = linear @ least_squares(linear, y, weights)
        if (error := np.sum(((y - simulated) * weights) ** 2)) < least:
            best, least = alpha, error
        if fitter.late:
            break
        y = np.where(weights > 0, y, simulated) if turn else y
        filtered = response.prefilter(alpha, y)
        instruments = response.prefilter(alpha, simulated) if turn else filtered
        # The first rows of this triangle hold the later columns in an orthonormal basis of the instruments.
        n, count = len(alpha), len(alpha) + linear.shape[1]
        projected = triangulate(instruments, linear, filtered, y, weights=weights)[:count, n:]
        change = -least_squares(projected[:, :-1], projected[:, -1])[-n:]
        if not np.isfinite(change).all():
            break
        previous, alpha = alpha, _mirror_growing_poles(alpha + change, response.steps)
        if (np.abs(alpha - previous) < _TOLERANCE * np.abs(alpha)).all():
            break
    return best


def _mirror_growing_poles(alpha: np.ndarray, steps: np.ndarray) -> np.ndarray:
    poles = poles_of(alpha, steps)
    growing = poles.real * steps.sum() > _MAX_GROWTH
    return denominator_of(np.where(growing, -poles.conj(), poles)) if growing.any() else alpha


def _assign_poles(fitter: Fitter, alpha: np.ndarray) -> Iterator[np.ndarray]:
    """Yield ways to share the roots of `alpha` among the groups. A split pair becomes two real poles."""
    poles, numbers = poles_of(alpha, fitter.response.steps), range(len(fitter.groups))
    owners = np.repeat(numbers, [group.order for group in fitter.groups]).tolist()
    for assignment in sorted(set(islice(permutations(owners), _MAX_PERMUTATIONS)))[:_MAX_ASSIGNMENTS]:
        shares = (poles[np.equal(assignment, i)] for i in numbers)
        yield fitter.values_with(np.where(np.isin(own.conj(), own), own, -np.abs(own)) for own in shares)


def _estimate_in_turn(fitter: Fitter, cutoff: float) -> np.ndarray:
    """Estimate each denominator from what the other inputs leave of the output, in two rounds."""
    values = fitter.values_with(np.full(group.order, -cutoff) for group in fitter.groups)
    for group in fitter.groups * 2:
        others = [
            i for j in range(fitter.structure.shape[1]) if j not in group.betas for i in fitter.columns_of(j)
        ]
        rest = fitter.y - fitter.project(values).part_of(others)
        counts = {j: len(beta) for j, beta in group.betas.items()}
        values[group.alpha] = _iterate(fitter, values[group.alpha], counts, rest)
    return values
