"""Proved bounds on the model's output where a sample is missing, so that the state carries across the gap.

Once the parameters have finite ranges, a run of known samples bounds the state at its ends. The output
equation of the next sample then bounds its value, and a step of the recursion bounds the state beyond it.
The value's coefficient is A(2/h) going forward in time and A(−2/h) going backward, and counts only where
it is proved not to vanish. Every feasible model meets the new bounds, so the feasible set stays the same.
"""

from dataclasses import dataclass, replace

import numpy as np

import momentsos as ms
from momentsos.algebra import EPS, inflate
from momentsos.problems import state_bounds

from .equation import Equation
from .formulation import Formulation
from .lifting import Lifting

# Radii in typical noise bounds. Even a very wide box can narrow the ranges enough to prove a better one.
_WIDEST = 1e6
_FIRM = 2000.0
_LOOSE = 100.0  # The weight of a missing sample in the trajectory from which the states are measured.


@dataclass(frozen=True)
class Bridge:
    """A step of a proof: the claims after it are about the formulation that is `bridged` at this point."""


def broken(equation: Equation) -> bool:
    """Whether some gap has no bound, or one too wide to tie the states on its two sides."""
    return bool((equation.output_band[1][_gaps(equation)] > _FIRM * equation.size).any())


def _gaps(equation: Equation) -> np.ndarray:
    """The missing samples that break the state's path: those between two things that are known."""
    known = np.isfinite(equation.bands.y_radius[:, equation.output])
    started = np.logical_or.accumulate(known) | equation.constraints.structure.at_rest
    return np.asarray(~known & started & np.logical_or.accumulate(known[::-1])[::-1])


def bridged(formulation: Formulation, region: np.ndarray) -> Formulation:
    """The formulation with a finite band across every gap that has a useful one.

    `region` must hold every feasible model. Bands from an earlier bridge are not used.
    """
    equation = replace(formulation.lifting.equation, filled=None)
    gaps, ranges = _gaps(equation), region[: len(formulation.lifting.t)]
    if gaps.any() and np.isfinite(ranges).all() and (region[:, 0] <= region[:, 1]).all():
        with np.errstate(all="ignore"):
            centre, radius = _on_grid(*_missing_values(equation, formulation, ranges), equation.size)
        runs = np.cumsum(~gaps)
        useless = gaps & ~(radius <= _WIDEST * equation.size)
        filled = gaps & ~np.isin(runs, runs[useless])
        band = np.where(filled, [centre, radius], equation.output_band)
        equation = replace(equation, filled=(band[0], band[1]))
    return replace(formulation, lifting=Lifting(equation))


def improves(new: Formulation, old: Formulation) -> bool:
    """Whether a bridge crosses more gaps than the one before, or is much narrower."""
    now, before = (f.lifting.equation.output_band[1] for f in (new, old))
    if (np.isinf(now) & np.isfinite(before)).any():
        return False
    finite = np.isfinite(now)
    return bool(now[finite].sum() < 0.5 * before[finite].sum())


def _missing_values(
    equation: Equation, formulation: Formulation, ranges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A centre and a proved radius for the output at each missing sample, for t within `ranges`."""
    (y, radius), chart, loose = equation.output_band, formulation.chart, _LOOSE * equation.size
    missing = np.isinf(radius)
    whole = Lifting(replace(equation, filled=(y, np.where(missing, loose, radius))))
    recursion, t = Formulation(whole, chart).recursion, whole.t
    # A missing value is y + loose·guess + ε, and ε adds ε·gain to the forcing.
    gain = equation.stages.smooth @ (whole.matrix @ (chart.matrix @ ms.concatenate([np.ones(1), t])))[0]
    origin = ms.Box.of(t, 0.0, 0.0) & ms.Box.of(recursion.noise, 0.0, 0.0)
    guess = -origin.enclose(recursion.forcing[:, 0])[0] / origin.enclose(gain[:, 0])[0] / loose
    guess = np.where(missing & np.isfinite(guess), guess, 0.0)
    noise = np.stack([-np.ones(recursion.noise.shape), np.ones(recursion.noise.shape)])
    noise[:, missing, 0] = guess[missing]
    box = ms.Box.of(t, *ranges.T) & ms.Box.of(recursion.noise, *noise)

    states = np.full((len(y) + 1, equation.order), np.inf)
    samples, first = Lifting(equation).kept
    if len(samples):
        sizes, at_rest = _sizes(box, recursion.forcing[samples]), recursion.at_rest and samples[0] == 0
        states[samples] = state_bounds(*recursion.matrix[samples].constants(), sizes, first, bool(at_rest))
    if recursion.at_rest:
        states[0] = 0.0
    errors = np.where(missing, np.inf, 0.0)
    _sweep(box, recursion.matrix, recursion.forcing, gain, missing, states, errors)
    matrices, forcings, gains = (part[::-1] for part in _reversed(recursion.matrix, recursion.forcing, gain))
    _sweep(box, matrices, forcings, gains, missing[::-1], states[::-1], errors[::-1])
    return y + loose * guess, inflate(errors + 2 * EPS * (np.abs(y) + np.abs(loose * guess)), 4)


def _reversed(matrix: ms.Polynomial, *forcings: ms.Polynomial) -> list[ms.Polynomial]:
    """The stages solved for the earlier state: (0, x[k]) = matrix[k] @ x[k + 1] + forcing[k].

    A step's matrix is unit triangular, so the series for its inverse ends after n terms.
    """
    count, _, n = matrix.shape
    inverse = ms.constant(np.tile(np.eye(n), (count, 1, 1)))
    for _ in range(n - 1):
        inverse = (-matrix[:, 1:] + np.eye(n)) @ inverse + np.eye(n)
    back = ms.concatenate([matrix[:, :1] @ inverse, inverse], axis=1)
    return [back] + [
        f * np.eye(1 + n)[0] - (back @ f[:, 1:].reshape(count, n, 1)).reshape(count, 1 + n) for f in forcings
    ]


def _sweep(
    box: ms.Box,
    matrix: ms.Polynomial,
    forcing: ms.Polynomial,
    gain: ms.Polynomial,
    missing: np.ndarray,
    states: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Lower the bounds on |x| and on |ε| in place, by (0, x[k + 1]) = matrix @ x[k] + forcing + ε·gain."""
    matrices, forcings, gains = (_sizes(box, part) for part in (matrix, forcing, gain))
    low, high = box.enclose(gain[:, 0])
    least, operations = np.maximum(low, -high), 2 * states.shape[1] + 4
    for k in np.flatnonzero(missing | np.isinf(states[1:]).any(axis=1) | np.roll(missing, -1)):
        sides = matrices[k] @ states[k] + forcings[k]
        if missing[k]:
            if least[k] > 0:
                errors[k] = np.fmin(errors[k], inflate(inflate(sides[0], operations) / least[k], 1))
            sides = sides + gains[k] * errors[k]
        states[k + 1] = np.fmin(states[k + 1], inflate(sides[1:], operations))


def _sizes(box: ms.Box, polynomial: ms.Polynomial) -> np.ndarray:
    low, high = box.enclose(polynomial)
    return np.asarray(np.maximum(-low, high))


def _on_grid(centre: np.ndarray, radius: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """A slightly wider band in round binary numbers, which another machine's rounding gives again."""
    radius = np.maximum(radius, least)
    unit = np.ldexp(1.0, np.frexp(radius)[1] - 4)
    return np.round(centre / unit) * unit, (np.ceil(radius / unit) + 1) * unit
