"""The local solver of one output, and its hints, in the terms of the range search."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import momentsos as ms
from momentsos import clock
from momentsos.local import Compiled, Point, ratio_gradient
from momentsos.proofs import End
from momentsos.ranges import Hints, Incumbent

from ...equations.bridging import has_open_gap
from ...equations.formulation import Formulation
from ..charts import nonlinearity, quantities_at, unknowns_at
from ..witnesses.finder import Finder, Found
from .excerpts import active_samples

_SHORT = 200  # Samples. Leaving some out of so few saves less than a second solve would cost.
_FLAT = 1e-6  # Of the largest nonlinearity of a curvature. A smaller one is a rounding error.
_BETTER_BRIDGE = 0.5  # New bands for the missing samples are worth a fresh start at this share of the old.


@dataclass(frozen=True, eq=False)
class OutputDescent:
    """`formulation` turns models into quantities. `ratios` gives the quantities that can be pushed."""

    finder: Finder
    formulation: Formulation
    ratios: dict[int, Compiled]

    @staticmethod
    def of(finder: Finder, formulation: Formulation) -> "OutputDescent":
        """The local search for the parameters, the further rows and the further ratios of a formulation."""
        table, equation, one = formulation.table, formulation.lifting.equation, ms.constant(1.0)
        pairs = {quantity: (finder.constraints.values[i], one) for i, quantity in table.parameters.items()}
        pairs |= {quantity: equation.further[row] for row, quantity in table.further.items()}
        pairs |= dict(zip(table.extra, formulation.ratios, strict=True))
        return OutputDescent(
            finder, formulation, {q: Compiled(ms.stack(p), finder.unknowns) for q, p in pairs.items()}
        )

    def incumbent(self, found: Found) -> Incumbent:
        """A witness with its quantities. Those that can be pushed come straight from its parameters."""
        formulation, values = self.formulation, found.point.values
        quantities = quantities_at(formulation, values[self._own])
        for quantity, ratio in self.ratios.items():
            quantities[quantity] = np.divide(*ratio(values)[0])
        return Incumbent(quantities, found, self._active_stages(found))

    def refresh(self, incumbent: Incumbent) -> Incumbent:
        """An incumbent from before the gaps were bridged, with the stages that there are now."""
        return replace(incumbent, stages=self._active_stages(incumbent.witness))

    def _active_stages(self, found: Found) -> np.ndarray | None:
        lifting, values = self.formulation.lifting, found.witness.model.values
        if len(lifting.kept[0]) < _SHORT:
            return None
        noise = found.point.noise[:, self.finder.outputs.index(lifting.equation.output)]
        return np.asarray(active_samples(lifting.equation, values, noise)[lifting.kept[0]])

    def seek(self, end: End | None, start: Incumbent | np.ndarray, seconds: float) -> Incumbent | None:
        """Push one end from a witness, or from values of the chart's variables."""
        if isinstance(start, Incumbent):
            point = start.witness.point
        else:
            point = self.finder.descent.begin(self.place_unknowns(start, np.zeros(len(self.finder.unknowns))))
        found = self.sought(end, point, seconds)
        return None if found is None else self.incumbent(found)

    def place_unknowns(self, variables: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """The finder's unknowns, with this output's taken from values of the chart's variables."""
        unknowns = unknowns.copy()
        unknowns[self._own] = unknowns_at(self.formulation, variables)
        return unknowns

    def sought(self, end: End | None, point: Point, seconds: float) -> Found | None:
        """`seek`, in the finder's terms."""
        finder, deadline = self.finder, clock.now() + seconds
        if end is None:
            return finder.confirm_point(finder.descent.least_scale(point, deadline=deadline))
        return finder.push(point, ratio_gradient(self.ratios[end.quantity], end.inward), deadline)

    @property
    def _own(self) -> np.ndarray:
        return np.isin(self.finder.unknowns.ids, self.formulation.lifting.equation.unknowns.ids)


def hints_for(formulation: Formulation) -> Hints:
    """What the search should know of an output's problem."""
    lifting = formulation.lifting
    rates = np.pad(nonlinearity(lifting, formulation.chart.matrix), (0, len(formulation.w)))
    curvatures = np.arange(len(rates)) >= len(rates) - len(formulation.remainders)
    rates[curvatures & (rates < _FLAT * rates[curvatures].max(initial=0.0))] = 0.0
    return Hints(rates, loose=has_open_gap(lifting), dependent=curvatures)


def guides(finder: Finder, formulation: Formulation, **hints: Any) -> tuple[OutputDescent, Hints]:
    """The local search, and `hints_for` with these further ones. Better bridges bring new ones of both."""

    def adopt(restated: Formulation) -> tuple[OutputDescent, Hints] | None:
        return guides(finder, restated, **hints) if _bridges_better(restated, formulation) else None

    local = OutputDescent.of(finder, formulation)
    return local, replace(hints_for(formulation), adopt=adopt, refresh=local.refresh, **hints)


def _bridges_better(new: Formulation, old: Formulation) -> bool:
    """Whether new bands for the missing samples cross more gaps than the old, or are much narrower."""
    now, before = (formulation.lifting.equation.output_band[1] for formulation in (new, old))
    finite = np.isfinite(now)
    lost = (~finite & np.isfinite(before)).any()
    return not lost and bool(now[finite].sum() < _BETTER_BRIDGE * before[finite].sum())
