"""How hard and how long a search tries."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from momentsos import clock
from momentsos.ranges import Prover
from momentsos.runtime import OutOfTime, interruptible
from momentsos.solvers import OptionError, SolverUnavailable, default_limit, estimate_memory, get_solver

from .. import limits
from ..data.errors import InputError
from ..model.bands import Bands
from ..model.priors import Constraints
from ..proof.formulation import Formulation

DEFAULT_GAP = 0.01
DEFAULT_TIME_LIMIT = 300.0
_MOST_ORDER = 1000  # Up to here, the size of a relaxation can at least be written as a float.


@dataclass(frozen=True, eq=False)
class Effort:
    """How a search runs. `deadline` is a time of `momentsos.clock.now`."""

    gap: float
    deadline: float
    solver: Any = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    order: int = 1
    stop: threading.Event = field(default_factory=threading.Event)

    @staticmethod
    def of(
        gap: Any, time_limit: Any, solver: Any = None, solver_options: Any = None, order: Any = 1
    ) -> "Effort":
        """Check the options of `identify` that have these names, and start the clock."""
        if not _is_number(gap) or not gap > 0:
            raise InputError(f"gap must be a positive share such as 0.01, not {gap!r}")
        if time_limit is not None and not (_is_number(time_limit) and time_limit >= 0):
            raise InputError(f"time_limit must be a number of seconds from 0 up, or None, not {time_limit!r}")
        if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 1:
            raise InputError(f"relaxation_order must be a whole number from 1 up, not {order!r}")
        if int(order) > _MOST_ORDER:
            raise InputError(
                f"relaxation_order is above {_MOST_ORDER}, which no machine could hold; lower it"
            )
        if not isinstance(solver_options, Mapping | None):
            raise InputError(f"solver_options must map names to values, not {solver_options!r}")
        try:
            chosen = None if solver is None or solver == "auto" else get_solver(solver)
        except (ValueError, SolverUnavailable) as error:
            raise InputError(str(error)) from None
        deadline = clock.now() + (np.inf if time_limit is None else time_limit)
        return Effort(min(float(gap), 1e6), deadline, chosen, dict(solver_options or {}), int(order))

    @property
    def late(self) -> bool:
        """Whether the time is up."""
        return clock.now() >= self.deadline

    @property
    def over(self) -> bool:
        """Whether the time is up, or the search was told to stop."""
        return self.stop.is_set() or self.late

    def check_licence(self) -> None:
        """Refuse, before anything is fitted, a solver that cannot run on this machine."""
        if (check := getattr(self.solver, "check_licence", None)) is not None:
            with suppress(OutOfTime):
                interruptible(check, self.deadline)

    def check_size(self, constraints: Constraints, bands: Bands) -> None:
        """Refuse, before anything is fitted or assembled, a relaxation that would not fit in memory."""
        structure, samples = constraints.structure, len(bands)
        noises, limit = 1 + int(bands.u_radius.any(axis=0).sum()), limits.MAX_MEMORY_BYTES or default_limit()
        for output in range(structure.shape[0]):
            groups = structure.groups_of(output)
            n, count = (
                sum(g.order for g in groups),
                int(constraints.free[structure.positions_of(output)].sum()),
            )
            if len(groups) > 1:  # Multiplied out.
                count = n + sum(n - g.order + len(beta) for g in groups for beta in g.betas.values())
            side = math.comb(count + structure.offset + self.order, self.order)
            if self.order > 1:
                needed = estimate_memory(
                    np.full(2 * noises * samples, float(side)), self.solver or "clarabel"
                )
                advice = "lower relaxation_order"
            else:
                needed, advice = samples * _bytes_per_sample(n, side, noises), "lower the order"
            if needed > limit:
                raise MemoryError(
                    f"{samples:,} samples with blocks of side {side:,} need about {needed / 1e9:.3g} GB, "
                    f"and the limit is {limit / 1e9:.3g} GB; {advice}, use fewer samples, or raise "
                    "smeiv.limits.MAX_MEMORY_BYTES"
                )

    def prover(self, formulation: Formulation, first: bool = False) -> Prover:
        """A prover for the search, or for the first ball."""
        fine = formulation.first[0] if first else formulation.fine
        bending = (
            None
            if first
            else np.pad(formulation.lifting.rates(formulation.chart.matrix), (0, len(formulation.w)))
        )
        options = self.solver_options
        return Prover(fine, formulation.coarse, self.solver, options, self.deadline, self.stop, bending)


@contextmanager
def solver_refusals() -> Iterator[None]:
    """Report a solver that cannot run, or that refuses its options, as bad input."""
    try:
        yield
    except (OptionError, SolverUnavailable) as error:
        raise InputError(str(error)) from error


def _bytes_per_sample(states: int, side: int, noises: int) -> int:
    """Of the assembled program, and of one solve by the structured solver."""
    packed = side * (side + 1) // 2
    entries = (states + 1) * side * (states + side * (1 + noises)) + 4 * packed * noises
    doubles = noises * (3 * packed**2 // 2 + 20 * side**2) + side * (2 * states * side + packed)
    return 60 * entries + 8 * doubles


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
