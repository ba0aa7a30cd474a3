"""The benchmark problems of the sparse moment-SOS literature, each with the relaxation that it is known by.

The formulas are those of Wang, Magron, Lasserre and Mai (2022), section 5.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import momentsos as ms
from momentsos.algebra import from_monomials
from momentsos.algebra import monomials as mono

from .power_flow import power_flow

_BALL = 20  # Variables in each unit ball of a chain.
_CLIQUES = {"correlative": True}
_CHORDAL = _CLIQUES | {"term": "chordal"}
_BLOCK = _CLIQUES | {"term": "block", "extension": "min_fill"}


class Family(NamedTuple):
    """What makes a problem, from a file of this name if it needs one, and the arguments of `relax`."""

    make: Callable[..., ms.Problem]
    order: Any
    options: dict[str, Any]
    file: str | None = None

    def relaxation(self, data: Path | None) -> ms.Relaxation | None:
        """None if the file is nowhere in the folder `data`."""
        files = sorted(data.rglob(self.file))[:1] if self.file and data else []
        if self.file and not files:
            return None
        return ms.relax(self.make(*files), self.order, **self.options)


def _chain(
    link: Callable[..., ms.Polynomial], width: int, stride: int, size: int, constant: float = 0.0
) -> ms.Problem:
    """A sum over windows of neighbouring variables, on a product of balls."""
    x = ms.variables("x", size)
    windows = x[np.arange(0, size - width + 1, stride) + np.arange(width)[:, None]]
    return ms.Problem(constant + link(*windows).sum(), [(x**2).reshape(-1, _BALL).sum(axis=1) <= 1])


def _rosenbrock(left: ms.Polynomial, right: ms.Polynomial) -> ms.Polynomial:
    return (right - 1) ** 2 + 100 * (left**2 - right) ** 2


def _wood(p: ms.Polynomial, q: ms.Polynomial, r: ms.Polynomial, s: ms.Polynomial) -> ms.Polynomial:
    valleys = 100 * (p**2 - q) ** 2 + 90 * (r**2 - s) ** 2 + (p - 1) ** 2 + (r - 1) ** 2
    return valleys + 10 * (q + s - 2) ** 2 + (q - s) ** 2 / 10


def _singular(p: ms.Polynomial, q: ms.Polynomial, r: ms.Polynomial, s: ms.Polynomial) -> ms.Polynomial:
    return 10 * (p - 10 * s) ** 4 + (q - 2 * r) ** 4 + 5 * (r - s) ** 2 + (p + 10 * q) ** 2


def _tridiagonal(size: int) -> ms.Problem:
    x, neighbours = ms.variables("x", size), np.eye(size, k=-1) + 2 * np.eye(size, k=1)
    residuals = 1 + 3 * x - 2 * x**2 - neighbours @ x
    return ms.Problem(residuals @ residuals, [(x**2).reshape(-1, _BALL).sum(axis=1) <= 1])


def _banded(size: int) -> ms.Problem:
    x, band = ms.variables("x", size), sum(np.eye(size, k=k) for k in (-5, -4, -3, -2, -1, 1))
    residuals = 1 + 2 * x + 5 * x**3 - band @ (x + x**2)
    return ms.Problem(residuals @ residuals)


def _max_cut(blocks: int, side: int = 25, border: int = 5) -> ms.Problem:
    """A random graph of blocks that meet in a border, with weights of ±1."""
    random, block = np.random.default_rng(1), np.minimum(np.arange(blocks * side + border) // side, blocks)
    density = np.where(block == blocks, 2 / np.sqrt(blocks), 0.16 * (block[:, None] == block))
    first, second = np.nonzero(np.triu(random.random(density.shape) < density, 1))
    x, weights = ms.variables("x", len(block)), random.choice([-0.5, 0.5], len(first))
    return ms.Problem(weights @ (1 - x[first] * x[second]), [x**2 == 1], maximize=True)


def _on_ball(size: int, degree: int, random: bool) -> ms.Problem:
    x = ms.variables("x", size)
    basis = from_monomials(mono.dense_basis(x.ids, degree))
    objective = np.random.default_rng(1).normal(size=len(basis)) @ basis if random else x.sum() ** degree
    return ms.Problem(objective, [x @ x <= 1])


def _far(distance: float) -> ms.Problem:
    offsets = ms.variables("x", 2) - distance
    return ms.Problem(offsets[0] ** 2 * (offsets @ offsets) + offsets[1] ** 2, [offsets**2 <= 1])


def _grid(name: str, order: Any = "least") -> Family:
    make, options = partial(power_flow, quadratic=order == 1), _CLIQUES if order == 1 else _BLOCK
    return Family(make, order, options, f"pglib_opf_{name}.m")


FAMILIES = {
    "far_from_zero": Family(partial(_far, 1000), 2, {}),
    "singular_100": Family(partial(_chain, _singular, 4, 2, 100), 2, _CHORDAL),
    "banded_20": Family(partial(_banded, 20), 3, _CHORDAL),
    "banded_100": Family(partial(_banded, 100), 3, _CHORDAL),
    "rosenbrock_1000": Family(partial(_chain, _rosenbrock, 2, 1, 1000, 1.0), 2, _CHORDAL),
    "tridiagonal_1000": Family(partial(_tridiagonal, 1000), 2, _CHORDAL),
    "wood_1000": Family(partial(_chain, _wood, 4, 2, 1000, 1.0), 2, _CHORDAL),
    "max_cut_505": Family(partial(_max_cut, 20), 2, _BLOCK),
    "dense_120": Family(partial(_on_ball, 7, 6, True), 3, {}),
    "dense_210": Family(partial(_on_ball, 6, 7, False), 4, {}),
    "power_flow_5": _grid("case5_pjm"),
    "power_flow_30_order1": _grid("case30_ieee", 1),
    "power_flow_30": _grid("case30_ieee"),
    "power_flow_118": _grid("case118_ieee"),
    **{
        name: Family(ms.read_poema, 2, _CLIQUES, f"{name}.json")
        for name in ("ex5_2_2_case1", "ex9_2_2", "alkyl")
    },
}
