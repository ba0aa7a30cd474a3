"""A linear recursion driven by bounded noise: the shape of problem that the structured solver reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..algebra import monomials as mono
from ..algebra.box import Box
from ..algebra.polynomial import Polynomial, concatenate, variables
from ..algebra.rounding import up
from ..algebra.symbols import positions
from .observability import bound_states


@dataclass(frozen=True, eq=False)
class Recursion:
    """For each stage k, m output equations and one step of the state:

        (0, x[k + 1]) = matrix[k] @ x[k] + forcing[k],        −1 ≤ noise[k] ≤ 1.

    Attributes
    ----------
    states : Polynomial
        The variables x, of shape (stages, n).
    noise : Polynomial
        Variables of shape (stages, d). Those of stage k occur in forcing[k] alone, and affinely.
    matrix : Polynomial
        Numbers, of shape (stages, m + n, n). Usually m is 1.
    forcing : Polynomial
        Of shape (stages, m + n), in the noise and in other variables, the parameters.
    first : ndarray of bool
        The stages that start afresh, with no step leading to them. Stage 0 is one.
    at_rest : bool
        Whether x[0] = 0. Every other fresh start has a free state.
    """

    states: Polynomial
    noise: Polynomial
    matrix: Polynomial
    forcing: Polynomial
    first: np.ndarray
    at_rest: bool = False

    def __post_init__(self) -> None:
        if self.states.ndim != 2 or self.noise.ndim != 2 or 0 in self.states.shape + self.noise.shape:
            raise ValueError("`states` and `noise` must each have one non-empty row for each stage")
        stages, n = self.states.shape
        rows = n + max(self.outputs if self.matrix.ndim == 3 else 1, 1)
        shapes = {"matrix": (stages, rows, n), "forcing": (stages, rows), "first": (stages,)}
        for name, shape in (shapes | {"noise": (stages, self.noise.shape[1])}).items():
            if getattr(self, name).shape != shape:
                raise ValueError(f"`{name}` has shape {getattr(self, name).shape}, but needs {shape}")
        if self.first.dtype != bool:
            raise TypeError(f"`first` must hold truth values, not numbers of the type {self.first.dtype}")
        if len(np.unique(np.append(self.states.ids, self.noise.ids))) < self.states.size + self.noise.size:
            raise ValueError("`states` and `noise` must hold each variable only once")
        if self.matrix.degree or not self.first[0]:
            raise ValueError("`matrix` must hold numbers, and first[0] must be true")
        terms = self.forcing.terms
        own = self._noise_positions // self.noise.shape[1] == (terms.owners // rows)[:, None]
        is_noise = self._noise_positions >= 0
        if (is_noise & ~own).any() or (is_noise.sum(axis=1) > 1).any():
            raise ValueError("forcing[k] must be affine in noise[k], and free of the noise of other stages")
        if (positions(self.parameters, self.states.ids.ravel()) >= 0).any():
            raise ValueError("`forcing` must be free of the states")

    @property
    def outputs(self) -> int:
        """m, the number of output equations in each stage."""
        return self.matrix.shape[1] - self.states.shape[1]

    @cached_property
    def _noise_positions(self) -> np.ndarray:
        return positions(self.forcing.terms.monomials, self.noise.ids.ravel())

    @cached_property
    def parameters(self) -> np.ndarray:
        """The ids of the variables of `forcing` other than the noise."""
        ids = np.unique(self.forcing.terms.monomials[self._noise_positions < 0])
        return ids[ids != 0]

    @property
    def steps(self) -> np.ndarray:
        """The stages from which a step leads to the next."""
        return np.flatnonzero(~self.first[1:])

    @property
    def sides(self) -> Polynomial:
        """matrix[k] @ x[k] + forcing[k], a row for each stage."""
        moved = (self.matrix @ self.states.reshape(*self.states.shape, 1)).reshape(self.forcing.shape)
        return moved + self.forcing

    @property
    def equations(self) -> Polynomial:
        """The output equations, then the steps, then x[0] where it is at rest."""
        sides, m = self.sides, self.outputs
        steps = sides[self.steps, m:] - self.states[self.steps + 1]
        start = -self.states[0] if self.at_rest else np.zeros(0)
        return concatenate([sides[:, :m].ravel(), steps.ravel(), start])

    @property
    def bounds(self) -> Polynomial:
        """1 + e ≥ 0 and 1 − e ≥ 0 for each noise variable e in turn."""
        return (1 + self.noise.reshape(-1, 1) * np.array([1.0, -1.0])).ravel()

    def coefficients(self, parameters: np.ndarray) -> np.ndarray | None:
        """`forcing` as numbers c[k, j, row, a] that multiply (1, noise[k])_j·(1, parameters)_a.

        None where it is not affine in these parameters.
        """
        terms, where = self.forcing.terms, self._noise_positions
        rest = mono.trim(mono.sort_factors(np.where(where < 0, terms.monomials, 0)))
        column = mono.lookup(rest, mono.dense_basis(parameters, 1))
        if (column < 0).any():
            return None
        (stages, rows), count = self.forcing.shape, self.noise.shape[1]
        noise = where.max(axis=1, initial=-1)
        stage, row = np.divmod(terms.owners, rows)
        out = np.zeros((stages, 1 + count, rows, 1 + len(parameters)))
        out[stage, np.where(noise < 0, 0, 1 + noise % count), row, column] = terms.coefficients
        return out

    def shifted(self, trajectory: Polynomial) -> "Recursion":
        """The same recursion for x − trajectory, a polynomial in the parameters of shape (stages, n)."""
        stages, n = self.states.shape
        if self.at_rest:
            trajectory = concatenate([np.zeros((1, n)), trajectory[1:]])
        moved = (self.matrix @ trajectory.reshape(stages, n, 1)).reshape(self.forcing.shape)
        following = concatenate([trajectory[1:], np.zeros((1, n))])
        return replace(
            self, forcing=self.forcing + moved - concatenate([np.zeros((stages, self.outputs)), following], 1)
        )

    def ranges(self, parameters: Box) -> Box:
        """`parameters` together with proved ranges of the noise and of the states."""
        box = parameters & Box.of(self.noise, -1.0, 1.0)
        low, high = box.enclose(self.forcing)
        matrix, radii = self.matrix.constants()
        forcing, size, m = np.maximum(-low, high), np.full(self.states.shape, np.inf), self.outputs
        pattern = ((matrix != 0) | (radii != 0)).any(axis=0)
        for row in range(m):
            own = np.flatnonzero(_close_under_steps(pattern[row], pattern[m:]) | (m == 1))
            rows = np.append(row, m + own)
            centres, errors = (np.ascontiguousarray(part[:, rows][..., own]) for part in (matrix, radii))
            if len(own):
                found = bound_states(
                    centres, errors, np.ascontiguousarray(forcing[:, rows]), self.first, self.at_rest
                )
                size[:, own] = np.minimum(size[:, own], up(found))
        return box & Box.of(self.states, -size, size)


def _close_under_steps(seen: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Add to these states all that their steps depend on, so that they make a recursion by themselves."""
    for _ in steps:
        seen = seen | steps[seen].any(axis=0)
    return seen


def side_by_side(parts: Sequence[Recursion], noise: Polynomial) -> Recursion:
    """One recursion for several with the same stages. `noise` holds all their noise, which they may share.

    The output equations are those of the parts in turn, and so are the states, which get new variables.
    """
    first, at_rest = parts[0].first, parts[0].at_rest
    if not all(np.array_equal(part.first, first) and part.at_rest == at_rest for part in parts):
        raise ValueError("recursions side by side must have the same stages and the same starts")
    ends = np.cumsum([0, *(part.states.shape[1] for part in parts)])
    matrices = [
        concatenate([np.zeros((*rows, before)), part.matrix, np.zeros((*rows, ends[-1] - after))], axis=2)
        for part, before, after in zip(parts, ends, ends[1:], strict=False)
        for rows in [part.forcing.shape]
    ]

    def outputs_first(arrays: Sequence[Polynomial]) -> Polynomial:
        pairs = [
            (array[:, : part.outputs], array[:, part.outputs :])
            for array, part in zip(arrays, parts, strict=True)
        ]
        return concatenate([pair[i] for i in range(2) for pair in pairs], axis=1)

    states, forcing = variables("joint state", (len(first), int(ends[-1]))), [part.forcing for part in parts]
    return Recursion(states, noise, outputs_first(matrices), outputs_first(forcing), first, at_rest)
