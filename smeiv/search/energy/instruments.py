"""The choice of instruments. Any give a true inequality, so nothing here is trusted.

At one denominator A, the inequality is exact if the instruments span every term of the equation filtered by
1/A. Unstable poles are reflected, which keeps the filter's gain at every frequency.
"""

from collections.abc import Sequence

import numpy as np

from momentsos.ranges import Separation

from ...equations.energy.monomials import Instruments, Monomials
from ...equations.tustin import Form
from ...model.simulation.linear import triangulate

_DEPENDENT = 1e-7  # Of the largest singular value. Weaker combinations of the regressors are left out.
_FASTEST = 200.0  # Radians a step. A faster pole acts like this one.
_SHARE_ROUNDS, _LEAST_SHARE = 2, 1e-3
_NEGLIGIBLE = 0.05  # Of the gap: the share of the room that instruments from elsewhere may lose.
_SPREAD = 0.6  # Of a box's radius: the standard deviation that the relaxation usually has there.
_BLUR = 0.15  # Of a box's radius. Its instruments then serve until the box is a third as large.
_NEAR = 0.4  # Of a box's radius. Instruments from that near its centre lose less than its relaxation does.


def instruments_at(lifting: Monomials, psi: np.ndarray, spread: Sequence[np.ndarray] = ()) -> Instruments:
    """Those that are exact at this multiple of ψ, or else suit a cloud around it with the axes `spread`.

    Near a pole on the imaginary axis or at infinity, exact ones would be of no use a short way off.
    """
    cloud = np.array([psi, *spread])
    shares = np.ones(np.count_nonzero(lifting.norms))
    for _ in range(_SHARE_ROUNDS if len(shares) > 1 else 0):
        shares = _best_shares(lifting, _for_shares(lifting, cloud, shares), psi)
    return _for_shares(lifting, cloud, shares)


def _for_shares(lifting: Monomials, cloud: np.ndarray, shares: np.ndarray) -> Instruments:
    matrix, gains = lifting.matrix.constants()[0].transpose(2, 0, 1), _filter_gains(lifting, cloud, shares)
    regressors = lifting.regressors(gains, matrix)[: len(matrix)]
    factor = np.nan_to_num(triangulate(regressors.T))
    norms = np.linalg.norm(factor, axis=0)
    # A regressor that the states explain leaves only rounding, which must not be magnified.
    norms = np.where(norms > 0, norms, np.inf)
    left, sizes, axes = np.linalg.svd(factor / norms, full_matrices=False)
    kept = sizes >= _DEPENDENT * sizes[0]
    # The last instrument becomes what no change of the unknowns explains. It takes nearly all of the bound,
    # and a proof charges the doubt of each instrument in proportion to what that one takes.
    turn = np.linalg.svd(left[:, kept].T @ (factor / norms)[:, 1:])[0].T
    combinations = turn @ (axes[kept] / norms / (sizes[kept, None] + 1e-300))
    return Instruments(gains, np.tensordot(combinations, matrix, 1), shares)


def _filter_gains(lifting: Monomials, cloud: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The stable polynomial with the spectrum that the noise has in the equation, summed over rows of ψ."""
    equation, rows = lifting.equation, (lifting.matrix.constants()[0] @ cloud.T).transpose(0, 2, 1)
    n, step = equation.order, equation.period * equation.rate
    if len(shares) == len(cloud) == 1:
        roots = np.roots(np.nan_to_num(rows[0, 0]))
    else:
        power, signs = np.zeros(1), (-1.0) ** np.arange(n, -1, -1)
        for signal, share in zip(np.flatnonzero(lifting.norms).tolist(), shares, strict=True):
            for row in rows[signal] * lifting.norms[signal]:
                if equation.terms[signal].form is Form.HELD:
                    row = row - np.append(row[1:], 0.0) * step / 2
                power = np.polyadd(power, np.convolve(row, row * signs) / share)
        roots = np.sqrt(np.roots(np.nan_to_num(power[::2])).astype(complex))
    roots = np.append(-np.abs(roots.real) + 1j * roots.imag, np.full(n - len(roots), -_FASTEST / step))
    gains = np.poly(roots * np.minimum(1.0, _FASTEST / step / (np.abs(roots) + 1e-300))).real
    return np.asarray(gains)


def _best_shares(lifting: Monomials, instruments: Instruments, psi: np.ndarray) -> np.ndarray:
    """Those that make the inequality sharp along the combination of instruments nearest to failing."""
    projection, effects = lifting.projection(instruments), lifting.effects.constants()[0] @ psi
    gram, noisy = projection.gram.constants()[0], np.flatnonzero(lifting.norms)
    reaches = np.array([gram @ effects[s] @ effects[s] * lifting.norms[s] ** 2 for s in noisy])
    shares, residual = instruments.shares, projection.residuals.constants()[0] @ psi
    for _ in range(5):
        direction = np.linalg.lstsq(np.nan_to_num((reaches.T / shares).sum(axis=2)), np.nan_to_num(residual))[
            0
        ]
        shares = np.sqrt(np.abs(np.nan_to_num(reaches @ direction @ direction))) + 1e-300
        shares = np.maximum(shares / shares.sum(), _LEAST_SHARE)
    return shares


def whitened_view(
    lifting: Monomials, instruments: Instruments, psi: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Matrices R and M that show what these instruments see near one multiple of ψ.

    ‖R @ ψ‖ is about the noise that a model needs, as a share of its bound. √(ψᵀ·M·ψ) is the size of the
    noise's gains, which is 1 at `psi`.
    """
    projection, effects = lifting.projection(instruments), lifting.effects.constants()[0]
    noisy, shares = np.flatnonzero(lifting.norms), instruments.shares / instruments.shares.sum()
    scaled = effects[noisy] * (lifting.norms[noisy] / np.sqrt(shares))[:, None, None]
    gram = projection.gram.constants()[0]
    values, axes = np.linalg.eigh(np.nan_to_num(sum(gram @ gains @ gains for gains in scaled @ psi)))
    whitening = axes / np.sqrt(np.maximum(values, 1e-14 * values[-1] + 1e-300))
    residuals = whitening.T @ np.nan_to_num(projection.residuals.constants()[0])
    along = whitening @ residuals @ psi / (np.linalg.norm(residuals @ psi) + 1e-300)
    # Near the fit only the residual's own instrument comes close to its bound; far away, any may.
    mean = np.tensordot(np.outer(along, along) + whitening @ whitening.T / len(values), gram) / 2
    return residuals, np.nan_to_num(sum(own.T @ mean @ own for own in scaled))


def angular_weights(metric: np.ndarray, point: np.ndarray) -> np.ndarray:
    """For a unit step along each axis, the share by which the noise's gains change, scale apart."""
    pull = metric @ point / (size := point @ metric @ point + 1e-300)
    return np.asarray(np.sqrt(np.abs(metric.diagonal() / size - pull**2)))


class Separator:
    """Gives the instruments for a box in a chart: some that are known already, if they lie near enough.

    The `first` instruments are the origin's. `room` is the share of the squared bound that the fit leaves.
    """

    def __init__(
        self, lifting: Monomials, chart: np.ndarray, first: Instruments, room: float, gap: float
    ) -> None:
        self._lifting, self._chart, self._room = lifting, chart, room
        self._negligible = np.sqrt(_NEGLIGIBLE * gap * room)
        self._known: list[Instruments] = []
        # For each of those: their metric in the chart, that times their point as a unit vector, and the angle
        # by which they miss even that point, because they are for a box around it.
        self._metrics, self._pulls = np.empty((0, *chart.shape)), np.empty((0, len(chart)))
        self._blurs = np.empty(0)
        self._add(first, np.eye(len(chart))[0], np.zeros(len(chart)))

    def __call__(self, box: np.ndarray) -> Separation:
        """See `Hints.separate`. The nonlinearity is in units of the room."""
        on_horizon = len(box) == len(self._chart)
        box = np.roll(box, 1, axis=0) if on_horizon else np.vstack([np.ones(2), box])
        centre, radius = box.mean(axis=1), np.ptp(box, axis=1) / 2
        distances = self._measure_distances(centre)
        best = int(np.argmin(np.nan_to_num(distances, nan=np.inf)))
        if distances[best] > max(_NEAR * _reach(self._metrics[best], centre, radius), self._negligible):
            spread, best = list(_SPREAD * (self._chart * radius).T), len(self._known)
            self._add(instruments_at(self._lifting, self._chart @ centre, spread), centre, radius)
        weights = np.nan_to_num(angular_weights(self._metrics[best], centre)) / np.sqrt(self._room)
        return Separation(self._known[best], np.roll(weights, -1) if on_horizon else weights[1:])

    def _measure_distances(self, point: np.ndarray) -> np.ndarray:
        """The sine of the angle by which each of the known instruments miss a point, (1, t) or (t₀, t)."""
        squared_cosines = (self._pulls @ point) ** 2 / (self._metrics @ point @ point + 1e-300)
        return np.asarray(np.hypot(np.sqrt(np.abs(1 - squared_cosines)), self._blurs))

    def _add(self, instruments: Instruments, point: np.ndarray, radius: np.ndarray) -> None:
        chart = self._chart
        metric = chart.T @ whitened_view(self._lifting, instruments, chart @ point)[1] @ chart
        pull = metric @ point / np.sqrt(abs(point @ metric @ point) + 1e-300)
        self._known.append(instruments)
        self._metrics, self._pulls = np.vstack([self._metrics, [metric]]), np.vstack([self._pulls, pull])
        self._blurs = np.append(self._blurs, _BLUR * _reach(metric, point, radius))


def _reach(metric: np.ndarray, centre: np.ndarray, radius: np.ndarray) -> float:
    """The angle from a box's centre to its corners."""
    return min(float(np.linalg.norm(radius * angular_weights(metric, centre))), 1.0)
