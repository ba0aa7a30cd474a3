"""The P, PI or PID controller with the most integral gain that keeps a sensitivity peak.

The search works at single frequencies and proves nothing. What it proposes is then proved like any other.
"""

from dataclasses import dataclass
from decimal import ROUND_DOWN
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from momentsos.algebra import finite_or_none
from momentsos.display import format_significant
from momentsos.proofs import reach
from momentsos.runtime import one_blas_thread

from ...equations.derived.controllers import DERIVATIVE_FILTER, pair_loops, pid_polynomials, sample_controller
from ...equations.sampled.loops import Loop
from ...errors import InputError
from ...model.simulation.sampled import SampledEquations
from ...tables import paragraphs, text_table
from ..analysis import Analysed, Analysis
from .advice import explain_poor_data, list_angles, write_roughly
from .error_model import ErrorModel, advise_on_structure, error_model_of
from .margins import Margins, find_margins

FORMS = ("p", "pi", "pid")
# Shares of the allowed excess of the peak over 1 that the search aims at, until a proof succeeds.
_AIMS = (0.975, 0.94, 0.88, 0.78, 0.65, 0.5, 0.35, 0.2, 0.1, 0.05)
_MOST_DERIVATIVE = 0.25  # Of Ti. With more, the most integral gain goes with a response that rings.
_MOST_INSTANT = 0.5  # Of the loop's gain within one sample, through a feedthrough. At 1, any delay is fatal.
_FIRST_TIMES = 25  # Values of Ti, from half a period to a hundred records.
_ZOOMS = 4  # Each is three times finer.
_POOR = (
    0.5  # Of the gain that the fitted model alone would allow. With less, the record is named as the limit.
)
_USELESS = 0.1  # Radians over the record. A loop that is slower than this controls nothing.


class Gains(NamedTuple):
    """One loop's Kp·(1 + 1/(Ti·s) + Td·s/(1 + Td·s/10)), from an output to an input. Both count from 0."""

    kp: float
    ti: float
    td: float
    output: int
    input: int

    @property
    def strength(self) -> float:
        """The size of the integral gain, or of Kp if there is none."""
        return abs(self.kp) / (self.ti if self.ti < np.inf else 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """The gains of each loop, their proved margins, and `advice` if the record limits them."""

    loops: tuple[Gains, ...]
    margins: Margins
    advice: str

    def to_dict(self) -> dict[str, Any]:
        """For JSON, with None for a Ti that is infinite."""
        loops = [own._asdict() | {"ti": finite_or_none(own.ti)} for own in self.loops]
        return {"loops": loops, "margins": self.margins.to_dict(), "advice": self.advice}

    def describe_gains(self) -> str:
        """A line for each loop, and what the gains mean."""
        lines = [
            f"output {own.output + 1} to input {own.input + 1}: " * (self.margins.loop.plants.shape != (1, 1))
            + f"Kp = {own.kp:g}, Ti = {own.ti:g}, Td = {own.td:g}"
            for own in self.loops
        ]
        form = f"u = Kp (1 + 1/(Ti s) + Td s/(1 + Td s/{DERIVATIVE_FILTER})) (set point - y)"
        return "\n".join([*lines, form])

    def __repr__(self) -> str:
        texts = paragraphs(filter(None, (self.margins.text, self.advice)))
        return "\n\n".join([self.describe_gains(), text_table(self.margins.rows()), texts])


def write_controller(loops: tuple[Gains, ...], error: ErrorModel) -> np.ndarray:
    """Return these loops as `sample_controller` does."""
    return sample_controller([own._asdict() for own in loops], *error.plants.shape, error.period)


@np.errstate(all="ignore")
def analyse_tuning(result: Analysed, form: Any, peak: Any, loops: Any) -> Analysis[Tuning]:
    """See `Result.tune`."""
    if not isinstance(form, str) or (form := form.lower()) not in FORMS:
        raise InputError(f"unknown kind of controller {form!r:.40}; choose from {', '.join(FORMS)}")
    if isinstance(peak, bool) or not isinstance(peak, Real) or not 1 < float(peak) < np.inf:
        raise InputError(f"sensitivity must be a number above 1, usually from 1.2 to 2, not {peak!r:.40}")
    pairs, peak = pair_loops(loops, *result.task.structure.shape), float(peak)
    record = result.task.record
    for m, j in (pair for pair in pairs if not result.task.structure.orders[pair[0]][pair[1]]):
        raise InputError(
            f'the model has no channel from "{record.input_names[j]}" to "{record.output_names[m]}"'
        )
    error = error_model_of(result)
    with one_blas_thread():
        channels = [_Channel.of(error, *pair) for pair in pairs]
        hint = advise_on_structure(result)
        advice = " ".join(filter(None, (channel.assess(error, form, peak, hint) for channel in channels)))
        advice = advice and f"{advice} {hint}".rstrip()
        for aim in _AIMS:
            found = tuple(channel.propose(form, 1 + (peak - 1) * aim) for channel in channels)
            if not all(own.kp for own in found):
                break
            loop = Loop(error.plants, write_controller(found, error))
            if (
                loop.prove().margins[-1] <= peak
                and (margins := find_margins(result, error, loop, False)).stable
            ):
                question = {"kind": "tune", "form": form, "sensitivity": peak, "loops": [*map(list, pairs)]}
                return Analysis(question, Tuning(found, margins, advice))
    if len(pairs) > 1:
        advice = f"The loops may disturb each other too much: try another pairing, or one loop. {advice}"
    raise InputError(f"no {form.upper()} controller was proved to keep a peak of {peak:g}. {advice}".strip())


class _Channel(NamedTuple):
    """Discs around one channel's a and b, at some radians a sample."""

    place: tuple[int, int]
    period: float
    angles: np.ndarray
    a: np.ndarray
    b: np.ndarray
    feedthrough: float
    a_radius: Any = 0.0
    b_radius: Any = 0.0

    @staticmethod
    def of(error: ErrorModel, m: int, j: int) -> "_Channel":
        angles = list_angles(error.plants)
        centres, slopes = error.plants.respond(m, angles)
        direct = SampledEquations(error.model, error.period).evaluate(m, np.zeros(1))[1][0, j]
        a, b, a_radius, b_radius = *centres.T[[0, 1 + j]], *reach(slopes).T[[0, 1 + j]]
        return _Channel((m, j), error.period, angles, a, b, float(direct), a_radius, b_radius)

    def assess(self, error: ErrorModel, form: str, peak: float, hint: str) -> str:
        """Compare with the fitted model alone. Return any advice, or refuse if nothing useful is left."""
        a, b = SampledEquations(error.model, self.period).evaluate(self.place[0], np.exp(-1j * self.angles))
        ideal = self._replace(a=a, b=b[:, self.place[1]], a_radius=0.0, b_radius=0.0).propose(form, peak)
        found = self.propose(form, peak)
        if not ideal.kp:
            raise InputError(
                f"no {form.upper()} controller gives the fitted model a peak of at most {peak:g}"
            )
        loop_gains = np.abs(self._respond(found) * self.b / self.a)
        useful = (loop_gains > 1)[self.angles * len(error.plants.samples.u) > _USELESS].any()
        useful |= form == "p" and bool(found.kp)
        if useful and found.strength >= _POOR * ideal.strength:
            return ""
        # The frequencies at which a somewhat stronger controller fails are those that matter.
        stronger = found._replace(kp=2 * found.kp) if useful else ideal
        square, linear, constant = self._constrain(self._respond(stronger), peak)
        poor = (square + 2 * linear + constant < 0) & (self.b_radius > 0)
        reason = explain_poor_data(error.plants, self.angles, poor if poor.any() else self.angles > 0)
        if not useful:
            reason = f"{reason} {hint}".rstrip()
            raise InputError(f"the record is too poor to prove a useful {form.upper()} controller. {reason}")
        times = write_roughly(ideal.strength / found.strength)
        return f"The record limits this: the fitted model alone would allow {times} times the gain. {reason}"

    def propose(self, form: str, peak: float) -> Gains:
        """Search a grid of Ti and Td/Ti, and finer ones around its best. Kp is 0 if no controller will do."""
        ends = np.log(self.period / 2), np.log(self.period / self.angles[0])
        times = np.array([np.inf]) if form == "p" else np.linspace(ends[0], ends[1], _FIRST_TIMES)
        shares = np.linspace(0, _MOST_DERIVATIVE, 3 if form == "pid" else 1)
        spacing, share_spacing = (ends[1] - ends[0]) / (_FIRST_TIMES - 1), _MOST_DERIVATIVE / 2
        sign = float(np.copysign(1.0, self.b[0].real))  # The other sign would feed slow errors back.
        for _ in range(_ZOOMS):
            shapes = (
                Gains(sign, _round(ti), _round(ti * share) if share else 0.0, *self.place)
                for ti, share in product(np.exp(times).tolist(), shares.tolist())
            )
            best = max((self._raise_gain(shape, peak) for shape in shapes), key=lambda own: own.strength)
            if form == "p" or not best.kp:
                break
            spacing, share_spacing = spacing / 3, share_spacing / 3
            times = np.unique(np.clip(np.log(best.ti) + spacing * np.arange(-2, 3), *ends))
            steps = share_spacing * np.arange(-2, 3) * (form == "pid")
            shares = np.unique(np.clip(best.td / best.ti + steps, 0, _MOST_DERIVATIVE))
        return best

    def _respond(self, gains: Gains) -> np.ndarray:
        s = 2j / self.period * np.tan(self.angles / 2)
        above, below = pid_polynomials(gains._asdict()) if gains.kp else ([0.0], [1.0])
        return np.asarray(np.polyval(above, s) / np.polyval(below, s))

    def _constrain(self, response: np.ndarray, peak: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """k times this controller keeps the peak where A·k² + 2·B·k + C ≥ 0. Return A, B and C."""
        centre, slope = response * self.b, np.abs(response) * self.b_radius
        least = self.a_radius + (np.abs(self.a) + self.a_radius) / peak
        linear = (self.a * centre.conj()).real - least * slope
        return np.abs(centre) ** 2 - slope**2, linear, np.abs(self.a) ** 2 - least**2

    def _raise_gain(self, shape: Gains, peak: float) -> Gains:
        """Multiply by the largest factor that no frequency forbids, and that gives a stable loop."""
        square, linear, constant = self._constrain(response := self._respond(shape), peak)
        root = np.sqrt(linear**2 - square * constant)
        first, second, cups = (-linear - root) / square, (-linear + root) / square, square > 0
        if np.isnan(root[~cups]).any():
            return shape._replace(kp=0.0)
        least, most = second[~cups].max(initial=0.0), first[~cups].min(initial=np.inf)
        instant = np.divide(*(np.polyval(own, 2 / self.period) for own in pid_polynomials(shape._asdict())))
        most = min(most, _MOST_INSTANT / np.abs(instant * self.feedthrough))
        starts = np.append(first[cups & (root > 0)], most)
        stops = np.append(second[cups & (root > 0)], np.inf)
        order = np.argsort(starts)
        lows = np.maximum.accumulate(np.append(least, stops[order]))[:-1]
        integrator = -np.expm1(-1j * self.angles) if shape.ti < np.inf else 1.0
        for low, high in np.column_stack([lows, starts[order]])[lows < starts[order]][::-1].tolist():
            phases = np.unwrap(np.angle(integrator * (self.a + (low + high) / 2 * response * self.b)))
            if abs(phases[-1] - phases[0]) < np.pi / 4 and high < np.inf:
                return shape._replace(kp=shape.kp * _round(high))
        return shape._replace(kp=0.0)


def _round(value: float) -> float:
    """To the digits that are printed, so that the printed controller is the proved one."""
    return float(format_significant(value, 3, ROUND_DOWN)) if value < np.inf else value
