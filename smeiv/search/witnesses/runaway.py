"""A pole that the local search keeps making faster: whether it can go on without end.

A model of lower order is not the only limit. Tustin's rule turns a very fast pole into a mode that alternates
from sample to sample, and with feedthrough the limit need not even be proper. So the limit is not modelled.
A denominator and its numerators are multiplied by one large factor, which keeps all but the fastest pole
nearly in place, and the model is fitted again with its largest coefficient fixed.
"""

from collections.abc import Sequence

import numpy as np

from momentsos import clock

from ...model.structure import Group
from ...wording import Note
from .diagnosis import Reason, channel_values, support_reason
from .finder import Finder, Found
from .remoteness import FAR, natural_sizes

_SUSPECT = 3.0  # A coefficient that witnesses take to so many times its least size may have no end.


def explain_runaway_poles(
    finder: Finder, found: Sequence[Found], names: tuple[str, ...], deadline: float
) -> list[Reason]:
    """Follow the witnesses that reach furthest, for each denominator of one output."""
    structure, reasons = finder.constraints.structure, list[Reason]()
    if not found or finder.bands.correction is not None:
        return reasons
    for group in structure.groups_of(finder.outputs[0]):
        note = Note("runaway_pole", channel_values(structure, group, names))
        with np.errstate(all="ignore"):
            reasons += support_reason(note, finder, _find_far_models(finder, group, found, deadline))
    return reasons


def _find_far_models(finder: Finder, group: Group, found: Sequence[Found], deadline: float) -> list[Found]:
    """For each sign of the denominator's largest coefficient, one that fits, if it can be found."""
    constraints, models = finder.constraints, np.array([one.witness.model.values for one in found])
    loose = constraints.free & np.isinf(constraints.upper - constraints.lower)
    sizes = (models * loose / natural_sizes(constraints.structure, finder.bands, models[0]))[:, group.alpha]
    scaled = np.isin(np.arange(len(loose)), np.concatenate([group.alpha, *group.betas.values()])) & loose
    far: list[Found] = []
    for signed in (sizes, -sizes):
        witness, place = np.unravel_index(np.argmax(signed), signed.shape)
        suspect = signed[witness, place] > min(_SUSPECT * np.abs(sizes).max(axis=1).min(), 1.0)
        if suspect and clock.now() < deadline:
            values = models[witness] * np.where(scaled, max(FAR / signed[witness, place], 1.0), 1.0)
            others = np.flatnonzero(finder.unknowns.ids != constraints.variables[group.alpha[place]].ids)
            point = finder.descent.least_scale(finder.begin(values), deadline=deadline, free=others)
            far += filter(None, [finder.confirm_point(point)])
    return far
