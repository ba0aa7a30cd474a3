"""A second start for an output whose equation gets no first ball, because of where samples are missing.

Some coefficients act only where a record begins at rest, or where an otherwise constant input changes. If
samples are missing there, no equation holds those coefficients. With the state unknown at these places they
do not occur, so the others get ranges. Those bound the offset and the missing samples, which makes the
output's own equation whole again.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from momentsos.proofs import ends_of
from momentsos.ranges import RangeSearch

from ...equations.bridging import bridge_gaps
from ...equations.equation import Equation, MissingBands
from ...equations.formulation import Formulation
from ...equations.lifting import Lifting
from ..charts import chart_around
from ..effort import Effort
from ..witnesses.finder import Finder
from .excerpts import LONG, Excerpts
from .local_search import guides

_ROOM = 1.3  # A premise's radius over the proved one, for another machine's rounding.
_GAP, _ATTEMPTS = 0.3, 4  # The bands need only be of the right size.
_REACH = 4  # In runs of n + 1 samples. Missing samples further from a restart are left to the usual bridges.


class SecondStart(NamedTuple):
    """The search on an equation whose state is unknown at the start and at the samples `restarts`."""

    formulation: Formulation
    search: RangeSearch
    restarts: tuple[int, ...]


def search_with_restarts(own: Equation, models: Sequence[np.ndarray], effort: Effort) -> SecondStart | None:
    """Set up the search that `add_premises` needs, around these models; None if it cannot help."""
    restarts = _choose_restarts(own)
    near = _near(own, restarts)
    if not (np.isinf(own.output_band[1][near]).any() or _takes_offset(own)):
        return None
    finder = Finder([equation := own.with_restarts(restarts)])
    excerpts = Excerpts(equation)
    lifting = Lifting(equation, excerpts.informative(LONG) | near if excerpts.long else None)
    if not (len(lifting.kept[0]) and len(equation.unknowns)):
        return None
    seen = np.isin(finder.unknowns.ids, equation.unknowns.ids)
    points = np.array([finder.unknowns_at(values) for values in models])
    formulation = Formulation(
        lifting, chart_around(lifting, points[0, seen], points[:, seen], True), effort.order
    )
    if not formulation.valid:
        return None
    wanted = dict.fromkeys(ends_of(formulation.table.rows.values()), _GAP)
    local, hints = guides(finder, formulation, max_attempts=_ATTEMPTS)
    start = local.sought(None, finder.descent.begin(points[0]), effort.seconds_left)
    incumbents = [local.incumbent(start)] if start else []
    search = RangeSearch(formulation, wanted, local, incumbents, budget=effort, hints=hints)
    return SecondStart(formulation, search, restarts)


def add_premises(own: Equation, second: SecondStart, rows: np.ndarray) -> Equation | None:
    """Add the offset's range from these rows, and bands for missing samples. None if neither is finite."""
    offset = bands = None
    ends = rows[own.constraints.structure.row_of("offset", own.output)]
    if _takes_offset(own) and np.isfinite(ends).all():
        offset = float(ends.mean()), float(_ROOM * np.ptp(ends) / 2 + 4 * np.spacing(np.abs(ends).max()))
    centres, radii = bridge_gaps(second.formulation, second.search.outer, outermost=True).equation.output_band
    new = np.flatnonzero(_near(own, second.restarts) & np.isinf(own.output_band[1]) & np.isfinite(radii))
    if len(new):
        bands = MissingBands(new, centres[new], _ROOM * radii[new])
    return replace(own, offset=offset, missing_bands=bands) if offset or bands else None


def _takes_offset(equation: Equation) -> bool:
    """At rest the equation holds the products offset·A, which only the first samples determine."""
    structure = equation.constraints.structure
    return structure.at_rest and structure.offset and not structure.drift


def _choose_restarts(equation: Equation) -> tuple[int, ...]:
    """The changes of each exact input that never changes without a missing sample close by."""
    bands, restarts = equation.bands, set[int]()
    spoilt = _within(np.isinf(equation.output_band[1]), equation.order + 1)
    for j in set(equation.inputs) - {*equation.noisy, *equation.swept} if bands.correction is None else ():
        changes = np.flatnonzero(np.append(False, np.diff(bands.u[:, j]) != 0) & ~bands.first)
        restarts |= set(changes.tolist()) if spoilt[changes].all() else set()
    return tuple(sorted(restarts))


def _near(equation: Equation, restarts: tuple[int, ...]) -> np.ndarray:
    """Marks on the samples around each restart, and each start at rest."""
    places = equation.bands.first & equation.constraints.structure.at_rest
    places[list(restarts)] = True
    return _within(places, _REACH * (equation.order + 1))


def _within(marks: np.ndarray, distance: int) -> np.ndarray:
    return np.asarray(scipy.ndimage.maximum_filter1d(marks, 2 * distance + 1))
