"""What a result of this method holds beside its intervals."""

from dataclasses import dataclass

import numpy as np

import momentsos as ms
from momentsos.proofs import LayoutTables

from ..equations.paper.ends import EndProof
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


@dataclass(frozen=True, eq=False)
class SavedDetails:
    """`Result.details` of a loaded "cs-tssos" result."""

    ends: tuple[EndProof, ...]


def end_proofs(result: Outcome) -> tuple[EndProof, ...]:
    """The proof of each end that the relaxation bounded."""
    if not isinstance(result.details, Details):
        return result.details.ends if isinstance(result.details, SavedDetails) else ()
    return tuple(
        EndProof(name, side, end.value, LayoutTables.of(squares.layout), squares.dual, bounded=True)
        for (name, side), end in result.details.ends.items()
        if end.certificate is not None and end.value != (-np.inf if side == "lower" else np.inf)
        for squares in [end.certificate.decomposition]
    )
