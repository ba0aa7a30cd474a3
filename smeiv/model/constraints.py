"""The priors of one structure, as polynomial constraints."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Polynomial
from momentsos.problems import term_sizes

from ..errors import InputError
from .expressions import known_name, parameter, relations
from .priors import Priors
from .structure import Structure

_MOST_HURWITZ_ORDER = 8
_MOST_DIGITS = 300  # A float ends near 10³⁰⁸.


@dataclass(frozen=True, eq=False)
class Constraints:
    """The priors of one structure, ready for use.

    Attributes
    ----------
    variables : Polynomial
        One for each parameter of the structure.
    free : ndarray of bool
        The parameters that no linear equality within one output determines.
    values : Polynomial
        Every parameter in terms of the free ones.
    inequalities, equalities : Polynomial
        The remaining g ≥ 0 and h = 0, in the free parameters.
    lower, upper : ndarray
        The bounds that hold for each parameter without any data.
    """

    priors: Priors
    structure: Structure
    variables: Polynomial
    free: np.ndarray
    values: Polynomial
    inequalities: Polynomial
    equalities: Polynomial
    lower: np.ndarray
    upper: np.ndarray

    @staticmethod
    def of(priors: Priors | None, structure: Structure) -> "Constraints":
        """Check the priors against a structure, and write them as polynomials."""
        priors = Priors() if priors is None else priors
        if not isinstance(priors, Priors):
            raise InputError(f"priors must be a smeiv.Priors, not {priors!r}")
        variables = alg.stack([parameter(name) for name in structure.names])
        lower, upper = _box(priors, structure)
        inequalities, equalities = _relations(priors, structure, variables)
        for variable, low, high in zip(variables, lower, upper, strict=True):
            if low == high:
                equalities.insert(0, variable - low)
            elif np.isfinite([low, high]).all():
                # The product follows from the two sides, so it can be left out where it would overflow.
                fits = abs(float(low) * float(high)) < 10.0**_MOST_DIGITS
                inequalities += [(variable - low) * (high - variable)] if fits else []
                inequalities += [variable - low, high - variable]
            elif np.isfinite([low, high]).any():
                inequalities.append(variable - low if np.isfinite(low) else high - variable)
        outputs = np.array([p.output for p in structure.parameters])
        values, free, kept = variables, np.ones(len(variables), bool), []
        for equality in equalities:
            equality = equality.substitute(variables, values)
            slopes, radii = equality.coefficients(variables.ids[:, None])
            usable = np.flatnonzero(np.abs(slopes) > 1e6 * radii)
            if equality.degree == 1 and len(usable) and len(set(outputs[(slopes != 0) | (radii != 0)])) == 1:
                i = usable[-1]
                rest = equality.substitute(variables[i], 0.0)
                values, free[i] = (
                    values.substitute(variables[i], -rest / alg.constant(slopes[i], radii[i])),
                    False,
                )
            else:
                kept.append(equality)
        remaining = [
            alg.stack(x).substitute(variables, values) if x else alg.constant([])
            for x in (inequalities, kept)
        ]
        if not all(np.isfinite([x.terms.coefficients, x.terms.radii]).all() for x in (values, *remaining)):
            raise InputError(
                "the priors overflow when they are combined; leave out or scale down the largest"
            )
        for part, both in zip(remaining, (False, True), strict=True):
            value, radius = part[part.degrees == 0].constants()
            if ((np.abs(value) if both else -value) > radius).any():
                raise InputError("the priors contradict each other: a fixed value breaks another prior")
        g, h = (part[part.degrees > 0] for part in remaining)
        return Constraints(priors, structure, variables, free, values, g, h, lower, upper)

    @property
    def listed(self) -> np.ndarray:
        """The parameters that a result lists: all but those fixed at zero."""
        return np.flatnonzero(np.diff(self.values.terms.starts))

    @property
    def ties_outputs(self) -> bool:
        """Whether some prior involves more than one output."""
        every = alg.concatenate([self.inequalities, self.equalities])
        return not np.any([self.within([m], every) for m in range(self.structure.shape[0])], axis=0).all()

    def within(self, outputs: Sequence[int], polynomials: Polynomial) -> np.ndarray:
        """Which of `polynomials` hold no parameter of any other output."""
        foreign = self.variables.ids[[p.output not in outputs for p in self.structure.parameters]]
        return ~polynomials.holds(foreign)

    def hold(self, values: np.ndarray, outputs: Sequence[int]) -> bool:
        """Whether parameter values satisfy the priors of these outputs; equalities, to nine digits."""
        for part, both in ((self.inequalities, False), (self.equalities, True)):
            if part.size:
                part = part[self.within(outputs, part)]
                value = part.evaluate(self.variables, values)
                sizes = term_sizes(part, self.variables, values)
                if not (np.abs(value) <= 1e-9 * sizes if both else value >= 0).all():
                    return False
        for group in self.structure.groups:
            if group.output in outputs and (self.priors.stable or self.priors.max_pole_speed):
                poles = np.roots(np.append(values[group.alpha], 1.0)[::-1])
                if self.priors.stable and (poles.real > 0).any():
                    return False
                if (np.abs(poles) > (self.priors.max_pole_speed or np.inf)).any():
                    return False
        return True


def hurwitz_conditions(coefficients: Polynomial) -> list[Polynomial]:
    """Determinants that are ≥ 0 when Σ coefficients[i]·sⁱ has no root to the right (Liénard–Chipart).

    Together with positive coefficients, their strict versions are also sufficient. Above order 8 they
    have too many terms, and the necessary a[i]·a[i + 1] ≥ a[i − 1]·a[i + 2] stand alone.
    """
    n, a = len(coefficients) - 1, list(coefficients)
    out = [a[i] * a[i + 1] - a[i - 1] * a[i + 2] for i in range(1, n - 1)]

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        """Of the first rows of the Hurwitz matrix, expanded along the last of them."""
        row = len(columns) - 1
        terms = [
            (-1) ** (row + place) * a[n - k] * (minor(columns[:place] + columns[place + 1 :]) if row else 1)
            for place, column in enumerate(columns)
            if 0 <= (k := 2 * column - row + 1) <= n
        ]
        return sum(terms, alg.constant(0.0))

    return out + [minor(tuple(range(size))) for size in range(n - 1, 2, -2) if n <= _MOST_HURWITZ_ORDER]


def _ends(given: Any, what: str) -> tuple[float, float]:
    try:
        low, high = (given, given) if np.ndim(given) == 0 else given
        ends = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number or a pair (lower, upper), not {given!r}") from None
    if not ends[0] <= ends[1] or np.inf in (ends[0], -ends[1]):
        raise InputError(f"{what} is {given!r}, which leaves no value")
    return ends


def _box(priors: Priors, structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    names, speed = structure.names, priors.max_pole_speed
    lower, upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    if speed is not None and not (isinstance(speed, int | float | np.number) and 0 < speed < np.inf):
        raise InputError(f"max_pole_speed must be a positive number, not {speed!r}")
    for group in structure.groups:
        if speed is not None:
            n = group.order
            if n * abs(math.log10(speed)) > _MOST_DIGITS:
                raise InputError(
                    f"the pole speed {speed:g} is out of range at order {n}; use another unit of time"
                )
            upper[group.alpha] = [math.comb(n, i) * float(speed) ** (n - i) * (1 + 1e-14) for i in range(n)]
        lower[group.alpha] = 0.0 if priors.stable else -upper[group.alpha]
    for kind, given in (("fixed value", priors.fixed), ("range", priors.ranges)):
        if not isinstance(given, Mapping):
            raise InputError(f"each {kind} needs the name of its parameter, as in {{'alpha0': ...}}")
        for name, value in given.items():
            i = names.index(known_name(name, names))
            low, high = _ends(value, f"the {kind} of {name}")
            if kind == "fixed value" and low != high:
                raise InputError(f"the fixed value of {name} must be one number, not {value!r}")
            lower[i], upper[i] = max(lower[i], low), min(upper[i], high)
            if lower[i] > upper[i]:
                raise InputError(f"the priors on {name} contradict each other")
    return lower, upper


def stated_gains(priors: Priors, structure: Structure) -> Iterator[tuple[int, int, float, float]]:
    """For each channel with a prior on its DC gain, the places of α₀ and β₀, and the ends of that range."""
    channels = {
        (g.output + 1, j + 1): (g.alpha[0], beta[0]) for g in structure.groups for j, beta in g.betas.items()
    }
    gains = priors.dc_gain if isinstance(priors.dc_gain, Mapping) else dict.fromkeys(channels, priors.dc_gain)
    for channel, gain in gains.items():
        if channel not in channels:
            raise InputError(
                f"dc_gain names the channel {channel!r}; the model has {', '.join(map(str, channels))}"
            )
        yield *channels[channel], *_ends(gain, "the DC gain")


def _relations(
    priors: Priors, structure: Structure, variables: Polynomial
) -> tuple[list[Polynomial], list[Polynomial]]:
    inequalities: list[Polynomial] = []
    equalities: list[Polynomial] = []
    for i, j, low, high in stated_gains(priors, structure):
        alpha, beta = variables[i], variables[j]
        if low == high:
            equalities.append(beta - low * alpha)
            continue
        sides = [sign * (beta - end * alpha) for sign, end in ((1, low), (-1, high)) if np.isfinite(end)]
        inequalities += [side if priors.stable else side * alpha for side in sides]
        inequalities += [sides[0] * sides[1]] if len(sides) == 2 else []
    for group in structure.groups:
        n, monic = group.order, alg.concatenate([variables[group.alpha], np.ones(1)])
        if priors.stable:
            inequalities += hurwitz_conditions(monic)
        if priors.max_pole_speed is not None:
            # s = speed·(1 + w)/(1 − w) maps the left half-plane of w onto the disc.
            mapping = [
                np.polynomial.polynomial.polyfromroots([-1] * i + [1] * (n - i)) * (-1) ** (n - i)
                for i in range(n + 1)
            ]
            image = (monic / alg.constant(priors.max_pole_speed) ** np.arange(n, -1, -1)) @ np.array(mapping)
            inequalities += [*image, *hurwitz_conditions(image)]
    given = priors.constraints
    for constraint in [given] if isinstance(given, str | Polynomial) else given:
        g, h = relations(constraint, structure.names)
        inequalities, equalities = inequalities + g, equalities + h
    return inequalities, equalities
