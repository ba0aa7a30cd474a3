"""What the attempts of one solve have shown so far, and the status that follows from it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...algebra.symbols import name_of
from ...conic.program import Status
from ...proofs.propagation.combinations import unbounded
from ...solvers.accuracy import allowed_error
from ...sparsity.options import Options
from ..decomposition import Certificate
from .attempts import Attempt
from .incumbent import Incumbent
from .proving import is_close

# Attempts are ranked by their error, relative to 1 + |value|. These stand in where that says too little.
_PROVED = 4e-5  # The most for an optimal answer that is proved, and the least for any other.
_UNPROVED_VALUE = 9e-5  # Accurate, but the residual is small only where the solver's own moments lie.
_UNPROVED_VERDICT = 1e-4  # Infeasible or unbounded, which thus yields only to an accurate answer.
_REFUTED = 1.0  # A feasible point lies below its value, so it yields to any usable answer.


class Verdict(NamedTuple):
    """The status, bound and message of a result."""

    status: Status
    bound: float
    message: str


@dataclass
class Evidence:
    """The attempts, the best certificate from any of them with its centre, and the best feasible point."""

    tolerance: float | None
    attempts: list[Attempt] = field(default_factory=list)
    certificate: Certificate | None = None
    centre: np.ndarray | None = None
    incumbent: Incumbent | None = None

    def add_certificate(self, certificate: Certificate | None, centre: np.ndarray) -> None:
        """Keep the certificate if it proves more than the last."""
        if certificate is not None and certificate.bound > self.proved:
            self.certificate, self.centre = certificate, centre

    @property
    def proved(self) -> float:
        """The certified bound."""
        return -np.inf if self.certificate is None else self.certificate.bound

    @property
    def best(self) -> Attempt:
        """The attempt of least doubt; of equals, the one nearest to the proof, and then the most accurate."""
        return min(
            self.attempts, key=lambda each: (self.doubt(each), self._measure_shortfall(each), each.error)
        )

    def confirms(self, attempt: Attempt) -> bool:
        """Whether the certificate bears out the attempt's value."""
        return is_close(self.proved, attempt.solution.value, allowed_error(self.tolerance))

    def refutes(self, attempt: Attempt) -> bool:
        """Whether a feasible point lies below the attempt's value, which is inf for infeasibility."""
        if self.incumbent is None or self.confirms(attempt) or not attempt.solution.value > -np.inf:
            return False
        return not is_close(self.incumbent.value, attempt.solution.value, allowed_error(self.tolerance))

    def doubt(self, attempt: Attempt) -> float:
        """Rank an attempt, lower being better: by its error, unless the proof or the incumbent says more."""
        status = attempt.solution.status
        if status == Status.INFEASIBLE and self.confirms(attempt):
            return 0.0
        if self.proved == np.inf:
            return np.inf
        if status == Status.UNBOUNDED:
            falling = self.proved == -np.inf and any(map(self.refutes, self.attempts))
            return min(attempt.error, _PROVED if falling else _UNPROVED_VERDICT)
        if status == Status.INFEASIBLE:
            doubted = self.refutes(attempt) or any(other.feasible for other in self.attempts)
            return 2 * _REFUTED if doubted else _UNPROVED_VERDICT
        if self.confirms(attempt):
            return min(attempt.error, _PROVED) if status == Status.OPTIMAL else _PROVED + attempt.error
        if self.refutes(attempt):
            return max(attempt.error, _REFUTED)
        return _UNPROVED_VALUE + attempt.error * (status != Status.OPTIMAL)

    def conclude(self, options: Options) -> Verdict:
        """What to report of the best attempt. A value that is likely to be false is not passed on."""
        best = self.best
        status, value, message = best.solution.status, best.solution.value, best.solution.message
        if status == Status.UNBOUNDED:
            return Verdict(status, value, f"{message}. {_advise_on_unbounded(best, options)}")
        if self.refutes(best):
            value, reason = self.proved, f"a feasible point refutes that. {_advise_on_unproved(best)}"
        elif status not in (Status.OPTIMAL, Status.INFEASIBLE) or self.confirms(best):
            return Verdict(status, value, message)
        else:
            value = self.proved if status == Status.INFEASIBLE else value
            reason = f"no certificate bears that out. {_advise_on_unproved(best)}"
        status = Status.UNPROVED if status in (Status.OPTIMAL, Status.INFEASIBLE) else status
        return Verdict(status, value, f"{message}, but {reason}")

    def _measure_shortfall(self, attempt: Attempt) -> float:
        return float(np.nan_to_num(abs(attempt.solution.value - self.proved), nan=np.inf, posinf=np.inf))


def _find_free_variables(attempt: Attempt) -> np.ndarray:
    support = attempt.task.problem.support
    return support[unbounded(support, attempt.task.box)]


def _advise_on_unproved(attempt: Attempt) -> str:
    if len(free := _find_free_variables(attempt)):
        return (
            f"No range is known for {name_of(free[0])}. If the problem is bounded, add constraints "
            "R**2 - x**2 >= 0 with R beyond its solutions, or promise ranges=Box.of(x, lower, upper)"
        )
    return "Narrow the variables' ranges, or state the problem in the offsets from their centres"


def _advise_on_unbounded(attempt: Attempt, options: Options) -> str:
    others = " or ".join(["a higher order", *["a higher term_order"] * (options.term is not None)])
    if len(free := _find_free_variables(attempt)):
        return (
            f"No range is known for {name_of(free[0])}. If the problem is bounded all the same, add "
            f"constraints R**2 - x**2 >= 0 with R beyond its solutions. Or try {others}"
        )
    return (
        "The problem is bounded, but the relaxation lets its highest moments grow. To bound them, add "
        "the redundant constraints (x - lower) * (upper - x) >= 0, with x = problem.variables and "
        f"lower, upper = result.ranges.bounds(x.ids). Or try products=True, or {others}"
    )
