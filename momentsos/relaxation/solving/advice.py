"""What a solver's verdict means for the problem, and what would mend it."""

from dataclasses import replace

import numpy as np

from ...algebra.symbols import name_of
from ...conic.program import Status
from ...proofs.propagation.combinations import unbounded
from ...sparsity.options import Options
from ..result import Result


def explained(result: Result, options: Options) -> Result:
    """The result, with advice if it is unbounded, and without a claim of infeasibility that ranges refute."""
    problem, box = result.problem, result.ranges
    free = problem.support[unbounded(problem.support, box)]
    if result.status == Status.INFEASIBLE and result.certificate is None and not len(free):
        # With finite ranges, a true ray is a proof. So this one is an artefact of rounding.
        message = (
            f"{result.message}, but that proves nothing within the variables' ranges; if these are narrow "
            "and far from zero, state the problem in the offsets from their centres"
        )
        return replace(result, status=Status.FAILED, bound=np.nan, sos=None, message=message)
    if result.status != Status.UNBOUNDED:
        return result
    others = ["a higher order", *["a higher term_order"] * (options.term is not None)]
    if not len(free):
        advice = (
            "The problem is bounded, but the relaxation lets its highest moments grow. To bound them, add "
            "the redundant constraints (x - lower) * (upper - x) >= 0, with x = problem.variables and "
            f"lower, upper = result.ranges.bounds(x.ids). Or try products=True, or {' or '.join(others)}"
        )
    else:
        advice = (
            f"No range is known for {name_of(free[0])}. If the problem is bounded all the same, add "
            f"constraints R**2 - x**2 >= 0 with R beyond its solutions. Or try {' or '.join(others)}"
        )
    return replace(result, message=f"{result.message}. {advice}")
