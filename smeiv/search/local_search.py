"""The local solver of one output, in the terms of the range search."""

from dataclasses import dataclass

import numpy as np

import momentsos as ms
from momentsos import clock
from momentsos.local import Compiled
from momentsos.ranges import Sample

from ..feasible.witnesses import Finder, Found, ratio_gradient
from ..proof.formulation import Formulation

_FORGOTTEN = 8.0  # Time constants.


@dataclass(frozen=True, eq=False)
class OutputOracle:
    """`formulation` turns models into quantities. `ratios` gives the quantities that can be pushed."""

    finder: Finder
    formulation: Formulation
    ratios: dict[int, Compiled]

    @staticmethod
    def of(finder: Finder, formulation: Formulation) -> "OutputOracle":
        """The oracle for the parameters, the offset and the further ratios of a formulation."""
        table, equation, one = formulation.table, formulation.lifting.equation, ms.constant(1.0)
        pairs = {quantity: (finder.constraints.values[i], one) for i, quantity in table.parameters.items()}
        if table.level is not None:
            pairs[table.level] = equation.level
        pairs |= dict(zip(table.extra, formulation.ratios, strict=True))
        return OutputOracle(
            finder, formulation, {q: Compiled(ms.stack(p), finder.unknowns) for q, p in pairs.items()}
        )

    def sample(self, found: Found) -> Sample:
        """A witness with its quantities. Those that can be pushed come straight from its parameters."""
        formulation, values = self.formulation, found.point.values
        quantities = formulation.quantities_at(values[self._own])
        for quantity, ratio in self.ratios.items():
            quantities[quantity] = np.divide(*ratio(values)[0])
        return Sample(quantities, found, self._limiting(found))

    def _limiting(self, found: Found) -> np.ndarray | None:
        """The stages at which the output nearly touches its bound, and those that it still remembers."""
        lifting, model = self.formulation.lifting, found.witness.model
        samples, equation = lifting.kept[0], lifting.equation
        denominators = [model.values[group.alpha] for group in model.structure.groups_of(equation.output)]
        poles = np.concatenate([np.roots(np.append(1.0, alpha[::-1])) for alpha in denominators] + [[]])
        half = poles * equation.bands.steps.mean() / 2
        decay = np.log(np.abs((1 - half) / (1 + half))).min(initial=1.0)
        if not decay * len(samples) / 10 > _FORGOTTEN:
            return None
        margins = 1 - np.abs(found.point.noise[samples, 0])
        nearest = np.sort(margins)[: 2 * len(equation.unknowns) + 1][-1]
        touching = np.append(0, np.cumsum(margins <= max(nearest, 1e-3)))
        stages, spare = np.arange(len(samples)), 2 * equation.order + 2
        last = np.minimum(stages + spare + int(_FORGOTTEN / decay), len(samples))
        return np.asarray(touching[last] > touching[np.maximum(stages - spare, 0)])

    def seek(self, end: int | None, start: Sample | np.ndarray, seconds: float) -> Sample | None:
        """Push one end from a witness, or from values of the chart's variables."""
        finder, deadline = self.finder, clock.now() + seconds
        if isinstance(start, Sample):
            point = start.witness.point
        else:
            values = np.zeros(len(finder.unknowns))
            values[self._own] = self.formulation.unknowns_at(start)
            point = finder.descent.begin(values)
        if end is None:
            found = finder.found(finder.descent.least_scale(point, deadline=deadline))
        else:
            found = finder.push(point, ratio_gradient(self.ratios[end // 2], -1 if end % 2 else 1), deadline)
        return None if found is None else self.sample(found)

    @property
    def _own(self) -> np.ndarray:
        return np.isin(self.finder.unknowns.ids, self.formulation.lifting.equation.unknowns.ids)
