"""The paper's problem as users hold it, with its relaxations."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import momentsos as ms

from ..equations.paper.problem import PaperStatement, paper_statement
from ..errors import InputError
from ..search.outcome.outcome import Outcome


@dataclass(frozen=True, eq=False, repr=False)
class PaperProblem(PaperStatement):
    """The paper's polynomial problem for a record. Its variables and cliques are those of `PaperStatement`.

    Attributes
    ----------
    reached : dict of str to ndarray
        For each quantity, the least and the largest value of a witness; NaN without one.
    """

    reached: Mapping[str, np.ndarray] = field(default_factory=dict)

    def relax(
        self, order: int = 2, term: str | None = "block", term_order: int | str = 1, **options: object
    ) -> ms.Relaxation:
        """The relaxation of `bounded` on the paper's cliques, not yet solved.

        Parameters
        ----------
        order : int
            ρ.
        term : "block", "chordal" or None
        term_order : int or "stable"
            t.
        **options
            For `momentsos.relax`.
        """
        objectives = [quantity.objective for quantity in self.quantities.values()]
        given: dict[str, Any] = {
            "correlative": self.cliques,
            "objectives": objectives,
            "ranges": self.ranges,
            "centre": False,  # The variables are centred already, and a saved proof is in these.
        } | options
        with as_input_errors():
            return ms.relax(self.bounded, order, term=term, term_order=term_order, **given)

    def __repr__(self) -> str:
        largest = max(map(len, self.cliques))
        return f"Paper{self.problem!r} with {len(self.cliques)} cliques of up to {largest} variables"


def paper_problem_of(survey: Outcome, deadline: float = np.inf) -> PaperProblem:
    """The problem of a survey's task, centred on what the default method proved for it."""
    reached = dict(zip(survey.task.structure.row_names, survey.inner, strict=True))
    return PaperProblem(**vars(paper_statement(survey.task, survey.outer, deadline)), reached=reached)


@contextmanager
def as_input_errors() -> Iterator[None]:
    """Report what the engine refuses, such as an order that is too low or too large, as bad input."""
    try:
        yield
    except (ValueError, ms.TooLargeError, ms.SolverUnavailable) as error:
        raise InputError(f"cs-tssos: {error}") from error
