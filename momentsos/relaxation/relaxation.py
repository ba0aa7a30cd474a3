"""A relaxation: built once, inspected, and solved for any number of objectives."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from os import PathLike
from typing import Any, cast

import numpy as np

from ..algebra.box import Box, check_ranges
from ..algebra.polynomial import Polynomial, PolynomialLike, as_polynomial, from_monomials
from ..algebra.sets import Sets
from ..conic.assembly import Assembly
from ..conic.program import ConicProgram
from ..conic.sdpa import write_sdpa
from ..problems.problem import Problem
from ..runtime.stopping import interruptible
from ..solvers.base import OptionError, Settings, Solver
from ..solvers.memory import check_memory, estimate_memory
from ..sparsity.options import Options, RelaxationOrder
from .inspection import Block, Size, list_blocks
from .plan import Plan, check_objectives, make_plan
from .result import Result
from .solving.workspace import Workspace


@dataclass(frozen=True, eq=False, repr=False)
class Relaxation:
    """What `relax` returns. Everything but `solve` describes the relaxation before presolve.

    Attributes
    ----------
    problem : Problem
    options : Options
    plan : Plan
        The cliques, blocks and equality rows as flat arrays.
    """

    problem: Problem
    options: Options
    plan: Plan
    _workspace: Workspace

    @cached_property
    def cliques(self) -> list[Polynomial]:
        """The variables of each clique, in an order with the running intersection property."""
        ids = self.plan.layout.constraints.ids
        return [from_monomials(ids[members, None]) for members in self.plan.cliques.variables.lists()]

    @property
    def orders(self) -> list[int]:
        """The order ρ of each clique."""
        return self.plan.cliques.orders.tolist()

    @property
    def term_order(self) -> int | None:
        """The least term order that gives these blocks; None without term sparsity."""
        return self.plan.term_order

    @property
    def moment_blocks(self) -> list[list[int]]:
        """For each clique, the sides of the blocks of its moment matrix, largest first."""
        blocks = self.plan.layout.blocks
        own = np.flatnonzero(blocks.constraint == 0)
        members = Sets.from_pairs(blocks.clique[own], own, len(self.plan.cliques.orders))
        return [sorted(blocks.sides[numbers].tolist(), reverse=True) for numbers in members.lists()]

    @cached_property
    def blocks(self) -> list[Block]:
        """Every moment and localizing block, in the order of `program`."""
        return list_blocks(self.plan.layout, lambda: self.assembly)

    @property
    def size(self) -> Size:
        """Counts that need no assembly."""
        layout = self.plan.layout
        sides, equalities = layout.blocks.sides, len(layout.multiples.constraint)
        rows = int((sides * (sides + 1) // 2).sum()) + equalities
        return Size(len(self.plan.cliques.orders), len(sides), int(sides.max()), equalities, rows)

    def memory(self, solver: str | Solver = "clarabel") -> float:
        """Roughly how many bytes a solve with this solver takes, if presolve removes nothing."""
        sides_suffice = getattr(solver, "name", solver) not in ("schur", "csdp", "precise")
        return estimate_memory(self.plan.layout.blocks.sides if sides_suffice else self.program, solver)

    @cached_property
    def assembly(self) -> Assembly:
        """The conic program with the meaning of its rows and columns. It is built on first use."""
        if self.plan.assembly is not None:
            return self.plan.assembly
        check_memory(self.plan.layout.blocks.sides, None, self.options.memory_limit)
        return interruptible(partial(self.plan.layout.assemble, self.plan.objective))

    @property
    def program(self) -> ConicProgram:
        """The solver-neutral conic program."""
        return self.assembly.program

    @property
    def monomials(self) -> Polynomial:
        """The monomial behind each column of `program`, starting with 1."""
        return from_monomials(self.assembly.moments)

    def write_sdpa(self, path: str | PathLike[str], objective: PolynomialLike | None = None) -> None:
        """Write the program as an SDPA sparse file. It minimizes: −objective, if the problem maximizes.

        Parameters
        ----------
        path : path
        objective : Polynomial, optional
            In place of the problem's own.
        """
        lowest = self.plan.layout.constraints.discrete.polynomials(self._as_minimization(objective))
        write_sdpa(path, self.program, self.assembly.vector(lowest))

    @np.errstate(all="ignore")
    def solve(
        self,
        solver: str | Solver | None = None,
        *,
        objective: PolynomialLike | None = None,
        ranges: Box | None = None,
        time_limit: float = np.inf,
        tolerance: float | None = None,
        options: Mapping[str, object] | None = None,
        memory_limit: float | None = None,
        verbose: bool = False,
    ) -> Result:
        """Solve the relaxation, and prove its bound where that can be done.

        Parameters
        ----------
        solver : str or Solver, optional
            "schur", "clarabel", "scs", "csdp", "mosek", "structured", "precise", or your own. By default the
            best for the program's shape, and then others if that is too large, inaccurate or unproved.
        objective : Polynomial, optional
            In place of the problem's own, and maximized if that is. Declare it in `relax(objectives=...)`,
            unless the relaxation has its moments anyway.
        ranges : Box, optional
            A promise that the points of interest lie in this box, in addition to that given to `relax`.
            The certified bound holds for the feasible points in the box, and says nothing of others.
        time_limit : float, optional
            Seconds for the solver, over all attempts. One that is still busy soon after is stopped.
        tolerance : float, optional
            The accuracy that suffices.
        options : mapping, optional
            The solver's own settings, by its own names. Without a `solver`, they go to the first automatic
            choice, and no other solver follows it.
        memory_limit : float, optional
            Bytes; by default the limit given to `relax`.
        verbose : bool, optional
            Print the solver's iterations. Otherwise a long solve shows one status line on a terminal.

        Raises
        ------
        TooLargeError
            If the solver would need more memory than the limit.
        OptionError
            If the solver does not know an option, or refuses its value.
        """
        check_ranges(ranges)
        if not time_limit >= 0:
            raise ValueError(f"`time_limit` must be a number of seconds from 0 up, not {time_limit!r}")
        if tolerance is not None and not 0 < tolerance < 1:
            raise ValueError(f"`tolerance` must lie between 0 and 1, not {tolerance!r}")
        if options is not None and not (
            isinstance(options, Mapping) and all(isinstance(k, str) for k in options)
        ):
            raise OptionError(f"`options` must map the solver's own names to values, not {options!r}")
        limit = self.options.memory_limit if memory_limit is None else memory_limit
        settings = Settings(time_limit, dict(options or {}), tolerance, bool(verbose))
        result = self._workspace.solve(self._as_minimization(objective), solver, settings, ranges, limit)
        if not self.problem.maximize:
            return result
        stated = result.problem.with_objective(-result.problem.objective, maximize=True)
        return replace(
            result, bound=0 - result.bound, certified_bound=0 - result.certified_bound, problem=stated
        )

    def _as_minimization(self, objective: PolynomialLike | None) -> Polynomial:
        """The objective as the plan and the workspace see it. They always minimize."""
        objective = self.problem.objective if objective is None else as_polynomial(objective)
        if objective.size != 1:
            raise ValueError(f"the objective must be one polynomial, not an array of shape {objective.shape}")
        objective = check_objectives(self.problem, objective).reshape(())
        return -objective if self.problem.maximize else objective

    def __repr__(self) -> str:
        return f"Relaxation(order {max(self.orders)}, {self.size})"


@np.errstate(all="ignore")
def relax(
    problem: Problem,
    order: RelaxationOrder = None,
    *,
    correlative: bool | Iterable[PolynomialLike] = False,
    term: str | None = None,
    term_order: int | str = 1,
    **options: object,
) -> Relaxation:
    """Build a moment relaxation of a polynomial problem.

    Parameters
    ----------
    problem : Problem
    order : int, sequence of int or "least", optional
        The order ρ, for all cliques or for each. By default the least valid one.
    correlative : bool or sequence of Polynomial, optional
        True finds cliques of variables; a sequence gives them.
    term : {None, "block", "chordal"}, optional
        Term sparsity, by block closure or by chordal extension.
    term_order : int or "stable", optional
        The term order t.
    **options
        The other attributes of `Options`: `extension`, `merge`, `merge_blocks`, `assign`, `first_order`,
        `sign_symmetry`, `basis`, `affine`, `products`, `objectives`, `ranges`, `presolve`, `memory_limit`,
        `centre`.
    """
    started = time.perf_counter()
    if not isinstance(problem, Problem):
        raise TypeError(
            f"expected a Problem, but got {type(problem).__name__}; write ms.Problem(objective, ...)"
        )
    known = [field.name for field in fields(Options)]
    for name in options:
        if name not in known:
            raise TypeError(f"relax has no option `{name}`; it has {', '.join(known)}")
    chosen = Options(order, correlative, term, term_order, **cast(Any, options))
    plan = interruptible(partial(make_plan, problem.minimization, chosen))
    return Relaxation(problem, chosen, plan, Workspace(plan, chosen, time.perf_counter() - started))
