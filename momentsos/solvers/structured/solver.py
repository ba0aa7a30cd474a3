"""The structured solver's adapter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ... import clock
from ...conic.cuts import Cuts
from ...conic.program import ConicProgram, Solution, Status
from ..base import Settings, check_own_options
from ..embedding import Limits
from ..memory import estimate_row_memory
from ..progress import Reporter
from ..retries import Policy, Request, Tentative
from .interior import Guidance, Iteration


class Structured:
    """The structured solver. Clarabel takes over where the program has another shape, or it fails.

    Its options are `tolerance`, `max_iterations`, and `fallback=False` to keep Clarabel out.
    """

    name = "structured"

    def check(self, settings: Settings) -> None:
        """Raise `OptionError` for an option that it does not know, or a value that it cannot use."""
        check_own_options("structured", settings.options, ("tolerance", "max_iterations", "fallback"))

    def estimate_memory(self, sides: np.ndarray, program: ConicProgram | None) -> float:
        """See `Solver`."""
        return estimate_row_memory(sides, program)

    def solve(
        self,
        program: ConicProgram,
        objective: np.ndarray,
        settings: Settings,
        cuts: Sequence[Cuts] = (),
        guidance: Guidance | None = None,
    ) -> Solution:
        """Minimize objective @ y. With `guidance`, only the border's moments are returned.

        The objective may then also put prices on the noise, if the program is feasible.
        """
        return Policy(settings).run([Request(self, program, objective, cuts, guidance)])

    def solve_once(self, request: Request, settings: Settings) -> Solution:
        """One attempt. A failure is `Tentative`, unless Clarabel is to be kept out."""
        self.check(settings)
        program, objective, guidance = request.program, request.objective, request.guidance
        options = {"tolerance": settings.tolerance or Limits.tolerance, **settings.options}
        fallback = options.pop("fallback", True) and (guidance is None or guidance.fallback)
        begun, arrow = clock.now(), program.arrow
        allowed = np.zeros(0, int) if arrow is None else arrow.border_columns
        if arrow is not None and guidance is not None:
            allowed = np.append(allowed, arrow.noise_columns[..., 0])
        if arrow is None or np.count_nonzero(objective) > np.count_nonzero(objective[allowed]):
            reason = (
                "it needs a reduced relaxation of order 1 of a Recursion, and an objective in its parameters"
            )
            solution = Solution(Status.FAILED, np.nan, solver=self.name, message=reason)
        else:
            iteration = Iteration(program, objective, request.cuts, guidance)
            limits = Limits(**options, deadline=begun + settings.time_limit)
            solution = iteration.run(limits, Reporter(self.name, settings.verbose))[0]
        if solution.status is Status.FAILED and fallback:
            message = f"the structured solver gave up ({solution.message})"
            solution = Tentative(**vars(replace(solution, message=message)))
        return replace(solution, seconds=clock.now() - begun)
