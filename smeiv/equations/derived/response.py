"""A channel's gain and phase at some frequencies, as ratios of polynomials.

With H = N/D at s = jω, the square of the gain is |N|²/|D|². The phase is measured from a reference angle φ.
With X + jY = N·conj(D)·exp(−jφ), it is φ + x − ω·delay, where tan x = Y/X if X is positive. For an unknown
delay, tan x − ω·(delay − its middle) is bounded too, as a longer delay and a greater x often cancel.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpmath import iv

from momentsos import algebra as alg
from momentsos.algebra import Polynomial, down, up, whole_lines

from ...model.task import Task
from .ratios import Ratios, Sign, delay_of

_PARTS = ("square of gain", "tangent", "tangent with delay")


@dataclass(frozen=True, eq=False)
class ChannelResponse:
    """`angles` holds φ for each frequency, and `delays` the proved range of the input's delay."""

    task: Task
    output: int
    input: int
    frequencies: np.ndarray
    angles: np.ndarray
    delays: np.ndarray

    @property
    def count(self) -> int:
        """The ratios for each frequency."""
        return 2 + (self.input in self.task.structure.unknown_delays)

    def ratios(self, gap: float) -> Ratios:
        """Those of each frequency in turn: the gain's square, tan x, and perhaps the one with the delay."""
        values = self.task.constraints.values
        (group,) = (
            group for group in self.task.structure.groups_of(self.output) if self.input in group.betas
        )
        a, b = self._parts(values[group.betas[self.input]])
        c, d = self._parts(alg.concatenate([values[group.alpha], np.ones(1)]))
        real, imaginary, cos, sin = a * c + b * d, b * c - a * d, np.cos(self.angles), np.sin(self.angles)
        x, y = cos * real + sin * imaginary, cos * imaginary - sin * real
        late = self.frequencies * (delay_of(self.input) - self.delays.mean())
        pairs = [(a * a + b * b, c * c + d * d), (y, x), (y - late * x, x)][: self.count]
        polynomials = alg.stack([alg.stack(pair, axis=1) for pair in pairs], axis=1).reshape(-1, 2)
        signs = np.tile([Sign.SQUARE, Sign.NEEDED, Sign.ANY][: self.count], len(self.frequencies))
        names = [point | {"part": part} for point in self.name_points() for part in _PARTS[: self.count]]
        return Ratios(
            polynomials,
            np.array(names, object),
            signs,
            whole_lines(len(names)),
            np.full((len(names), 2), gap),
        )

    def name_points(self) -> list[dict[str, Any]]:
        """Give for each frequency the numbers that its ratios are made from."""
        channel = {"output": self.output, "input": self.input, "delay": float(self.delays.mean())}
        rows = np.column_stack([self.frequencies, self.angles, np.cos(self.angles), np.sin(self.angles)])
        return [
            channel | dict(zip(("frequency", "angle", "cos", "sin"), row, strict=True))
            for row in rows.tolist()
        ]

    def _parts(self, coefficients: Polynomial) -> tuple[Polynomial, Polynomial]:
        """The real and the imaginary part at each frequency."""
        k = np.arange(len(coefficients))
        powers = alg.constant(self.frequencies).reshape(-1, 1) ** k * np.where(k % 4 < 2, 1.0, -1.0)
        return (powers * (k % 2 == 0)) @ coefficients, (powers * (k % 2 == 1)) @ coefficients

    def gains(self, ranges: np.ndarray) -> np.ndarray:
        """A row (lower, upper) for each frequency, from the ranges of `ratios`."""
        low, high = np.sqrt(np.maximum(ranges[:: self.count], 0.0)).T
        return np.column_stack([np.maximum(down(low), 0.0), up(high)])

    def phases(self, ranges: np.ndarray) -> np.ndarray:
        """The same for the phase. It is infinite unless all models are within a right angle of φ."""
        rows = zip(
            self.frequencies.tolist(),
            self.angles.tolist(),
            ranges.reshape(-1, self.count, 2).tolist(),
            strict=True,
        )
        return np.reshape([self._phase(*row) for row in rows], (-1, 2))

    def _phase(self, frequency: float, angle: float, ranges: list[list[float]]) -> tuple[float, float]:
        if not all(map(math.isfinite, ranges[1])):
            return -math.inf, math.inf
        # The ratios were turned by the rounded cosine and sine, whose angle differs from φ by this.
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        reference = angle + iv.atan2(
            sin * iv.cos(angle) - cos * iv.sin(angle), cos * iv.cos(angle) + sin * iv.sin(angle)
        )
        low, high = (iv.atan2(end, 1) for end in ranges[1])
        found: list[Any] = [iv.mpf([low.a, high.b]) - frequency * iv.mpf(self.delays.tolist())]
        if self.count > 2:  # x − tan x falls as x rises.
            bend = iv.mpf([(high - ranges[1][1]).a, (low - ranges[1][0]).b])
            found.append(iv.mpf(ranges[2]) + bend - frequency * iv.mpf(float(self.delays.mean())))
        lower, upper = max((reference + x).a for x in found), min((reference + x).b for x in found)
        return _as_float(lower, -math.inf), _as_float(upper, math.inf)


def _as_float(end: Any, outward: float) -> float:
    return float(end) if iv.mpf(float(end)) == end else math.nextafter(float(end), outward)


def distances(gains: np.ndarray, phases: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Bounds on |H − point| for each row of gains and phases. The points may be off by a few last digits."""
    size, angle = np.abs(points)[:, None], np.angle(points)
    middle = np.angle(np.exp(1j * (np.nan_to_num(phases).mean(axis=1) - angle)))
    turn = np.minimum(
        np.abs(middle) + np.ptp(phases, axis=1) / 2 + 1e-14 * (1 + np.abs(phases).max(axis=1)), np.pi
    )
    squares = (gains - size) ** 2 + 4 * gains * size * np.sin(turn / 2)[:, None] ** 2
    found = np.sqrt(squares.max(axis=1)) * (1 + 1e-14) + 1e-14 * size[:, 0]
    return np.where(np.isnan(found), np.inf, found)
