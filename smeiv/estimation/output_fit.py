"""A first model from the data alone: SRIVC, then least squares on the simulation error."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice, permutations

import numpy as np

from momentsos import clock
from momentsos.runtime import GRACE

from ..model.bands import Bands
from ..model.simulation.response import level_columns, state_columns
from ..model.simulation.tustin import filtered, free_responses, least_squares, numerator_columns, step_means
from ..model.structure import Group, Structure
from .windows import windows

_MOST_ASSIGNMENTS = 720
_LONG = 12_000  # Samples. SRIVC takes about fifty passes, so it sees only windows of a longer record.
_PROMISING = 2.0  # A window's estimate with more than so many times the least squared error is not refined.


def poles_of(alpha: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The roots of a monic denominator, found in the record's own unit of time."""
    rate = 1 / steps.mean()
    return np.asarray(np.roots(np.append(alpha / rate ** np.arange(len(alpha), 0, -1), 1)[::-1]) * rate)


def growth_of(alpha: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The logarithm of the factor by which each mode of the Tustin model grows in a mean step."""
    half = poles_of(alpha, steps) * steps.mean() / 2
    with np.errstate(all="ignore"):
        return np.asarray(np.log(np.abs((1 + half) / (1 - half))))


def column_owners(structure: Structure, output: int, experiments: int) -> np.ndarray:
    """The group, or −1, that each linear coefficient belongs to: numerators, then states, then levels."""
    groups = list(enumerate(structure.groups_of(output)))
    owners = [i for i, group in groups for beta in group.betas.values() for _ in beta]
    owners += [i for i, group in groups for _ in range(group.order * experiments * (not structure.at_rest))]
    owners += [-1] * (structure.offset + structure.drift)
    return np.array(owners + [i for i, group in groups for _ in group.betas if structure.input_offset])


def _distinct(fits: Iterable[tuple[np.ndarray, float]]) -> list[np.ndarray]:
    """Of these values with their squared errors, the best first, those whose errors differ."""
    found = sorted(fits, key=lambda pair: pair[1])
    return [pair[0] for i, pair in enumerate(found) if i == 0 or pair[1] > found[i - 1][1] * 1.001]


class OutputFit:
    """Fits the denominators of one output. Numerators, initial state and offset then follow linearly."""

    def __init__(self, structure: Structure, bands: Bands, output: int, deadline: float = np.inf) -> None:
        """Soon after the deadline, each iteration ends with the estimate that it has."""
        self._last = deadline + GRACE
        bands = replace(bands, centre=bands.y, correction=None)
        self.structure, self.bands, self.output = structure, bands, output
        self.groups, self.held = structure.groups_of(output), structure.intersample == "hold"
        self.y, self.weights = bands.y[:, output], bands.weights[:, output]
        self.alphas = np.concatenate([group.alpha for group in self.groups])
        self._owners = column_owners(structure, output, len(bands.parts))

    def srivc(self) -> list[np.ndarray]:
        """Estimates from filters of several bandwidths, the best first, as values of all parameters.

        With several denominators, SRIVC estimates their product, whose poles are then dealt out.
        """
        steps, order = self.bands.steps, len(self.alphas)
        counts = {j: len(b) + order - group.order for group in self.groups for j, b in group.betas.items()}
        slowest, fastest = 3 / steps.sum(), 1 / steps.mean()
        found = []
        with np.errstate(all="ignore"):
            for cutoff in np.geomspace(slowest, max(fastest, slowest), 5):
                alpha = self._instrumental(np.poly(np.full(order, -cutoff))[:0:-1], counts, self.y)
                found += [self.project(values)[:2] for values in self._dealt(alpha)]
                if len(self.groups) > 1:
                    found.append(self.project(self._separate(cutoff))[:2])
                if clock.now() > self._last:
                    break
        return _distinct(found)

    def best(self) -> list[np.ndarray]:
        """Local minima of the simulation error from the best SRIVC estimates, the best first."""
        with np.errstate(all="ignore"):
            starts = self._from_windows() if len(self.bands) > _LONG else self.srivc()[:3]
            return _distinct(map(self.refined, starts))

    def _from_windows(self) -> list[np.ndarray]:
        """The best estimates for a long record, from a window of it at each of several scales."""
        fits = (
            OutputFit(replace(self.structure, at_rest=rests), bands, self.output, self._last - GRACE).best()[
                0
            ]
            for bands, begins in windows(self.bands, self.output)
            for rests in [begins and self.structure.at_rest]
        )
        found = sorted((self.project(values)[:2] for values in fits), key=lambda pair: pair[1])
        return _distinct(pair for pair in found if pair[1] <= _PROMISING * found[0][1])[:2]

    def without_extreme_poles(self, values: np.ndarray) -> np.ndarray:
        """The model with its extremely fast or explosive poles moved to the sampling rate, and refitted.

        The best fit of too low an order often has such a pole, and is then no place to centre a chart.
        """
        moved, rate = values.copy(), 1 / self.bands.steps.mean()
        for group in self.groups:
            poles = poles_of(values[group.alpha], self.bands.steps)
            growing = poles.real * self.bands.steps.sum() > 15
            if (fast := (np.abs(poles) > 50 * rate) | growing).any():
                moved[group.alpha] = np.poly(np.where(fast, -2 * rate, poles)).real[:0:-1]
        return values if np.array_equal(moved, values) else self.project(moved)[0]

    def project(self, values: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        """The best numerators for these denominators, the squared error, the columns and their weights."""
        parts = [self._columns(group, values) for group in self.groups]
        betas = np.concatenate([beta for group in self.groups for beta in group.betas.values()])
        values = values.copy()
        values[betas] = 1.0  # An input offset acts through β₀, which is not known yet.
        starts = [
            part(self.structure, self.output, values, self.bands) for part in (state_columns, level_columns)
        ]
        columns = np.hstack([*parts, *starts])
        linear = least_squares(columns, self.y, self.weights)
        values[betas] = np.nan_to_num(linear[: len(betas)])
        if self.structure.input_offset:  # Nothing else tells the numerator of an input that is always 0.
            values[betas[~columns[:, : len(betas)].any(axis=0)]] = 1.0
        error = float(np.sum(((self.y - columns @ linear) * self.weights) ** 2))
        usable = error < np.inf and not any(self._explodes(values[group.alpha]) for group in self.groups)
        return values, error if usable else np.inf, columns, linear

    def refined(self, values: np.ndarray) -> tuple[np.ndarray, float]:
        """Gauss–Newton on the denominators, halving each step until the error falls."""
        values, error, columns, linear = self.project(values)
        for _ in range(40):
            if clock.now() > self._last:
                break
            slopes = np.hstack([*self._denominator_slopes(values, columns, linear), columns])
            step = least_squares(slopes, self.y - columns @ linear, self.weights)
            for length in 0.5 ** np.arange(10):
                trial = values.copy()
                trial[self.alphas] += length * step[: len(self.alphas)]
                if (better := self.project(trial))[1] < error:
                    break
            else:
                break
            before, (values, error, columns, linear) = error, better
            if error > before * (1 - 1e-5):
                break
        return values, error

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """Of the best response for these denominators: a column for each coefficient and each level."""
        values, _, columns, linear = self.project(values)
        betas = sum(len(beta) for group in self.groups for beta in group.betas.values())
        levels = level_columns(self.structure, self.output, values, self.bands)
        return np.hstack([*self._denominator_slopes(values, columns, linear), columns[:, :betas], levels])

    def _denominator_slopes(
        self, values: np.ndarray, columns: np.ndarray, linear: np.ndarray
    ) -> list[np.ndarray]:
        parts = (step_means(columns @ (linear * (self._owners == i))) for i in range(len(self.groups)))
        return [
            -filtered(values[group.alpha], part, self.bands.steps, self.bands.first)
            for group, part in zip(self.groups, parts, strict=True)
        ]

    def _columns(self, group: Group, values: np.ndarray) -> np.ndarray:
        return self._inputs(values[group.alpha], {j: len(beta) for j, beta in group.betas.items()})

    def _inputs(self, alpha: np.ndarray, counts: dict[int, int]) -> np.ndarray:
        bands = self.bands
        return np.hstack(
            [
                numerator_columns(alpha, n, bands.u[:, j], bands.steps, self.held, bands.first)
                for j, n in counts.items()
            ]
        )

    def _instrumental(self, alpha: np.ndarray, counts: dict[int, int], y: np.ndarray) -> np.ndarray:
        """SRIVC, with the initial state and offset among the regressors.

        Prefiltered by 1/Â, the equation A·y = B·u reads y = −(α − α̂)·(sⁱ/Â)y + β·(sⁱ/Â)u. The first
        pass solves it by least squares, and later ones with the simulated output as the instrument.
        """
        steps, weights, first, structure = self.bands.steps, self.weights, self.bands.first, self.structure
        trends = np.column_stack([np.ones(len(y)), self.bands.elapsed])[
            :, : structure.offset + structure.drift
        ]
        best, least = alpha, np.inf
        for turn in range(20):
            parts = [self._inputs(alpha, counts), trends]
            parts += (
                [filtered(alpha, np.ones(len(steps)), steps, first)[:, :1]] if structure.input_offset else []
            )
            linear = np.hstack(
                parts if self.structure.at_rest else [*parts, free_responses(alpha, steps, first)]
            )
            simulated = linear @ least_squares(linear, y, weights)
            if (error := np.sum(((y - simulated) * weights) ** 2)) < least:
                best, least = alpha, error
            if clock.now() > self._last:
                break
            y = np.where(weights > 0, y, simulated) if turn else y
            regressors = np.hstack([-filtered(alpha, step_means(y), steps, first), linear])
            instruments = (
                np.hstack([-filtered(alpha, step_means(simulated), steps, first), linear])
                if turn
                else regressors
            )
            if not (np.isfinite(instruments).all() and np.isfinite(regressors).all()):
                break
            basis = np.linalg.qr(instruments * weights[:, None])[0].T * weights
            change = least_squares(basis @ regressors, basis @ y, np.ones(len(basis)))[: len(alpha)]
            if not np.isfinite(change).all():
                break
            previous, alpha = alpha, self._stabilized(alpha + change)
            if (np.abs(alpha - previous) < 1e-4 * np.abs(alpha)).all():
                break
        return best

    def _explodes(self, alpha: np.ndarray) -> bool:
        """Tustin's rule maps a very fast unstable pole next to −1, where it can fit noise."""
        return bool(poles_of(alpha, self.bands.steps).real.max() * self.bands.steps.sum() > 50)

    def _stabilized(self, alpha: np.ndarray) -> np.ndarray:
        """Reflect the poles that would grow by more than e⁵ over the record."""
        poles = poles_of(alpha, self.bands.steps)
        growing = poles.real * self.bands.steps.sum() > 5
        return np.poly(np.where(growing, -poles.conj(), poles)).real[:0:-1] if growing.any() else alpha

    def _dealt(self, alpha: np.ndarray) -> list[np.ndarray]:
        """The ways to share the roots of `alpha` among the groups. A split pair becomes two real poles."""
        values = np.zeros(len(self.structure.parameters))
        if len(self.groups) == 1:
            values[self.alphas] = alpha
            return [values]
        poles, owners = (
            poles_of(alpha, self.bands.steps),
            np.repeat(range(len(self.groups)), [g.order for g in self.groups]),
        )
        out = []
        for deal in sorted(set(islice(permutations(owners), _MOST_ASSIGNMENTS)))[:30]:
            for i, group in enumerate(self.groups):
                own = poles[np.array(deal) == i]
                values[group.alpha] = np.poly(np.where(np.isin(own.conj(), own), own, -np.abs(own))).real[
                    :0:-1
                ]
            out.append(values.copy())
        return out

    def _separate(self, cutoff: float) -> np.ndarray:
        """Each group fitted to what the others leave, in two rounds."""
        values = np.zeros(len(self.structure.parameters))
        for group in self.groups:
            values[group.alpha] = np.poly(np.full(group.order, -cutoff))[:0:-1]
        for group in self.groups * 2:
            values = self.project(values)[0]
            others = [g for g in self.groups if g is not group]
            betas = np.concatenate([beta for g in others for beta in g.betas.values()])
            rest = self.y - np.hstack([self._columns(g, values) for g in others]) @ values[betas]
            counts = {j: len(beta) for j, beta in group.betas.items()}
            values[group.alpha] = self._instrumental(values[group.alpha], counts, rest)
        return values
