"""The characteristic function of a denominator or a closed loop, as a polynomial in s and the parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from operator import add

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Polynomial, down, up
from momentsos.proofs import Family, convolve

from ...errors import InputError
from ...model.structure import Group
from ...model.task import Task

Entry = dict[tuple[int, ...], Polynomial]
"""Polynomials in s, in rising powers. Each key says how often each input's delay multiplies one."""

_MOST_TERMS = 20_000  # Products of the parameters of different denominators.


@dataclass(frozen=True, eq=False)
class Characteristic:
    """Σ_d exp(−s·counts[d] @ delays)·Σ_k coefficients[d, k]·s^k, in the free parameters. counts[0] is 0."""

    task: Task
    coefficients: Polynomial
    counts: np.ndarray

    @staticmethod
    def of_group(task: Task, group: Group) -> "Characteristic":
        """One denominator."""
        return Characteristic(task, _monic(task, group)[None], np.zeros((1, task.structure.shape[1]), int))

    @staticmethod
    def of_loop(task: Task, controller: Sequence[Sequence[Polynomial]]) -> "Characteristic":
        """The determinant of the plant's equations and the controller's.

        Those are rows of polynomials in s that act on the outputs, the inputs, and any states of its own.
        """
        structure, (outputs, inputs) = task.structure, task.structure.shape
        if (
            np.prod([1 + g.order + sum(map(len, g.betas.values())) for g in structure.groups], dtype=float)
            > _MOST_TERMS
        ):
            raise InputError("this loop has too many denominators to multiply out; use common denominators")
        none, rows = (0,) * inputs, []
        for m in range(outputs):
            groups = structure.groups_of(m)
            row: list[Entry] = [{} for _ in controller[0]]
            row[m] = {none: reduce(convolve, (_monic(task, group) for group in groups))}
            for group in groups:
                others = [_monic(task, other) for other in groups if other is not group]
                for j, beta in group.betas.items():
                    late = tuple(int(i == j and structure.delay_ranges[j][1] > 0) for i in range(inputs))
                    row[outputs + j] = {late: -reduce(convolve, others, task.constraints.values[beta])}
            rows.append(row)
        rows += [
            [{none: entry} if len(entry.terms.coefficients) else {} for entry in row] for row in controller
        ]
        whole = _sum([{none: alg.constant([0.0])}, _determinant(rows, none)])
        length = max(len(np.trim_zeros(np.diff(p.terms.starts), "b")) for p in whole.values())
        padded = [alg.concatenate([p, np.zeros(length + 1)])[: max(length, 1)] for p in whole.values()]
        return Characteristic(task, alg.stack(padded), np.array(list(whole)))

    @property
    def places(self) -> np.ndarray:
        """Those of the parameters that occur."""
        return np.flatnonzero(np.isin(self.task.constraints.variables.ids, self.coefficients.support))

    def family(self, outer: np.ndarray, reference: np.ndarray) -> tuple[Family, np.ndarray]:
        """The family for finite proved rows, and the scale for which z = (parameters − reference)/scale."""
        structure, places = self.task.structure, self.places
        x, centre, (low, high) = self.task.constraints.variables[places], reference[places], outer[places].T
        scale = np.ldexp(
            1.0, np.frexp(up(np.maximum(np.abs(high - centre), np.abs(low - centre))) + 1e-200)[1]
        )
        box = (
            np.column_stack([np.minimum(down(low - centre), 0.0), np.maximum(up(high - centre), 0.0)])
            / scale[:, None]
        )
        delays = np.array(structure.delay_ranges)
        delays[structure.unknown_delays] = outer[structure.delay_rows]
        sums = np.maximum(self.counts @ delays * [1 - 1e-14, 1 + 1e-14], 0.0)
        moved = self.coefficients.substitute(x, centre + scale * x)
        return Family.of(moved, sums, x, np.clip(box, -1.0, 1.0)), scale


def _monic(task: Task, group: Group) -> Polynomial:
    return alg.concatenate([task.constraints.values[group.alpha], np.ones(1)])


def _sum(entries: Sequence[Entry]) -> Entry:
    length = max((len(p) for entry in entries for p in entry.values()), default=0)
    out: Entry = {}
    for key, p in (pair for entry in entries for pair in entry.items()):
        padded = alg.concatenate([p, np.zeros(length - len(p))])
        out[key] = out[key] + padded if key in out else padded
    return out


def _determinant(rows: list[list[Entry]], none: tuple[int, ...]) -> Entry:
    """By minors, each of the last rows and some columns."""

    @cache
    def minor(columns: tuple[int, ...]) -> Entry:
        if not columns:
            return {none: alg.constant([1.0])}
        return _sum(
            [
                {tuple(map(add, left, right)): convolve(p, q) * (-1) ** place}
                for place, column in enumerate(columns)
                for left, p in rows[-len(columns)][column].items()
                for right, q in minor(columns[:place] + columns[place + 1 :]).items()
            ]
        )

    return minor(tuple(range(len(rows))))
