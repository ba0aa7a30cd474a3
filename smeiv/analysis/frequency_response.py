"""Proved ranges of gain and phase, as data."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..equations.derived.response import distances
from ..errors import InputError
from ..model.interval import Interval, gaps
from ..model.simulation.conversion import control_system
from ..model.simulation.model import rational_channels
from ..search.outcome.outcome import Outcome
from ..tables import HEADINGS, cells, html_table, text_table

if TYPE_CHECKING:
    import control


class ResponsePoint(NamedTuple):
    """One channel at one frequency. Channels count from 0. The gain is a ratio, and the phase in radians."""

    output: int
    input: int
    frequency: float
    gain: Interval
    phase: Interval


@dataclass(frozen=True, eq=False, repr=False)
class FrequencyResponse:
    """Where the response of every feasible model lies. Print it for a table, or loop over its `points`.

    Attributes
    ----------
    frequencies : ndarray
        In radians per unit of time, as they were given.
    points : tuple of ResponsePoint
        By output, then input, then frequency.
    result : Outcome
        The result, with the further witnesses that give the inner ends.
    """

    frequencies: np.ndarray
    points: tuple[ResponsePoint, ...]
    result: Outcome

    def channel(self, output: int = 0, input: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The gains and the phases, with a row (lower, upper, inner lower, inner upper) for each frequency.

        Parameters
        ----------
        output, input : int
            The channel, counted from 0.
        """
        if not (own := [point for point in self.points if point[:2] == (output, input)]):
            raise InputError(
                f"the model has no channel from input {input} to output {output}, counted from 0"
            )
        return np.array([point.gain for point in own]), np.array([point.phase for point in own])

    @property
    def gap(self) -> float:
        """The largest of all gains and phases."""
        rows = np.reshape([point[3:] for point in self.points], (-1, 4))
        return float(gaps(rows[:, :2], rows[:, 2:]).max())

    @np.errstate(all="ignore")
    def to_control(
        self, pade: int | None = None
    ) -> tuple[control.TransferFunction, control.FrequencyResponseData]:
        """A nominal model G, and a bound on its distance from every feasible model, by channel and frequency.

        G is the central model, and the bound is frequency response data, in the order of rising frequency.

        Parameters
        ----------
        pade : int, optional
            As for `Model.to_control`. The bound covers what the approximation misses of the delay.
        """
        rows = rational_channels(self.result.central_model, pade)
        nominal, bound = (
            control_system(rows, self.result.task.record),
            np.zeros((*self.result.task.structure.shape, len(self.frequencies))),
        )
        for m, j in dict.fromkeys(point[:2] for point in self.points):
            values = np.array([_value(*rows[m][j], frequency) for frequency in self.frequencies.tolist()])
            gains, phases = self.channel(m, j)
            bound[m, j] = distances(gains[:, :2], phases[:, :2], values)
        import control

        frequencies, places = np.unique(self.frequencies, return_index=True)
        names = {"inputs": nominal.input_labels, "outputs": nominal.output_labels}
        return nominal, control.frd(bound[..., places], frequencies, dt=0, **names)

    def to_list(self) -> list[dict[str, Any]]:
        """For JSON, with the channels by name."""
        record = self.result.task.record
        return [
            {
                "output": record.output_names[point.output],
                "input": record.input_names[point.input],
                "frequency": point.frequency,
                "gain": point.gain.to_dict(),
                "phase": point.phase.to_dict(),
            }
            for point in self.points
        ]

    def rows(self) -> list[list[str]]:
        """The cells of its table."""
        label = self.result.task.structure.label
        return [["response", "frequency", *HEADINGS]] + [
            [label(kind, *point[:2]), f"{point.frequency:.6g}", *cells(getattr(point, kind))]
            for kind in ("gain", "phase")
            for point in self.points
        ]

    def __repr__(self) -> str:
        return text_table(self.rows())

    def _repr_html_(self) -> str:
        return html_table(self.rows())


def _value(numerator: np.ndarray, denominator: np.ndarray, frequency: float) -> complex:
    """At s = jω, by fractions: near a resonance, the terms of a polynomial cancel."""
    parts = []
    for coefficients in (numerator, denominator):
        real = imaginary = Fraction(0)
        for c in coefficients.tolist():
            real, imaginary = Fraction(c) - imaginary * Fraction(frequency), real * Fraction(frequency)
        parts += [real, imaginary]
    a, b, c, d = parts
    return (
        complex((a * c + b * d) / size, (b * c - a * d) / size)
        if (size := c * c + d * d)
        else complex(np.inf)
    )
