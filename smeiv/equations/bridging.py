"""Proved bounds on the model's output where a sample is missing, so that the state carries across the gap.

Once the parameters have finite ranges, a run of known samples bounds the state at its ends. The output
equation of the next sample then bounds its value, and a step of the recursion bounds the state beyond it.
The value's coefficient is A(2/h) going forward in time and A(−2/h) going backward, and counts only where
it is proved not to vanish. Such bounds are tens or hundreds of noise bounds wide, and the smoother narrows
them. Every feasible model meets the new bounds, so the feasible set stays the same.
"""

from dataclasses import replace

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Box, Polynomial, centred, inflate, is_empty
from momentsos.problems import Recursion, smoothed, state_bounds

from .coordinates import Coordinates
from .lifting import Chart, Lifting
from .tustin import Form

# Radii in typical noise bounds. Even a very wide box can narrow the ranges enough to prove a better one.
_WIDEST = 1e6
_FIRM = 2000.0
_MARGIN = 1.25  # On each band. The exact checker proves it by other sums of the equations.
_LOOSE = 100.0  # The weight of a missing sample in the trajectory from which the states are measured.


def broken(lifting: Lifting) -> bool:
    """Whether some gap has no bound, or one too wide to tie the states on its two sides."""
    equation = lifting.equation
    return bool((equation.output_band[1][_gaps(lifting)] > _FIRM * equation.size).any())


def _gaps(lifting: Lifting) -> np.ndarray:
    """The missing samples that break the state's path: those between two things that are known."""
    equation, first = lifting.equation, lifting.equation.bands.first
    inside = np.ones(len(first), bool) if lifting.excerpt is None else lifting.excerpt
    known = np.isfinite(equation.unfilled.output_band[1]) & inside
    gaps, starts = inside & ~known, np.flatnonzero(first | np.append(False, np.diff(inside)))
    for part in map(slice, starts, [*starts[1:], None]):
        at_rest = equation.constraints.structure.at_rest and first[part.start]
        started = np.logical_or.accumulate(known[part]) | at_rest
        gaps[part] &= started & np.logical_or.accumulate(known[part][::-1])[::-1]
    return gaps


def bridged(coordinates: Coordinates, region: np.ndarray, outermost: bool = False) -> Lifting:
    """The lifting with a finite band across every gap that has a useful one.

    `region` must hold every feasible model. Bands from an earlier bridge are not used. With `outermost`, the
    missing samples before the first known one and after the last count as gaps too.
    """
    equation = coordinates.lifting.equation.unfilled
    lifting = replace(coordinates.lifting, equation=equation)
    ranges, inside = region[: len(lifting.t)], True if lifting.excerpt is None else lifting.excerpt
    gaps = np.isinf(equation.output_band[1]) & inside if outermost else _gaps(lifting)
    if not gaps.any() or not np.isfinite(ranges).all() or is_empty(region):
        return lifting
    with np.errstate(all="ignore"):
        centre, radius = _on_grid(*_missing_values(lifting, coordinates.chart, ranges), equation.size)
    runs = np.cumsum(~gaps | equation.bands.first)
    useless = gaps & ~(radius <= _WIDEST * equation.size)
    band = np.where(gaps & ~np.isin(runs, runs[useless]), [centre, radius], equation.output_band)
    return replace(lifting, equation=replace(equation, filled=(band[0], band[1])))


def _missing_values(lifting: Lifting, chart: Chart, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A centre and a proved radius for the output at each missing sample, for t within `ranges`.

    The radius is infinite or NaN where nothing is proved.
    """
    equation = lifting.equation
    (y, radius), loose = equation.output_band, _LOOSE * equation.size
    whole = replace(
        lifting, equation=replace(equation, filled=(y, np.where(np.isinf(radius), loose, radius)))
    )
    recursion, t, samples = Coordinates(whole, chart).recursion, whole.t, whole.kept[0]
    missing = np.isinf(radius[samples])
    # A missing value is y + loose·(guess + ε / _LOOSE). ε takes the place of its noise, and has this gain.
    rows = whole.matrix @ (chart.matrix @ alg.concatenate([np.ones(1), t]))
    gain, epsilon = whole.stages.exact(Form.SMOOTH, rows[0]) * loose / _LOOSE, recursion.noise[missing, 0]
    origin = Box.of(t, 0.0, 0.0) & Box.of(recursion.noise, 0.0, 0.0)
    guess = -origin.enclose(recursion.forcing[missing, 0])[0] / origin.enclose(gain[missing, 0])[0] / _LOOSE
    shares = np.where(np.isfinite(guess), guess, 0.0) + epsilon / _LOOSE
    recursion = replace(recursion, forcing=recursion.forcing.substitute(epsilon, shares))

    box = smoothed(recursion, _swept(lifting, samples, recursion, gain, Box.of(t, *ranges.T)), epsilon)
    centre, radius, filled = y.copy(), radius.copy(), samples[missing]
    centre[filled], radius[filled] = centred(*box.enclose(shares * loose + y[filled]))
    return centre, radius


def _swept(
    lifting: Lifting, samples: np.ndarray, recursion: Recursion, gain: Polynomial, parameters: Box
) -> Box:
    """`parameters` with ranges for the states and the noise, ε included, from a sweep in each direction.

    `samples` are those of the recursion's stages.
    """
    equation = lifting.equation
    missing, noise = np.isinf(equation.output_band[1][samples]), np.ones(recursion.noise.shape)
    noise[missing, 0] = 0.0
    box = parameters & Box.of(recursion.noise, -noise, noise)
    states = np.full((len(missing) + 1, equation.order), np.inf)
    known, first = np.searchsorted(samples, lifting.kept[0]), lifting.kept[1]
    if len(known):
        sizes, at_rest = _sizes(box, recursion.forcing[known]), recursion.at_rest and known[0] == 0
        states[known] = state_bounds(*recursion.matrix[known].constants(), sizes, first, bool(at_rest))
    if recursion.at_rest:
        states[0] = 0.0
    errors = np.where(missing, np.inf, 0.0)
    # No step leads to an unknown initial state, and the step to one at rest cannot be taken back.
    begins = recursion.first, recursion.first | equation.bands.first[samples]
    unlinked, last = (np.append(marks[1:], False) for marks in begins)
    _sweep(box, recursion.matrix, recursion.forcing, gain, missing, states, errors, unlinked)
    matrices, forcings, gains = (part[::-1] for part in _reversed(recursion.matrix, recursion.forcing, gain))
    _sweep(box, matrices, forcings, gains, (missing & ~last)[::-1], states[::-1], errors[::-1], last[::-1])
    noise[missing, 0] = errors[missing]
    return (
        parameters
        & Box.of(recursion.noise, -noise, noise)
        & Box.of(recursion.states, -states[:-1], states[:-1])
    )


def _reversed(matrix: Polynomial, *forcings: Polynomial) -> list[Polynomial]:
    """The stages solved for the earlier state: (0, x[k]) = matrix[k] @ x[k + 1] + forcing[k].

    A step's matrix is unit triangular, so the series for its inverse ends after n terms.
    """
    count, _, n = matrix.shape
    inverse = alg.constant(np.tile(np.eye(n), (count, 1, 1)))
    for _ in range(n - 1):
        inverse = (-matrix[:, 1:] + np.eye(n)) @ inverse + np.eye(n)
    back = alg.concatenate([matrix[:, :1] @ inverse, inverse], axis=1)
    return [back] + [
        f * np.eye(1 + n)[0] - (back @ f[:, 1:].reshape(count, n, 1)).reshape(count, 1 + n) for f in forcings
    ]


def _sweep(
    box: Box,
    matrix: Polynomial,
    forcing: Polynomial,
    gain: Polynomial,
    missing: np.ndarray,
    states: np.ndarray,
    errors: np.ndarray,
    unlinked: np.ndarray,
) -> None:
    """Lower the bounds on |x| and on |ε| in place, by (0, x[k + 1]) = matrix @ x[k] + forcing + ε·gain.

    At an `unlinked` stage, only the first row of that holds.
    """
    matrices, forcings, gains = (_sizes(box, part) for part in (matrix, forcing, gain))
    low, high = box.enclose(gain[:, 0])
    least, operations = np.maximum(low, -high), 2 * states.shape[1] + 4
    for k in np.flatnonzero(missing | np.isinf(states[1:]).any(axis=1) | np.roll(missing, -1)):
        sides = matrices[k] @ states[k] + forcings[k]
        if missing[k]:
            if least[k] > 0:
                errors[k] = np.fmin(errors[k], inflate(inflate(sides[0], operations) / least[k], 1))
            sides = sides + gains[k] * errors[k]
        if not unlinked[k]:
            states[k + 1] = np.fmin(states[k + 1], inflate(sides[1:], operations))


def _sizes(box: Box, polynomial: Polynomial) -> np.ndarray:
    low, high = box.enclose(polynomial)
    return np.asarray(np.maximum(-low, high))


def _on_grid(centre: np.ndarray, radius: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """A wider band in round binary numbers, which another machine's rounding gives again."""
    radius = _MARGIN * np.maximum(radius, least)
    unit = np.ldexp(1.0, np.frexp(radius)[1] - 4)
    return np.round(centre / unit) * unit, (np.ceil(radius / unit) + 1) * unit
