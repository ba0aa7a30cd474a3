"""The multipliers of a reduced relaxation by what they multiply, and not by the rows of a conic program.

They state that the objective, times `scale`, is a residual plus

    squares + Σ weights·cuts + Σ ties·equalities + Σ multiplier·(equation of a stage)
            + Σ (1 ± noise)·(squares + Σ weights·cuts).

The states' multipliers are left out, as they follow from those of the output equations. These in turn are
given as seen by a *probe*, which keeps that step stable. Any multipliers are sound, so none of it
is trusted.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...algebra.polynomial import Polynomial
from ...conic.assembly import Rows
from ...conic.program import pack
from ...conic.reduced import Reduction, find_fitting_factors
from ...runtime.jit import bare_kernel


class StageKeys(NamedTuple):
    """What a saved proof calls the stages and the noise variables of a recursion.

    `probes` has shape (stages, m, m + n): for each output, a combination of the multipliers of its own
    equation and of its states' steps. `sensitivity` is about the factor by which its errors can grow.
    """

    labels: np.ndarray
    noise: Sequence[str]
    probes: np.ndarray
    sensitivity: float


class Counts(NamedTuple):
    """Rows of whole numbers, and their units. A triangular factor has one unit for each of its own rows."""

    counts: np.ndarray
    units: np.ndarray

    def values(self, count: int, length: int) -> np.ndarray:
        """The numbers, which must have this shape."""
        if self.counts.shape != (count, length) or len(self.units) != count:
            raise ValueError("a table of multipliers has the wrong shape")
        return np.asarray(self.counts * self.units[:, None])

    def squares(self, side: int, length: int) -> np.ndarray:
        """The packed L·Lᵀ for each column, which holds the lower triangle of L row by row."""
        if len(self.units) != side:
            raise ValueError("a table of multipliers has the wrong shape")
        (rows, columns), factors = np.tril_indices(side), np.zeros((length, side, side))
        factors[:, rows, columns] = Counts(self.counts, self.units[rows]).values(len(rows), length).T
        return pack(factors @ factors.mT)


@dataclass(frozen=True, eq=False)
class Multipliers:
    """See the module's text.

    Attributes
    ----------
    scale : float
    squares : Counts
    weights : ndarray
        For the local cuts, and then for the others.
    ties : ndarray
        A row for each equality in the parameters.
    stages : ndarray
        The labels of those that have multipliers.
    equations : tuple of Counts
        For each output, a row for each monomial.
    noise : mapping of str to pair of Counts
        The squares and the weights, for 1 + noise at each stage and then for 1 − noise.
    """

    scale: float
    squares: Counts
    weights: np.ndarray
    ties: np.ndarray
    stages: np.ndarray
    equations: tuple[Counts, ...]
    noise: Mapping[str, tuple[Counts, Counts]]


class Shares(NamedTuple):
    """The multipliers of each part of a `SplitRelaxation`. `prices` has shape (parts, stages, signals)."""

    prices: np.ndarray
    duals: tuple[np.ndarray | Multipliers, ...]


@dataclass(frozen=True, eq=False)
class Places:
    """Where each kind of multiplier stands in a dual vector, for these local and further cuts."""

    reduction: Reduction
    local: Polynomial
    border: Polynomial

    @cached_property
    def _groups(self) -> list[tuple[Rows, np.ndarray]]:
        pairs = zip(self.reduction.groups, self.reduction.assembly.first_rows, strict=True)
        return [
            (group, first + np.arange(group.owners.size).reshape(group.owners.shape))
            for group, first in pairs
        ]

    @property
    def staged(self) -> bool:
        """Whether there is a recursion. Its equations and its noise make the last two groups."""
        return self.reduction.problem.recursion is not None

    @cached_property
    def bases(self) -> dict[str, np.ndarray]:
        """The monomials of the "squares", the "ties", the "equations" and the "noise"."""
        (moments, _), none = self._groups[0], np.zeros((0, 1), np.int64)
        ties = max((group.monomials for group, _, _ in self._ties()), key=len, default=none)
        equations, noise = (
            (self._groups[-2][0].monomials, _basis(self._groups[-1][0])) if self.staged else (none, none)
        )
        return {"squares": _basis(moments), "ties": ties, "equations": equations, "noise": noise}

    def _ties(self) -> Iterator[tuple[Rows, np.ndarray, np.ndarray]]:
        groups = self._groups[1 : len(self._groups) - 2 * self.staged]
        for (group, rows), members in zip(groups, self.reduction.members, strict=False):
            if group.side is not None:
                raise ValueError("inequalities other than cuts have no saved form")
            yield group, rows, members

    @cached_property
    def squares(self) -> np.ndarray:
        """The rows of the moment matrix."""
        return np.asarray(self._groups[0][1][0])

    @cached_property
    def ties(self) -> np.ndarray:
        """A row for each equality in the parameters. −1 stands for a monomial that does not multiply it."""
        out = np.full((sum(len(rows) for _, rows, _ in self._ties()), len(self.bases["ties"])), -1)
        for _, rows, members in self._ties():
            out[members, : rows.shape[1]] = rows
        return out

    @cached_property
    def equations(self) -> np.ndarray:
        """Of shape (1 + stages, m + n, monomials). The first entry has the rows of a state at rest."""
        recursion, rows = self.reduction.problem.recursion, self._groups[-2][1]
        assert recursion is not None
        (count, n), m, steps = recursion.states.shape, recursion.outputs, recursion.steps
        out = np.full((1 + count, m + n, rows.shape[1]), -1)
        out[1:, :m] = rows[: count * m].reshape(count, m, -1)
        out[1 + steps, m:] = rows[count * m :][: len(steps) * n].reshape(len(steps), n, rows.shape[1])
        out[0, m:] = rows[-n:] if recursion.at_rest else -1
        return out

    @cached_property
    def noise(self) -> np.ndarray:
        """Of shape (noise variables, 2, stages, packed entries)."""
        return self._by_noise(self._groups[-1][1])

    @cached_property
    def cuts(self) -> tuple[np.ndarray, np.ndarray, int]:
        """The places of the weights in the moment matrix and, like `noise`, in the blocks; and the length."""
        end, moments, found = self.reduction.assembly.program.matrix.shape[0], self._groups[0][0], []
        uses = [
            (moments, self.local),
            *[(self._groups[-1][0], self.local)] * self.staged,
            (moments, self.border),
        ]
        for group, factors in uses:
            fits, places = (
                find_fitting_factors(group, factors),
                np.full((len(group.owners), factors.size), -1),
            )
            places[:, fits] = end + np.arange(len(places) * fits.sum()).reshape(len(places), -1)
            found.append(places)
            end += len(places) * int(fits.sum())
        return (
            np.append(found[0], found[-1]),
            self._by_noise(found[1]) if self.staged else np.zeros(0, int),
            end,
        )

    def _by_noise(self, rows: np.ndarray) -> np.ndarray:
        assert self.reduction.problem.recursion is not None
        return rows.reshape(*self.reduction.problem.recursion.noise.shape, 2, rows.shape[1]).transpose(
            1, 2, 0, 3
        )

    def dual(self, given: Multipliers, keys: StageKeys | None, scales: np.ndarray) -> np.ndarray:
        """The dual vector, where each cut is `scales` times the one that its weight is for."""
        (border, local, length), bases = self.cuts, self.bases
        if given.weights.shape != border.shape or given.ties.shape != self.ties.shape:
            raise ValueError("its multipliers are for other constraints")
        out = np.zeros(length + 1)  # The last entry takes whatever has the place −1.
        out[self.squares] = given.squares.squares(len(bases["squares"]), 1)[0]
        out[border], out[self.ties] = given.weights / scales, given.ties
        if count := len(given.stages):
            recursion = self.reduction.problem.recursion
            if keys is None or recursion is None or not np.isin(given.stages, keys.labels).all():
                raise ValueError("it has multipliers for samples that have no equation")
            stages = np.searchsorted(keys.labels, given.stages)
            for name, (squares, weights) in given.noise.items():
                i = list(keys.noise).index(name)
                out[self.noise[i][:, stages].reshape(2 * count, -1)] = squares.squares(
                    len(bases["noise"]), 2 * count
                )
                found = weights.values(self.local.size, 2 * count).T / scales[: self.local.size]
                out[local[i][:, stages].reshape(found.shape)] = found
            found, used = np.zeros(self.equations.shape), np.isin(keys.labels, given.stages)
            for m, own in zip(range(recursion.outputs), given.equations, strict=True):
                found[1 + stages, m] = own.values(len(bases["equations"]), count).T
            linked = used & np.append(True, used[:-1] & ~recursion.first[1:])
            _remove_probes(recursion.matrix.constants()[0], keys.probes, used, linked, found)
            out[self.equations] = found
        return out[:-1]


def _basis(blocks: Rows) -> np.ndarray:
    assert blocks.side is not None
    return np.asarray(blocks.monomials[np.cumsum(np.arange(blocks.side))])


@bare_kernel
def _remove_probes(
    matrix: np.ndarray, probes: np.ndarray, used: np.ndarray, linked: np.ndarray, found: np.ndarray
) -> None:
    """From the probed multipliers in found[1 + k, :m], all of stage k, so that its state cancels."""
    stages, rows, n = matrix.shape
    m = rows - n
    for k in range(stages - 1, -1, -1):
        for b in range(found.shape[2] if used[k] else 0):
            for i in range(m):
                for j in range(m, rows):
                    found[1 + k, i, b] -= probes[k, i, j] * found[1 + k, j, b]
                found[1 + k, i, b] /= probes[k, i, i]
            for j in range(n if linked[k] else 0):
                for i in range(rows):
                    found[k, m + j, b] += matrix[k, i, j] * found[1 + k, i, b]
