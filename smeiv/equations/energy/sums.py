"""Weights on the samples that cancel the initial state, and their inner products with the data.

Divided by sⁿ, an output's equation applies 1, I, …, Iⁿ to its signals, where I is the trapezoidal sum.
Weights w on the samples therefore meet the signals as n + 1 *copies* w, Iᵀw, …, and a held signal as n more.
They cancel an unknown initial state if the first n copies sum to zero.

Floating-point copies obey neither rule exactly. But exact ones lie near them, and `_copy_errors` bounds how
near. docs/energy.md has the argument.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from momentsos.algebra import EPS, Polynomial, constant
from momentsos.runtime import bare_kernel

_CHUNK = 4096  # Samples whose copies are in memory at once.
_TINY = 1e-120  # Smaller sums become zero, as subnormal numbers are slow. `_FLOOR` covers that error.
_FLOOR = 1e-100
_SLACK = 1 + 1e-6  # More than all the rounding in the bounds themselves.


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of consecutive samples, end to end.

    Attributes
    ----------
    before, after : ndarray
        Half the step on either side of each sample, in the equation's unit of time. It is 0 at a run's ends.
    at_rest : ndarray of bool
        For each run, whether its initial state is zero. Otherwise it is unknown.
    """

    before: np.ndarray
    after: np.ndarray
    at_rest: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        """The first sample of each run."""
        return np.flatnonzero(self.before == 0)

    @property
    def parts(self) -> list[slice]:
        """The samples of each run."""
        return [slice(*ends) for ends in pairwise([*self.starts.tolist(), len(self.before)])]

    def filter(self, signal: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """A row for each of 1, I, …, Iⁿ, applied to the signal and divided by Σ gains[i]·Iⁱ."""
        out = np.empty((len(gains), len(signal)))
        _filter(np.array(signal, float), self.before, self.after, gains, np.zeros(len(gains)), out)
        return out

    def hold(self, signal: np.ndarray) -> np.ndarray:
        """The integral of a held signal since the start of its run."""
        sums = np.cumsum(2 * self.after * signal) - 2 * self.after * signal
        return np.asarray(sums - np.repeat(sums[self.starts], np.diff([*self.starts, len(sums)])))

    def free_responses(self, gains: np.ndarray) -> np.ndarray:
        """n rows that are orthonormal in each run, and span what its state adds to a filtered signal."""
        rows = self.filter(np.ones(len(self.before)), gains)[:-1]
        for part, at_rest in zip(self.parts, self.at_rest, strict=True):
            rows[:, part] = 0.0 if at_rest else np.linalg.qr(rows[:, part].T)[0].T
        return rows

    def project(self, rows: np.ndarray, free: np.ndarray) -> None:
        """Take the `free_responses` out of each row, in place. A second pass removes the first's rounding."""
        for part in self.parts * 2:
            rows[:, part] -= rows[:, part] @ free[:, part].T @ free[:, part]


@dataclass(frozen=True, eq=False)
class Products:
    """Inner products of exact copies, as numbers with radii.

    `signals` has those with each signal, of shape (signals, weights, copies). `gram` has those among the
    copies, of shape (weights, weights, copies, copies). `sizes` bounds Σ |copy|·size for each row of sizes.
    """

    signals: Polynomial
    gram: Polynomial
    sizes: np.ndarray


def inner_products(
    runs: Runs, hints: np.ndarray, gains: np.ndarray, signals: np.ndarray, sizes: np.ndarray, held: bool
) -> Products:
    """For each row of `hints`, those of weights whose copies, combined by `gains`, come near that row.

    The last n rows must be the `free_responses`. They only serve to close the others, and get no products.
    """
    n = len(gains) - 1
    count, copies = len(hints) - n, n + 1 + n * held
    gram, dots = np.zeros((count * copies,) * 2), np.zeros((len(signals), count * copies))
    weighted = np.zeros((len(sizes), count * copies))
    first_sums, largest = (
        np.zeros((len(runs.starts), n, len(hints))),
        np.zeros((len(runs.starts), n + 1, len(hints))),
    )
    for part, chunk in _chunks(runs, hints, gains, copies, first_sums, largest):
        gram, dots = gram + chunk.T @ chunk, dots + signals[:, part] @ chunk
        weighted += sizes[:, part] @ np.abs(chunk) if len(sizes) else 0.0
    errors = _copy_errors(runs, gains, first_sums, largest)[:copies].ravel()
    rounding = (_CHUNK + len(runs.before) / _CHUNK + 4) * EPS
    norms = np.sqrt(gram.diagonal()) + _FLOOR
    doubts = (errors + rounding * norms) * _SLACK
    gram_radii = (np.outer(doubts, norms + doubts) + np.outer(norms, errors)) * _SLACK
    lengths, reaches = (np.linalg.norm(rows, axis=1)[:, None] * _SLACK + _FLOOR for rows in (signals, sizes))
    shape = copies, count
    return Products(
        constant(dots, lengths * doubts).reshape(-1, *shape).transpose(0, 2, 1),
        constant(gram, gram_radii).reshape(*shape, *shape).transpose(1, 3, 0, 2),
        (weighted + reaches * doubts * sizes.any(axis=1, keepdims=True))
        .reshape(-1, *shape)
        .transpose(0, 2, 1),
    )


def _chunks(
    runs: Runs, hints: np.ndarray, gains: np.ndarray, copies: int, first_sums: np.ndarray, largest: np.ndarray
) -> Iterator[tuple[slice, np.ndarray]]:
    """The copies of all hints but the last n, with a row for each sample, from the record's end backwards."""
    n, owners = len(gains) - 1, np.cumsum(runs.before == 0) - 1
    sums, work = np.zeros((n, len(hints))), np.zeros((2, len(hints)))
    for end in range(len(owners), 0, -_CHUNK):
        part = slice(max(end - _CHUNK, 0), end)
        out = np.empty((part.stop - part.start, copies, len(hints) - n))
        steps = runs.before[part], runs.after[part], owners[part]
        _sum_backwards(
            np.ascontiguousarray(hints[:, part].T), *steps, gains, sums, work, first_sums, largest, out
        )
        yield part, out.reshape(len(out), -1)


def _copy_errors(runs: Runs, gains: np.ndarray, first_sums: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """For the 2n + 1 copies of each hint but the last n, the distance in 2-norm from an exact one.

    In each run, time is scaled by a rate at which no half step exceeds 1. Errors are measured per mass, which
    is the sum of a sample's half steps.
    """
    n, starts, masses = len(gains) - 1, runs.starts, runs.before + runs.after
    rates = np.maximum(np.abs(gains[-1] / gains[0]) ** (1 / n), 1 / np.add.reduceat(masses, starts))
    rates = np.minimum(rates, 1 / np.maximum.reduceat(runs.after, starts) / _SLACK)
    least, most = (rates[:, None] * f.reduceat(masses, starts)[:, None] for f in (np.minimum, np.maximum))
    powers = (rates[:, None] ** np.arange(n + 1))[..., None]
    sums, size = first_sums * powers[:, :n], ((largest[:, :n] + _FLOOR) * powers[:, :n]).max(axis=1)
    density = (n * 4.0**n + 1) * EPS / 2 * size * (12 + 1 / least)
    # The last n hints close the others: some combination of them, of at most `shares`, has the same sums.
    closing = np.where(runs.at_rest[:, None, None], np.eye(n), sums[..., -n:])
    inverse = np.linalg.pinv(np.nan_to_num(closing))
    doubt = (n + 1) * EPS * np.abs(closing) + density[:, None, -n:]
    contraction = (np.abs(np.eye(n) - inverse @ closing) + np.abs(inverse) @ doubt).sum(axis=2).max(axis=1)
    shares = 2 * (np.abs(inverse) @ (np.abs(sums) + density[:, None])).max(axis=1)
    shares = np.where(runs.at_rest[:, None], 0.0, np.where(contraction[:, None] < 0.49, shares, np.inf))
    reach = np.maximum(largest[:, n], 2 * most * size) + 2 * most * density
    errors = (2 * most * density + shares * reach[:, -n:].sum(axis=1, keepdims=True))[:, None, :-n] / powers
    lengths = np.diff([*starts, len(masses)])[:, None, None]
    errors = np.sqrt((lengths * errors**2).sum(axis=0)) * _SLACK + _FLOOR
    return np.nan_to_num(np.vstack([errors, errors[1:]]), nan=np.inf, posinf=np.inf)


@bare_kernel
def _filter(
    signal: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    gains: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    n = len(gains) - 1
    for k in range(len(signal)):
        known, missed, power, slope = 0.0, signal[k], 1.0, gains[0]
        for i in range(n):
            sums[i] = sums[i] if before[k] and abs(sums[i]) > _TINY else 0.0
            known, power = sums[i] + before[k] * known, before[k] * power
            missed, slope = missed - gains[i + 1] * known, slope + gains[i + 1] * power
        value = out[0, k] = missed / slope
        for i in range(n):
            out[i + 1, k] = sums[i] + before[k] * value
            sums[i] += (before[k] + after[k]) * value
            value = out[i + 1, k]


@bare_kernel
def _sum_backwards(
    hints: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    owners: np.ndarray,
    gains: np.ndarray,
    sums: np.ndarray,
    work: np.ndarray,
    first_sums: np.ndarray,
    largest: np.ndarray,
    out: np.ndarray,
) -> None:
    """sums[i] adds up copy i over the later samples. `largest` gets the sizes of the sums, and of copy 0.

    Copy 0 may be anything. The analysis rests only on how the other copies and the sums follow from it.
    """
    (n, every), (_, copies, count) = sums.shape, out.shape
    value, known = work[0], work[1]
    for k in range(len(hints) - 1, -1, -1):
        early, mass, run, power, slope = before[k], before[k] + after[k], owners[k], 1.0, gains[0]
        for j in range(every):
            value[j], known[j] = hints[k, j], 0.0
        for i in range(n):
            power *= early
            slope += gains[i + 1] * power
            for j in range(every):
                known[j] = mass * sums[i, j] + early * known[j]
                value[j] -= gains[i + 1] * known[j]
        for j in range(every):
            value[j] /= slope
            largest[run, n, j] = max(largest[run, n, j], abs(value[j]))
        for i in range(n):
            for j in range(count):
                out[k, i, j] = value[j]
            for j in range(count if copies > n + 1 else 0):
                out[k, n + 1 + i, j] = 2 * after[k] * sums[i, j]
            for j in range(every):
                total = sums[i, j] + value[j]
                value[j] = mass * sums[i, j] + early * value[j]
                sums[i, j] = 0.0 if abs(total) < _TINY else total
                largest[run, i, j] = max(largest[run, i, j], abs(total))
        for j in range(count):
            out[k, n, j] = value[j]
        for i in range(0 if early else n):
            for j in range(every):
                first_sums[run, i, j], sums[i, j] = sums[i, j], 0.0
