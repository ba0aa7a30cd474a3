"""An interior-point solver for reduced relaxations of recursions, linear in the number of stages."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...conic import ConicProgram, Solution, Status
from ...cuts import Cuts, with_cuts
from ..base import Settings
from .interior import Guidance, Iteration, Limits

__all__ = ["Guidance", "Structured"]


class Structured:
    """The structured solver. Clarabel takes over where the program has another shape, or it fails.

    Its options are `tolerance`, `max_iterations`, and `fallback=False` to keep Clarabel out.
    """

    name = "structured"

    def solve(
        self,
        program: ConicProgram,
        objective: np.ndarray,
        settings: Settings,
        cuts: Sequence[Cuts] = (),
        guidance: Guidance | None = None,
    ) -> Solution:
        """Minimize objective @ y. With `guidance`, only the border's moments are returned."""
        options = {"tolerance": settings.tolerance or Limits.tolerance, **settings.options}
        fallback = options.pop("fallback", True) and (guidance is None or guidance.fallback)
        if unknown := set(options) - {"tolerance", "max_iterations"}:
            raise ValueError(
                f"the structured solver has no option {min(unknown)!r}; "
                "it has tolerance, max_iterations and fallback"
            )
        begun, arrow = time.monotonic(), program.arrow
        if arrow is None or np.count_nonzero(objective) > np.count_nonzero(objective[arrow.border_columns]):
            reason = (
                "it needs a reduced relaxation of order 1 of a Recursion, and an objective in its parameters"
            )
            solution = Solution(Status.FAILED, np.nan, solver=self.name, message=reason)
        else:
            iteration = Iteration(program, objective, cuts, guidance.start if guidance else None)
            limits = Limits(**options, deadline=begun + settings.time_limit)
            solution = iteration.run(guidance or Guidance(), limits, with_moments=guidance is None)
        left = settings.time_limit - (time.monotonic() - begun)
        if solution.status is Status.FAILED and fallback and left > 0:
            from ..clarabel import Clarabel

            plain = with_cuts(program, cuts) if cuts else program
            second = Clarabel().solve(plain, objective, Settings(left, tolerance=settings.tolerance))
            solution = replace(second, message=f"the structured solver gave up ({solution.message})")
        return replace(solution, seconds=time.monotonic() - begun)
