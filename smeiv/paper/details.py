"""What a result of this method holds beside its intervals."""

from dataclasses import dataclass

import momentsos as ms

from ..search.outcome.outcome import Outcome
from .ends import SolvedEnd
from .problem import PaperProblem


@dataclass(frozen=True, eq=False)
class Details:
    """`Result.details` for this method.

    Attributes
    ----------
    problem : PaperProblem
    relaxation : momentsos.Relaxation
    ends : dict of (name, "lower" or "upper") to SolvedEnd
        Those that were solved, each with its certificate.
    survey : Result
        The run of the default method that gave the ranges for the certificates, and the witnesses.
    """

    problem: PaperProblem
    relaxation: ms.Relaxation
    ends: dict[tuple[str, str], SolvedEnd]
    survey: Outcome
