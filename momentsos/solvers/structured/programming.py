"""Linear programs over a recursion with fixed parameters, solved with the structured solver's filter."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ...runtime.jit import bare_kernel
from ..path_following import Lengths, PathFollowing
from .filter.lanes import WIDTH, at_least, get, largest, put, splat, total, zeros
from .linear import Filter, LinearRecursion

Arrays = tuple[np.ndarray, ...]

_MAX_ITERATIONS = 100  # Several times what a solve takes.
_RESIDUAL_SHARE = 1e-3  # Of the tolerance on the gap, for the share of the first residuals that may be left.
_SECOND_ORDER_GAIN = (
    3  # The corrector takes this multiple of the predictor's length of its second-order term.
)
_VANISHING_STEP = 1e-8  # No longer one follows.
_BLOCKED_WITHIN_TOLERANCE = 0.1  # Once the gap is met, a shorter step on either side is rounding noise.
_NEAR_END = 0.01  # The sum of the gap and the residual from which rounding can block both sides.
_BLOCKED_NEAR_END = 1e-3  # The length of such a step.
_PROXIMAL_WEIGHT = 1e-14  # Of the largest weight, so that the variances span fewer digits than a double has.


class LinearProgram(PathFollowing):
    """Minimize costs @ β subject to the recursion, |noise| ≤ base + slope·β[−1], and A @ β ≤ h.

    `limits` is (base, slope) and `rows` is (A, h); `start` must satisfy both strictly with no noise.
    The slacks are those of the upper limits, the lower limits and the rows, filled up to whole lanes.
    """

    step_fraction = 0.99

    def __init__(
        self,
        system: LinearRecursion,
        costs: np.ndarray,
        limits: tuple[np.ndarray, np.ndarray],
        rows: tuple[np.ndarray, np.ndarray],
        start: np.ndarray,
        tolerance: float,
    ) -> None:
        self.filter, self.beta = Filter(system), np.array(start)
        self._costs, self._tolerance = costs, tolerance
        pieces, gains = self.filter.pieces, self.filter.gains
        base, slope = pieces.spread(limits[0], 1.0), pieces.spread(limits[1])
        self._constant = pieces.spread(system.constant)
        self.noise, self._noise_step, variances, coupling, shift = zeros(5, *gains.shape[:2])
        self._weights = slope, variances, coupling, gains, shift
        self._rho, self._multipliers = zeros(2, *self._constant.shape[:2], 1)

        padding = -len(rows[1]) % WIDTH
        self._matrix, right = np.pad(rows[0], ((0, padding), (0, 0))), np.append(rows[1], [1.0] * padding)
        self._cones = tuple(zeros(5, (2 * self.noise.size + len(right)) // WIDTH))
        self._slacks, self._duals, self._aims, self._slack_step = (a.ravel() for a in self._cones[:4])
        self._rows = slice(2 * self.noise.size, None)
        bound = (base + slope * start[-1]).ravel()
        self._slacks[:] = np.concatenate([bound, bound, right - self._matrix @ self.beta])
        # The start is centred, and in balance with the last cost.
        self._duals[:] = costs[-1] * start[-1] / len(self._slacks) / self._slacks
        self._gap = self._slacks @ self._duals
        self._residual = 1.0  # The share that is left of the first residuals.
        self._lengths = Lengths(1.0, 1.0)

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """Return β and the noise: those of the last iterate, should the iteration not converge."""
        self.iterate(_MAX_ITERATIONS)
        return self.beta, self.filter.pieces.collect(self.noise)

    def get_multipliers(self) -> np.ndarray:
        """After `solve`: those of the recursion's equations, a row for each stage."""
        return np.asarray(self.filter.pieces.collect(self._multipliers)[..., 0])

    def assess(self, number: int) -> bool:
        """See `PathFollowing`."""
        return bool(self._gap < self._tolerance and self._residual < _RESIDUAL_SHARE * self._tolerance)

    def find_reason_to_stop(self) -> str | None:
        """See `PathFollowing`."""
        return "stalled" if max(self._lengths) < _VANISHING_STEP else None

    def factorize(self) -> None:
        """See `PathFollowing`."""
        corner, (_, variances, coupling, _, _) = _weigh(self._cones, self._weights), self._weights
        ratios = self._duals[self._rows] / self._slacks[self._rows]
        border = self.filter.factorize(variances, coupling) + (self._matrix.T * ratios) @ self._matrix
        border[-1, -1] += corner
        self._factor, failed = dpotrf(border)
        if failed:
            raise np.linalg.LinAlgError("the border's matrix lost definiteness")

    def predict(self) -> Lengths:
        """See `PathFollowing`."""
        self._aims[:] = 0.0
        return self._find_direction()

    def choose_centring(self, predicted: Lengths) -> float:
        """Mehrotra's own rule, from the gap that the predictor would leave, which is cheap to know here."""
        return float((self._reached / self._gap) ** 3)

    def correct(self, sigma: float) -> Lengths:
        """See `PathFollowing`."""
        # After a short predictor, its full second-order term would throw the corrector off.
        share = min(1.0, _SECOND_ORDER_GAIN * min(self._longest))
        _set_aims(self._cones, sigma * self._gap / len(self._slacks), share)
        longest = self._find_direction()
        if (self._gap < self._tolerance and min(longest) < _BLOCKED_WITHIN_TOLERANCE) or (
            self._gap + self._residual < _NEAR_END and max(longest) < _BLOCKED_NEAR_END
        ):
            raise np.linalg.LinAlgError("rounding blocks the step")
        return longest

    def _find_direction(self) -> Lengths:
        chain, weights = self.filter.chain, self._weights
        extra = _condense(
            self._cones[2], weights, self.noise, self._constant, self.filter.columns, self.beta, self._rho
        )
        gradient = chain.forward(self._rho) + self._costs + self._aims[self._rows] @ self._matrix
        gradient[-1] -= extra
        step = self._beta_step = dpotrs(self._factor, -gradient)[0]
        if not np.isfinite(step).all():
            raise np.linalg.LinAlgError("the Newton system is singular")
        self._slack_step[self._rows] = -self._matrix @ step
        chain.backward(step, self._multipliers)
        _expand(self._multipliers, step[-1], weights, self._noise_step, self._cones[3])
        primal, dual, self._reached = _find_lengths(self._cones)
        self._longest = Lengths(primal, dual)
        return self._longest

    def advance(self, lengths: Lengths) -> None:
        """See `PathFollowing`."""
        primal, dual = self._lengths = lengths
        self.beta = self.beta + primal * self._beta_step
        self.noise += primal * self._noise_step
        self._gap = _move(self._cones, primal, dual)
        self.filter.chain.move(primal)
        self._residual *= 1 - min(primal, dual)


@bare_kernel
def _weigh(cones: Arrays, weights: Arrays) -> float:
    """Fill in each noise variable's variance and its coupling to β[−1]; return that one's diagonal entry.

    A proximal term limits the spread of the variances: the filter subtracts large ones from each other.
    """
    slacks, duals, (slope, variances, coupling, _, _) = cones[0], cones[1], weights
    corner, heaviest, (chunks, count, _) = splat(0.0), splat(0.0), slope.shape
    for i in range(2 * chunks * count):
        heaviest = at_least(get(duals, (i,)) / get(slacks, (i,)), heaviest)
    proximal = _PROXIMAL_WEIGHT * largest(heaviest)
    for k in range(chunks):
        for j in range(count):
            upper, lower, rate = (k * count + j,), ((chunks + k) * count + j,), get(slope, (k, j))
            above, below = get(duals, upper) / get(slacks, upper), get(duals, lower) / get(slacks, lower)
            variance = 1.0 / (above + below + proximal)
            put(variances, (k, j), variance)
            put(coupling, (k, j), (above - below) * variance * rate)
            corner += (4.0 * above * below + proximal * (above + below)) * variance * rate * rate
    return total(corner)


@bare_kernel
def _condense(
    aims: np.ndarray,
    weights: Arrays,
    noise: np.ndarray,
    constant: np.ndarray,
    columns: np.ndarray,
    beta: np.ndarray,
    rho: np.ndarray,
) -> float:
    """Eliminate the noise: fill `rho` with the equations' residuals, and return the right side for β[−1]."""
    slope, variances, coupling, gains, shift = weights
    extra, (chunks, count, rows, _) = splat(0.0), gains.shape
    for k in range(chunks):
        for j in range(count):
            above, below = get(aims, (k * count + j,)), get(aims, ((chunks + k) * count + j,))
            put(shift, (k, j), (below - above) * get(variances, (k, j)))
            extra += get(slope, (k, j)) * (above + below) - get(coupling, (k, j)) * (above - below)
        for r in range(rows):
            value = get(constant, (k, r))
            for c in range(len(beta)):
                value += get(columns, (k, r, c)) * beta[c]
            for j in range(count):
                value += get(gains, (k, j, r)) * (get(noise, (k, j)) + get(shift, (k, j)))
            put(rho, (k, r, 0), value)
    return total(extra)


@bare_kernel
def _expand(
    multipliers: np.ndarray, widening: float, weights: Arrays, noise_step: np.ndarray, slack_step: np.ndarray
) -> None:
    """Recover the steps of the noise and of its slacks, given the multipliers and the step of β[−1]."""
    slope, variances, coupling, gains, shift = weights
    chunks, count, rows, _ = gains.shape
    for k in range(chunks):
        for j in range(count):
            force = splat(0.0)
            for r in range(rows):
                force += get(gains, (k, j, r)) * get(multipliers, (k, r, 0))
            step = get(shift, (k, j)) + get(coupling, (k, j)) * widening + force * get(variances, (k, j))
            put(noise_step, (k, j), step)
            put(slack_step, (k * count + j,), get(slope, (k, j)) * widening - step)
            put(slack_step, ((chunks + k) * count + j,), get(slope, (k, j)) * widening + step)


@bare_kernel
def _find_lengths(cones: Arrays) -> tuple[float, float, float]:
    """Fill the dual step; return the longest primal and dual steps, and the gap that they would leave."""
    slacks, duals, aims, slack_step, dual_step = cones
    primal = dual = splat(0.5)
    for i in range(len(slacks)):
        rate, z = get(slack_step, (i,)) / get(slacks, (i,)), get(duals, (i,))
        change = get(aims, (i,)) - z * (1.0 + rate)
        put(dual_step, (i,), change)
        primal, dual = at_least(0.0 - rate, primal), at_least(0.0 - change / z, dual)
    gap, forth, back = splat(0.0), 1.0 / largest(primal), 1.0 / largest(dual)
    for i in range(len(slacks)):
        slack = get(slacks, (i,)) + get(slack_step, (i,)) * min(forth, 1.0)
        gap += slack * (get(duals, (i,)) + get(dual_step, (i,)) * min(back, 1.0))
    return forth, back, total(gap)


@bare_kernel
def _set_aims(cones: Arrays, mu: float, share: float) -> None:
    """Set the corrector's targets: (μ − share·Δs·Δz)/s for each slack s with its dual z."""
    slacks, _, aims, slack_step, dual_step = cones
    for i in range(len(slacks)):
        put(aims, (i,), (mu - get(slack_step, (i,)) * get(dual_step, (i,)) * share) / get(slacks, (i,)))


@bare_kernel
def _move(cones: Arrays, primal: float, dual: float) -> float:
    """Move the slacks and their duals, and return the new gap."""
    (slacks, duals, _, slack_step, dual_step), gap = cones, splat(0.0)
    for i in range(len(slacks)):
        put(slacks, (i,), get(slacks, (i,)) + get(slack_step, (i,)) * primal)
        put(duals, (i,), get(duals, (i,)) + get(dual_step, (i,)) * dual)
        gap += get(slacks, (i,)) * get(duals, (i,))
    return total(gap)
