"""Check the gains, time constants, frequencies and damping ratios that a result states, by a new search."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from momentsos import clock
from momentsos.algebra import hull, intersect, whole_lines
from momentsos.ranges import differences, overclaims

from ...analysis.characteristics import Characteristics, characteristics
from ...model.interval import Interval
from ...search.outcome.outcome import Outcome, Status

_AGREEMENT = 0.01  # Of a range's width. Where a gap cannot close, two searches end about so far apart.
_GAPS = (0.03, 0.005)  # Below the gap of `fit`, so that the new ranges mostly lie within the stated ones.
_MOST_SECONDS = 60.0


class Confirmed(NamedTuple):
    """What a new search makes of the stated characteristics.

    `proved` has them widened to what it proved. `unconfirmed` names those that this took more than
    1 % of their width for, or that it did not prove to exist. `faults` has what it refuted.
    """

    proved: Characteristics
    unconfirmed: tuple[str, ...]
    faults: list[str]


def confirm_characteristics(
    result: Outcome, stated: Mapping[str, Interval], time_limit: float | None
) -> Confirmed:
    """For a result whose own ranges are verified."""
    if result.status is Status.FALSIFIED:
        return Confirmed(Characteristics(), (), ["the result states characteristics, but has no model"])
    deadline = clock.now() + (np.inf if time_limit is None else min(time_limit, _MOST_SECONDS))
    claims = {name: np.reshape(interval, (2, 1, 2)) for name, interval in stated.items()}
    shown, unconfirmed, faults = dict[str, np.ndarray](), tuple(stated), list[str]()
    for gap in _GAPS:
        if faults or not unconfirmed:
            break
        found = characteristics(result, gap, clock.left(deadline))
        for name in (name for name in stated if name in found):
            (outer, inner), (new_outer, new_inner) = claims[name], np.reshape(found[name], (2, 1, 2))
            if _passes(new_inner, outer):
                faults.append(f"a feasible model has a {name} outside its stated range")
            elif _passes(inner, new_outer):
                faults.append(f"no feasible model reaches the stated inner ends of {name}")
            shown[name] = intersect(shown.get(name, whole_lines(1)), hull(outer, new_outer))
        unconfirmed = tuple(
            name
            for name in stated
            if name not in shown or differences(claims[name][0], shown[name]).max() > _AGREEMENT
        )
    proved = {name: Interval._make([*ends[0].tolist(), *stated[name][2:]]) for name, ends in shown.items()}
    return Confirmed(Characteristics(proved), unconfirmed, faults)


def _passes(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether inner ends lie beyond outer ones by more than rounding. They are NaN without a witness."""
    return bool((overclaims(outer, inner) & ~np.isnan(inner)).any())
