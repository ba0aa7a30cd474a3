"""The range problem of several outputs, whose recursions run side by side on one sequence of input noise.

Each output keeps its own chart, and starts from the region that its own proof shows. The variables and the
quantities are those of the outputs in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Box, Polynomial
from momentsos.conic import reduce
from momentsos.problems import Problem, Recursion, side_by_side
from momentsos.proofs import End, NodeRelaxation, RangeProblem, SplitRelaxation, StageKeys

from .bridging import bridge_gaps
from .formulation import Formulation
from .intervals import common_ranges, ranges_of
from .quantities import Ratio


@dataclass(frozen=True, eq=False)
class JointFormulation(RangeProblem):
    """`parts` must keep the same samples of the same bands, and `regions` hold every feasible model."""

    parts: tuple[Formulation, ...]
    regions: tuple[np.ndarray, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.parts, self.regions)  # Without what is cached.

    @classmethod
    def of(cls, parts: Sequence[Formulation], regions: Sequence[np.ndarray]) -> Self:
        """With the missing samples bounded where that is possible, and on the samples that all then keep."""
        liftings = [bridge_gaps(*pair, outermost=True) for pair in zip(parts, regions, strict=True)]
        while len({lifting.kept[0].tobytes() for lifting in liftings}) > 1:
            samples = np.arange(len(liftings[0].equation.bands))
            common = np.all([np.isin(samples, lifting.kept[0]) for lifting in liftings], axis=0)
            liftings = [replace(lifting, excerpt=common) for lifting in liftings]
        shared = (replace(part, lifting=lifting) for part, lifting in zip(parts, liftings, strict=True))
        return cls(tuple(shared), tuple(regions))

    @cached_property
    def starts(self) -> list[int]:
        """The number of each output's first quantity, and then the number of all."""
        return [0, *np.cumsum([len(part.known) for part in self.parts]).tolist()]

    @cached_property
    def inputs(self) -> list[int]:
        """The noisy inputs. The noise of a stage is that of each output, and then that of each of these."""
        return sorted({j for part in self.parts for j in part.lifting.equation.noisy})

    @cached_property
    def signals(self) -> tuple[list[int], ...]:
        """For each output, the places of its own noise variables in the noise of a stage."""
        return tuple(
            [i, *(len(self.parts) + self.inputs.index(j) for j in part.lifting.equation.noisy)]
            for i, part in enumerate(self.parts)
        )

    def split(self, region: np.ndarray) -> list[np.ndarray]:
        """The region of each output."""
        return np.split(region, self.starts[1:-1])

    def ranges(self, region: np.ndarray) -> np.ndarray | None:
        """As `ranges_of`, for all of its outputs."""
        return common_ranges(list(map(ranges_of, self.parts, self.split(region))))

    def add_ratio(self, part: int, ratio: Ratio) -> Self:
        """The same with a ratio as the last quantity of one part."""
        parts, regions = list(self.parts), list(self.regions)
        parts[part] = replace(parts[part], ratios=[ratio])
        regions[part] = np.vstack([regions[part], parts[part].known[len(regions[part]) :]])
        return type(self)(tuple(parts), tuple(regions))

    @cached_property
    def known(self) -> np.ndarray:
        """What the outputs' own proofs show."""
        if [len(region) for region in self.regions] != np.diff(self.starts).tolist():
            raise ValueError("a region is about other quantities than its output has")
        return np.vstack(self.regions)

    @property
    def conditions(self) -> list[End]:
        """Those of each output."""
        return [
            End(start + end.quantity, end.side)
            for start, part in zip(self.starts, self.parts, strict=False)
            for end in part.conditions
        ]

    @property
    def ball(self) -> None:
        """The outputs' own proofs have bounded all variables."""

    @cached_property
    def fine(self) -> NodeRelaxation:
        """The relaxation of all outputs' equations."""
        own = [part.variables for part in self.parts]
        renamed = _rename_variables(own)
        ties = [part.ties.substitute(*pair) for part, *pair in zip(self.parts, own, renamed, strict=True)]
        variables = alg.concatenate(renamed)
        problem = Problem(variables.sum(), equalities=ties, recursion=self._recursion(renamed))
        tables = [
            (part.table.numerators.substitute(old, new), np.arange(len(old)))
            for part, old, new in zip(self.parts, own, renamed, strict=True)
        ]
        relaxation = self._relaxation(problem, variables, tables, None)
        return replace(relaxation, narrow=self._narrow, keys=self._keys)

    @cached_property
    def coarse(self) -> NodeRelaxation:
        """The relaxation without data."""
        own = [part.coarse for part in self.parts]
        renamed = _rename_variables([coarse.variables for coarse in own])
        tables = [
            (coarse.numerators.substitute(coarse.variables, new), coarse.coordinates)
            for coarse, new in zip(own, renamed, strict=True)
        ]
        variables = alg.concatenate(renamed)
        return self._relaxation(Problem(variables.sum()), variables, tables, [])

    def _relaxation(
        self,
        problem: Problem,
        variables: Polynomial,
        tables: list[tuple[Polynomial, np.ndarray]],
        affine: Any,
    ) -> NodeRelaxation:
        """`tables` has each output's numerators and coordinates."""
        starts, order = self.starts[:-1], self.parts[0].order if affine is None else 1
        coordinates = np.concatenate([start + own for start, (_, own) in zip(starts, tables, strict=True)])
        below = [part.table.denominators for part in self.parts]
        denominators = [np.where(own < 0, -1, start + own) for start, own in zip(starts, below, strict=True)]
        numerators = alg.concatenate([own for own, _ in tables])
        return NodeRelaxation(
            reduce(problem, order, affine),
            variables,
            coordinates,
            numerators,
            np.concatenate(denominators),
            Box.of(),
        )

    def _recursion(self, renamed: list[Polynomial]) -> Recursion:
        shape = len(self.parts[0].lifting.kept[0]), len(self.parts) + len(self.inputs)
        noise, recursions = alg.variables("joint noise", shape), []
        for part, signals, new in zip(self.parts, self.signals, renamed, strict=True):
            own = noise[:, signals]
            old = alg.concatenate([part.variables, part.recursion.noise.ravel()])
            forcing = part.recursion.forcing.substitute(old, alg.concatenate([new, own.ravel()]))
            recursions.append(replace(part.recursion, noise=own, forcing=forcing))
        return side_by_side(recursions, noise)

    def _keys(self) -> StageKeys:
        own, count = [part.lifting.keys() for part in self.parts], len(self.parts)
        ends = count + np.cumsum([0, *(part.lifting.equation.order for part in self.parts)])
        probes = np.zeros((len(own[0].labels), count, ends[-1]))
        for i, keys in enumerate(own):
            probes[:, i, np.r_[i, ends[i] : ends[i + 1]]] = keys.probes[:, 0]
        noise = [*(keys.noise[0] for keys in own), *(f"u{j + 1}" for j in self.inputs)]
        return StageKeys(own[0].labels, noise, probes, max(keys.sensitivity for keys in own))

    def _narrow(self, region: np.ndarray) -> np.ndarray:
        pairs = zip(self.parts, self.split(region), strict=True)
        return np.vstack([own if part.narrow is None else part.narrow(own) for part, own in pairs])


@dataclass(frozen=True, eq=False)
class SplitFormulation(JointFormulation):
    """The same problem, in which each output keeps its own relaxation and pays prices for the input noise."""

    @cached_property
    def fine(self) -> SplitRelaxation:  # type: ignore[override]
        """The outputs' own relaxations."""
        return SplitRelaxation(tuple(part.fine for part in self.parts), self.signals)


def _rename_variables(variables: Sequence[Polynomial]) -> list[Polynomial]:
    """New variables for each output, as theirs can have the same names."""
    ends = np.cumsum([0, *map(len, variables)])
    joint = alg.variables("joint", int(ends[-1]))
    return [joint[start:stop] for start, stop in pairwise(ends)]
