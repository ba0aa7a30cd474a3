"""A range for the offset of a system at rest, where missing samples leave its own equation without any.

At rest the equation holds the products offset·A, which only the first samples determine. With an unknown
initial state they do not occur, and every model at rest satisfies that equation too.
"""

from collections.abc import Sequence

import numpy as np

from momentsos.proofs import ends_of
from momentsos.ranges import RangeSearch

from ..effort import Effort
from ..feasible.witnesses import Finder, Found
from ..model.task import Task
from ..proof.equation import Equation
from ..proof.formulation import Formulation
from ..proof.lifting import Lifting
from .charts import chart_around
from .local_search import OutputDescent, hints_for
from .long.excerpts import LONG, Excerpts
from .proofs import Running

_ROOM = 0.6  # A radius, in widths of the proved range: more than half, for another machine's rounding.


def restless_search(task: Task, at_rest: Equation, found: Sequence[Found], effort: Effort) -> Running | None:
    """The search whose survey bounds the offset, around these witnesses; None if there is none."""
    finder = Finder([equation := at_rest.restless()])
    excerpts = Excerpts(equation)
    lifting = Lifting(equation, excerpts.informative(LONG) if excerpts.long else None)
    if not (found and len(lifting.kept[0]) and equation.further):
        return None
    own = np.isin(finder.unknowns.ids, equation.unknowns.ids)
    models = np.array([finder.unknowns_of(one.witness.model)[own] for one in found])
    formulation = Formulation(lifting, chart_around(lifting, models[0], models, True), effort.order)
    if not formulation.valid:
        return None
    wanted = dict.fromkeys(ends_of(formulation.table.rows.values()), effort.gap)
    local, hints = OutputDescent.of(finder, formulation), hints_for(formulation)
    return Running(
        task, RangeSearch(formulation, wanted, local, budget=effort, hints=hints), formulation, 1.0
    )


def premise(ends: np.ndarray) -> tuple[float, float]:
    """A centre and a radius around a finite range."""
    return float(ends.mean()), float(_ROOM * np.ptp(ends) + 4 * np.spacing(np.abs(ends).max()))
