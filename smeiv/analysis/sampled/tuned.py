"""A `Tuning` as a system of python-control. This loads that library."""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ...model.simulation.conversion import import_control
from .tuning import Tuning

control = import_control()


class TunedController(control.TransferFunction):  # type: ignore[name-defined]
    """A `control.TransferFunction` in discrete time, which prints as its gains and their proved margins.

    Attributes
    ----------
    kp, ti, td : float
        The gains of the first loop.
    loops : tuple
        Each loop's `kp`, `ti` and `td`, with the `output` that it measures and the `input` that it moves.
    margins : Margins
    advice : str
        If the record limits the gains: at which frequencies, and what test would help.
    """

    def __init__(self, tuning: Tuning) -> None:
        loop = tuning.margins.loop
        outputs, inputs = loop.plants.shape
        above: list[list[Any]] = [[[0.0]] * outputs for _ in range(inputs)]
        below: list[list[Any]] = [[[1.0]] * outputs for _ in range(inputs)]
        for *_, m, j in tuning.loops:
            # Rising powers of 1/z are falling ones of z.
            pair = [Polynomial(loop.controller[j, k])(Polynomial([1.0, -1.0])).coef for k in (m, outputs + j)]
            above[j][m], below[j][m] = (np.pad(own, (0, max(map(len, pair)) - len(own))) for own in pair)
        super().__init__(above, below, loop.plants.period)
        self.kp, self.ti, self.td = tuning.loops[0][:3]
        self.loops, self.margins, self.advice, self._text = (
            tuning.loops,
            tuning.margins,
            tuning.advice,
            repr(tuning),
        )

    def __repr__(self) -> str:
        return self._text

    def __str__(self) -> str:
        return self._text

    _repr_html_ = _repr_latex_ = _repr_markdown_ = None
