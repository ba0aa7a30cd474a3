"""The roots of a characteristic function over the feasible set, which half-spaces enclose ever more closely.

The search starts from the box of the intervals. Where a cell of the plane cannot be cleared of roots, it
bounds the linear function of the parameters that decides there. That gives a half-space, and a witness.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from momentsos import algebra as alg
from momentsos import clock
from momentsos.proofs import Cell, RootCover
from momentsos.ranges import pack_array

from ..equations.derived.loops import Characteristic
from ..equations.derived.ratios import Ratios
from ..model.simulation.model import Model
from ..search.effort import Effort
from ..search.outcome.outcome import Outcome
from .ranges import bound_ratios
from .response import typical_model

_GAP = 0.02  # Of each half-space, in widths of the set.
_STARTS, _NEWTON_STEPS = 60, 50  # Along each of three rays, for the roots of a function with delays.


class RootSearch:
    """`cover` is None if the intervals do not bound the roots. `result` gains the witnesses found."""

    def __init__(self, result: Outcome, function: Characteristic, effort: Effort, right: bool) -> None:
        self.result, self._function, self._effort = result, function, effort
        self.cover: RootCover | None = None
        self._half_spaces: list[dict[str, Any]] = []
        if np.isfinite(rows := result.outer[function.places]).all():
            reference = typical_model(result).values.copy()
            reference[function.places] = np.clip(reference[function.places], *rows.T)
            family, self._scale = function.family(result.outer, reference)
            self._centre = reference[function.places]
            self._z = (result.task.constraints.variables[function.places] - self._centre) / self._scale
            self.cover = RootCover(family, right) if family.reach < np.inf else None

    def roots_of(self, model: Model) -> np.ndarray:
        """Those of one model, in floating point. With delays, only some: those that Newton's method finds."""
        function = self._function
        rows = function.coefficients.evaluate(function.task.constraints.variables, model.values)[:, ::-1]
        if not (delays := function.counts @ model.delays).any():
            return np.roots(rows.sum(axis=0)).astype(complex)
        plain = np.roots(rows.sum(axis=0))
        top = max(
            np.abs(plain).max(initial=0.0), np.abs(np.roots(rows[0])).max(initial=0.0), 1 / delays.max()
        )
        s = np.append(plain, np.outer([1, 1j, 0.2 + 1j], np.geomspace(1e-4 * top, 10 * top, _STARTS)))
        for _ in range(_NEWTON_STEPS):
            factors = np.exp(-np.outer(delays, s))
            parts = np.array([np.polyval(row, s) for row in rows]) * factors
            slopes = (
                np.array([np.polyval(np.polyder(row), s) for row in rows]) * factors - delays[:, None] * parts
            )
            s = s - (step := parts.sum(axis=0) / slopes.sum(axis=0))
        return np.asarray(s[np.abs(step) <= 1e-10 * np.abs(s)])

    def tighten(self, cells: Sequence[Cell], seconds: float = np.inf) -> None:
        """Add half-spaces that keep the roots from these cells."""
        assert self.cover is not None
        task, family = self.result.task, self.cover.family
        values = np.reshape([w.model.values for w in self.result.witnesses], (-1, len(task.structure.names)))
        points = self._z.evaluate(task.constraints.variables, values).reshape(len(values), len(self._z))
        # A real root needs only the real part to vanish, so a cell on the axis counts by its lower edge.
        normals = [
            (np.conj(_away_from_zero(np.append(constant, constant + points @ slopes))) * slopes).real
            for constant, slopes, _ in (family.values(c if c.bottom else c._replace(top=0.0)) for c in cells)
        ]
        self._add_half_spaces(normals, seconds)

    def limit_moves(self, moves: Sequence[tuple[complex, complex]], seconds: float) -> None:
        """Add half-spaces that limit, to first order, how far roots of the central member move.

        Each move is a root and a direction in the plane. The function must have no delays.
        """
        assert self.cover is not None
        family, normals = self.cover.family, []
        derivative = np.polyder(family.coefficients[0, ::-1, 0])
        for root, direction in moves:
            slopes = family.values(Cell(root.real, root.real, root.imag, root.imag)).slopes
            normals.append((np.conj(direction) * slopes / np.polyval(derivative, root)).real)
        self._add_half_spaces(normals, seconds)

    def _add_half_spaces(self, wanted: Sequence[np.ndarray], seconds: float) -> None:
        """Prove one for each output's part of each normal."""
        assert self.cover is not None
        parameters, normals = self.result.task.structure.parameters, list[np.ndarray]()
        owners = np.array([parameters[i].output for i in self._function.places])
        parts = (normal * (owners == m) for normal in wanted for m in np.unique(owners))
        for own in (part / np.linalg.norm(part) for part in parts if 0 < np.linalg.norm(part) < np.inf):
            normals += [] if any(np.linalg.norm(own - other) < 1e-6 for other in normals) else [own]
        if not normals:
            return
        forms = np.array(normals) @ self._z
        ratios = Ratios.of(alg.stack([forms, np.ones(len(forms))], axis=1), np.array([_GAP, np.nan]))
        effort = replace(self._effort, deadline=min(self._effort.deadline, clock.now() + seconds))
        outer, self.result = bound_ratios(self.result, ratios, effort)
        for normal, name, least in zip(normals, ratios.names, outer[:, 0].tolist(), strict=True):
            if least > -np.inf:
                self.cover.cut(normal, least)
                self._half_spaces.append(name)

    def write_cover(self) -> dict[str, Any] | None:
        """Give the cover as the exact checker reads it; None if there is none."""
        if self.cover is None:
            return None
        family, names = self.cover.family, self.result.task.structure.names
        tree, separations = self.cover.list_tree()
        roots = family.central_roots()[0] if len(family.delays) == 1 else np.zeros(0, complex)
        return {
            "variables": [names[i] for i in self._function.places],
            "centre": self._centre.tolist(),
            "scale": self._scale.tolist(),
            "half_spaces": list(self._half_spaces),
            "reach": family.reach,
            "tree": tree,
            "separations": pack_array(separations),
            "roots": pack_array(np.column_stack([roots.real, roots.imag])),
        }


def _away_from_zero(points: np.ndarray) -> complex:
    """The normal of the line that best parts these points from 0, once their cloud is made round."""
    plane = np.column_stack([points.real, points.imag]) / (np.abs(points).max() + 1e-300)
    if not np.isfinite(plane).all():
        return 0j
    spread = plane - plane.mean(axis=0)
    sizes, axes = np.linalg.eigh(spread.T @ spread)
    whitening = axes / np.sqrt(np.maximum(sizes, 1e-12 * sizes.max() + 1e-30))
    plane = plane @ whitening
    edges = plane[:, None] - plane
    shares = np.clip(-(plane * edges).sum(axis=2) / ((edges**2).sum(axis=2) + 1e-300), 0.0, 1.0)
    nearest = (plane + shares[..., None] * edges).reshape(-1, 2)
    return complex(*(whitening @ nearest[np.argmin((nearest**2).sum(axis=1))]))
