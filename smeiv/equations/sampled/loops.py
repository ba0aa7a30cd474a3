"""A sampled controller around every plant of a set: discs that hold the loop's responses, and its margins.

The plant's equations and the controller's make a square matrix M, which acts on the outputs, the inputs and
the controller's states. On a stretch of frequencies, let Y be the inverse of its centre, and N a bound on
each entry of M·Y − I. If (I − N)⁻¹ has no negative entry, no M is singular there, and that matrix bounds
(M·Y)⁻¹. If this holds at all frequencies, every plant gives the loop as many unstable poles as the centre.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from momentsos.algebra import EPS
from momentsos.proofs import reach

from .plants import PlantSet

MARGINS = ("gain", "gain_reduction", "phase", "delay", "sensitivity")
NO_MARGINS = (0.0, 1.0, 0.0, 0.0, np.inf)
_FIRST_STRETCHES = 32
_MOST_HALVINGS, _MOST_STRETCHES = 40, 4096  # Of one stretch; and open at a time.
_TOLERANCE = 0.005  # By this share, a margin may fall short of its value at single frequencies.
_SLACK = 1e-3  # Of a disc's radius. It lets the exact checker succeed with stretches of its own.


class Bounds(NamedTuple):
    """What holds on each of some stretches of frequencies.

    `regular` marks those on which no loop has a pole. `margins` has a column for each of `MARGINS`, but
    with the inverse of the sensitivity and 1 less the gain reduction, so that more is always better. `turns`
    is the angle by which the centre's determinant turns.
    """

    regular: np.ndarray
    margins: np.ndarray
    turns: np.ndarray


class Verdict(NamedTuple):
    """Whether all loops are stable (True), none is (False) or neither is shown, and the least `MARGINS`.

    `angle` is the frequency of the sensitivity's peak, or else one at which the proof failed.
    """

    stable: bool | None
    angle: float
    margins: tuple[float, ...] = NO_MARGINS


@dataclass(frozen=True, eq=False)
class Loop:
    """`controller` has an axis for its equations, one for the signals, and one for the powers of 1 − 1/z."""

    plants: PlantSet
    controller: np.ndarray

    @property
    def measured(self) -> np.ndarray:
        """The outputs that the controller reads, or else all. Margins are about these."""
        read = self.controller[:, : self.plants.shape[0]].any(axis=(0, 2))
        return np.flatnonzero(read | ~read.any())

    def columns_of(self, m: int) -> list[int]:
        """The signals on which output m's a and each of its −b act."""
        outputs, inputs = self.plants.shape
        return [m, *range(outputs, outputs + inputs)]

    def evaluate(self, angles: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the centre of M at each angle, and for each output the slopes of its entries."""
        outputs, inputs = self.plants.shape
        signs, slopes = np.array([1] + [-1] * inputs), []
        centres = np.zeros((len(angles), *[self.controller.shape[1]] * 2), complex)
        centres[:, outputs:] = evaluate_controller(self.controller, -np.expm1(-1j * angles))
        for m in range(outputs):
            values, own = self.plants.respond(m, angles)
            centres[:, m, self.columns_of(m)] = values * signs
            slopes.append(own * signs[:, None])
        return centres, slopes

    def _bound_chord_errors(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        outputs, sizes = self.plants.shape[0], np.abs(np.moveaxis(self.controller, 2, 0))
        errors = np.zeros((len(low), *[self.controller.shape[1]] * 2))
        # Both derivatives of 1 − 1/z have the modulus 1.
        value, first, second = (
            np.moveaxis(np.polynomial.polynomial.polyval(np.minimum(high, 2), own), 2, 0)
            for own in (np.polynomial.polynomial.polyder(sizes, order) for order in range(3))
        )
        errors[:, outputs:] = (first + second) * ((high - low) ** 2 / 8)[:, None, None]
        errors[:, outputs:] += 64 * len(sizes) * EPS * value
        for m in range(outputs):
            errors[:, m, self.columns_of(m)] = self.plants.bound_chord_errors(m, low, high)
        return errors

    def bound(self, low: np.ndarray, high: np.ndarray) -> Bounds:
        """Bound the loop between these angles. A convex bound that holds at both ends holds on the chord."""
        ends = [self.evaluate(low)]
        ends.append(ends[0] if high is low else self.evaluate(high))
        middle, errors = (ends[0][0] + ends[1][0]) / 2, self._bound_chord_errors(low, high)
        identity, outputs = np.eye(middle.shape[1]), range(self.plants.shape[0])
        inverse = _invert(middle)
        shared = (errors + 64 * EPS * np.abs(middle)) @ np.abs(inverse)
        central, spread = np.zeros(shared.shape), np.zeros(shared.shape)
        a, a_radius = middle[:, outputs, outputs], np.zeros((len(low), len(outputs)))
        for centres, slopes in ends[: 2 - (high is low)]:
            own = np.abs(centres @ inverse - identity) + shared
            central = np.maximum(central, own)
            for m in outputs:
                own[:, m] += reach(inverse[:, self.columns_of(m)].swapaxes(1, 2) @ slopes[m])
                radius = np.abs(centres[:, m, m] - a[:, m]) + reach(slopes[m][:, 0]) + errors[:, m, m]
                a_radius[:, m] = np.maximum(a_radius[:, m], radius)
            spread = np.maximum(spread, own)
        regular, majorant = _sum_powers(spread * (1 + _SLACK))
        # Then the determinant turns by less than half a circle, so that its ends tell by how much.
        regular &= _sum_powers(len(identity) * central * (1 + _SLACK))[0]
        turns = np.angle(np.linalg.det(ends[1][0] @ inverse) / np.linalg.det(ends[0][0] @ inverse))
        discs = _enclose_sensitivity(inverse, majorant, a, a_radius, self.measured)
        margins = _find_margins(*discs, high / self.plants.period)
        return Bounds(regular, np.where(regular[:, None], margins, 0.0), turns)

    @np.errstate(all="ignore")
    def prove(self, tight: bool = True) -> Verdict:
        """Cover all frequencies by stretches. With `tight`, halve them until the margins are nearly exact."""
        nodes = np.linspace(0, np.pi, _FIRST_STRETCHES + 1)
        low, high, turn = nodes[:-1], nodes[1:], 0.0
        reached, proved, peak = np.full(len(MARGINS), np.inf), np.full(len(MARGINS), np.inf), 0.0
        for halvings in range(_MOST_HALVINGS + 1):
            points = self.bound(nodes, nodes)
            if not points.regular.all():
                return Verdict(None, float(nodes[points.regular.argmin()]))
            if points.margins[:, -1].min() < reached[-1]:
                peak = float(nodes[points.margins[:, -1].argmin()])
            reached = np.minimum(reached, points.margins.min(axis=0))
            found = self.bound(low, high)
            loose = tight & (found.margins < reached * (1 - _TOLERANCE)).any(axis=1)
            halved = ~found.regular | loose & (len(low) < _MOST_STRETCHES and halvings < _MOST_HALVINGS)
            proved = np.minimum(proved, found.margins[~halved].min(axis=0, initial=np.inf))
            turn, nodes = turn + found.turns[~halved].sum(), (low + high)[halved] / 2
            if not 0 < len(nodes) <= 2 * _MOST_STRETCHES:
                break
            low, high = np.append(low[halved], nodes), np.append(nodes, high[halved])
        if len(nodes):
            return Verdict(None, float(nodes[0]))
        if abs(turn) > np.pi / 2:
            return Verdict(False, peak)
        gain, kept, phase, delay, distance = proved.tolist()
        return Verdict(True, peak, (gain, 1 - kept, phase, delay, float(1 / np.float64(distance))))


def evaluate_controller(controller: np.ndarray, differences: np.ndarray) -> np.ndarray:
    """Return its matrix at each of these values of 1 − 1/z."""
    return np.moveaxis(np.polynomial.polynomial.polyval(differences, np.moveaxis(controller, 2, 0)), 2, 0)


def _invert(matrices: np.ndarray) -> np.ndarray:
    """Zero in the place of the inverse of a singular matrix."""
    sign, size = np.linalg.slogdet(matrices)
    regular = (np.isfinite(size) & (sign != 0))[:, None, None]
    return np.asarray(np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[1]))) * regular)


def _sum_powers(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return whether I + N + N² + … converges for each of these non-negative N, and its sum where it does."""
    identity = np.eye(matrices.shape[1])
    sums = np.maximum(_invert(identity - matrices), identity)
    weights = sums.sum(axis=2, keepdims=True)
    converges = (matrices @ weights * (1 + 64 * EPS) < weights).all(axis=(1, 2))
    return converges, np.where(converges[:, None, None], sums, identity)


def _enclose_sensitivity(
    inverse: np.ndarray, majorant: np.ndarray, a: np.ndarray, a_radius: np.ndarray, measured: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return discs for the entries of S = M⁻¹·diag(a).

    A diagonal entry of (M·Y)⁻¹ is 1/(1 + e) with |e| ≤ 1 − 1/majorant, so it lies in a disc too.
    """
    largest = np.diagonal(majorant, axis1=1, axis2=2)
    middles = largest**2 / (2 * largest - 1)
    centres = inverse * middles[:, None]
    radii = np.abs(inverse) @ np.abs(majorant - middles[:, None] * np.eye(largest.shape[1]))
    centres, radii = (own[:, measured[:, None], measured] for own in (centres, radii))
    a, a_radius = a[:, None, measured], a_radius[:, None, measured]
    radii = radii * (np.abs(a) + a_radius) + np.abs(centres) * a_radius
    return centres * a, radii * (1 + _SLACK) + _SLACK**2 * np.abs(centres * a)


def _find_margins(centres: np.ndarray, radii: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """A factor μ on a measured output puts a pole at a frequency only if T = I − S can be 1/(1 − μ) there.

    Gains give points on the real axis, and phases and delays points on the line of real part 1/2. With
    several outputs, each diagonal disc grows by the spectral radius of the other entries (Gershgorin).
    """
    sizes = np.nan_to_num(np.abs(centres) + radii, nan=1e300, posinf=1e300)
    peak, coupling = sizes[:, 0, 0], 0.0
    if centres.shape[1] > 1:
        peak = np.linalg.norm(sizes, 2, axis=(1, 2))
        coupling = np.abs(np.linalg.eigvals(sizes * (1 - np.eye(centres.shape[1])))).max(
            axis=1, keepdims=True
        )
    t = 1 - np.diagonal(centres, axis1=1, axis2=2)
    r = np.diagonal(radii, axis1=1, axis2=2) + coupling * (1 + _SLACK) + _SLACK**2
    on_axis, on_line = np.sqrt(r**2 - t.imag**2), np.sqrt(r**2 - (t.real - 0.5) ** 2)  # NaN if it misses.
    margins = (
        1 + 1 / np.maximum(on_axis - t.real, 0.0),
        1 / np.maximum(t.real + on_axis + _TOLERANCE, 1.0),
        2 * np.arctan2(1, 2 * (np.abs(t.imag) + on_line)),
        2 * np.arctan2(1, 2 * (on_line - t.imag)) / frequencies[:, None],
    )
    least = np.fmin.reduce(margins, axis=2, initial=np.inf).T
    least[:, 1] = np.minimum(least[:, 1], 1.0)
    return np.column_stack([least, 1 / peak])
