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
from momentsos.algebra import Box, find_centres, is_empty
from momentsos.problems import bound_gaps, smooth_ranges

from .coordinates import Coordinates
from .lifting import Chart, Lifting
from .tustin import Form

_WIDEST = 1e6  # In typical noise bounds. Even so wide a band can narrow the ranges, and so itself.
_WIDEST_TYING = 2000.0  # In typical noise bounds. A wider band hardly ties the states on its two sides.
_MARGIN = 1.25  # On each band. The exact checker proves it by other sums of the equations.
_MISSING_WEIGHT = (
    100.0  # The weight of a missing sample in the trajectory from which the states are measured.
)


def has_open_gap(lifting: Lifting) -> bool:
    """Whether some gap has no bound, or one too wide to tie the states on its two sides."""
    equation = lifting.equation
    return bool((equation.output_band[1][_gaps(lifting)] > _WIDEST_TYING * equation.size).any())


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


def bridge_gaps(coordinates: Coordinates, region: np.ndarray, outermost: bool = False) -> Lifting:
    """Return the lifting with a proved, finite band across every gap for which a useful one is found.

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
        centre, radius = _round_outward(*_missing_values(lifting, coordinates.chart, ranges), equation.size)
    runs = np.cumsum(~gaps | equation.bands.first)
    useless = gaps & ~(radius <= _WIDEST * equation.size)
    band = np.where(gaps & ~np.isin(runs, runs[useless]), [centre, radius], equation.output_band)
    return replace(lifting, equation=replace(equation, filled=(band[0], band[1])))


def _missing_values(lifting: Lifting, chart: Chart, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A centre and a proved radius for the output at each missing sample, for t within `ranges`.

    The radius is infinite or NaN where nothing is proved.
    """
    equation = lifting.equation
    (y, radius), loose = equation.output_band, _MISSING_WEIGHT * equation.size
    whole = replace(
        lifting, equation=replace(equation, filled=(y, np.where(np.isinf(radius), loose, radius)))
    )
    recursion, t, samples = Coordinates(whole, chart).recursion, whole.t, whole.kept[0]
    missing = np.isinf(radius[samples])
    # A missing value is y + loose·(guess + ε / _MISSING_WEIGHT). ε replaces its noise, with this gain.
    rows = whole.matrix @ (chart.matrix @ alg.concatenate([np.ones(1), t]))
    gain, epsilon = (
        whole.stages.exact(Form.SMOOTH, rows[0]) * loose / _MISSING_WEIGHT,
        recursion.noise[missing, 0],
    )
    origin = Box.of(t, 0.0, 0.0) & Box.of(recursion.noise, 0.0, 0.0)
    guess = (
        -origin.enclose(recursion.forcing[missing, 0])[0]
        / origin.enclose(gain[missing, 0])[0]
        / _MISSING_WEIGHT
    )
    shares = np.where(np.isfinite(guess), guess, 0.0) + epsilon / _MISSING_WEIGHT
    recursion = replace(recursion, forcing=recursion.forcing.substitute(epsilon, shares))

    # The step into another experiment's state at rest cannot be taken back.
    reversible = ~np.append(equation.bands.first[1:], False)[samples]
    anchors = np.searchsorted(samples, lifting.kept[0])
    box = bound_gaps(recursion, Box.of(t, *ranges.T), missing, gain, anchors, reversible)
    box = smooth_ranges(recursion, box, epsilon)
    centre, radius, filled = y.copy(), radius.copy(), samples[missing]
    centre[filled], radius[filled] = find_centres(*box.enclose(shares * loose + y[filled]))
    return centre, radius


def _round_outward(centre: np.ndarray, radius: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Widen a band to round binary numbers, which another machine's rounding gives again."""
    radius = _MARGIN * np.maximum(radius, least)
    unit = np.ldexp(1.0, np.frexp(radius)[1] - 4)
    return np.round(centre / unit) * unit, (np.ceil(radius / unit) + 1) * unit
