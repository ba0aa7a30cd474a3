"""Mosek, a commercial interior-point solver.

Mosek is fastest with matrix variables, so its task is the sum-of-squares side of the program:

    minimize ⟨column 0, z⟩   subject to   ⟨column j, z⟩ = objective[j] for j ≥ 1,   z's blocks ⪰ 0.

The moments are the negated multipliers of these equations.
"""

from dataclasses import replace
from typing import Any

import mosek
import numpy as np

from ...conic.program import ConicProgram, Solution, Status, triangle
from ..accuracy import build_answer
from ..base import OptionError, Settings, SolverUnavailable
from ..memory import estimate_block_memory
from ..native import NativeSolver, list_scalar_rows, order_by_columns

# Mosek's primal is the program's dual, so its two kinds of infeasibility change places.
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "prim_and_dual_feas": Status.INACCURATE,
    "prim_feas": Status.INACCURATE,
    "dual_feas": Status.INACCURATE,
    "unknown": Status.INACCURATE,
    "dual_infeas_cer": Status.INFEASIBLE,
    "prim_infeas_cer": Status.UNBOUNDED,
}
_LICENCE_ERRORS = range(1000, 1030)
_TOLERANCES = (
    "MSK_DPAR_INTPNT_CO_TOL_PFEAS",
    "MSK_DPAR_INTPNT_CO_TOL_DFEAS",
    "MSK_DPAR_INTPNT_CO_TOL_REL_GAP",
)


class Mosek(NativeSolver):
    """Mosek through its Optimizer API. Without a valid licence, a solve raises `SolverUnavailable`.

    Its options are Mosek's parameters by their generic names. It uses one thread unless
    "MSK_IPAR_NUM_THREADS" is among them.
    """

    name = "mosek"

    def check_licence(self) -> None:
        """Raise `SolverUnavailable` unless Mosek can solve on this machine."""
        with mosek.Task() as task:
            try:
                task.optimize()
            except mosek.Error as error:
                _raise_if_unlicensed(error)

    def estimate_memory(self, sides: np.ndarray, program: ConicProgram | None) -> float:
        """See `Solver`. It holds each entry of its factor as one double."""
        return estimate_block_memory(sides, program, 8)

    def attempt(self, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Solution:
        """See `NativeSolver`."""
        with self.task(program, objective, settings) as task:
            return self._optimize(task, program, objective, settings)

    def task(self, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Any:
        """The `mosek.Task` for the arguments of `solve`. Building it needs no licence."""
        task = mosek.Task()
        self._configure(task, settings)
        scalars, count = list_scalar_rows(program), len(objective) - 1
        large = np.flatnonzero(program.sides > 1)
        task.appendcons(count)
        task.putconboundslice(
            0, count, [mosek.boundkey.fx] * count, objective[1:].copy(), objective[1:].copy()
        )
        task.appendvars(len(scalars))
        keys = [mosek.boundkey.fr] * program.equalities + [mosek.boundkey.lo] * (
            len(scalars) - program.equalities
        )
        task.putvarboundslice(0, len(scalars), keys, np.zeros(len(scalars)), np.zeros(len(scalars)))
        task.appendbarvars(program.sides[large].tolist())
        task.putobjsense(mosek.objsense.minimize)

        # Each row's scalar variable, or its matrix variable and its place in the lower triangle.
        variable, below, across = np.full((3, program.matrix.shape[0]), -1, np.int32)
        variable[scalars] = np.arange(len(scalars))
        for side, rows in program.blocks_by_side():
            if side > 1:
                variable[rows] = np.flatnonzero(program.sides[large] == side)[:, None]
                across[rows], below[rows] = triangle(side)
        matrix = program.matrix.copy()
        matrix.sum_duplicates()  # Mosek refuses repeated entries.
        entries = matrix.tocoo()
        row, equation, value = entries.row, (entries.col - 1).astype(np.int32), entries.data
        cost, scalar = equation < 0, below[row] < 0

        def pick(chosen: np.ndarray, *by_row: np.ndarray) -> list[np.ndarray]:
            return [*(array[row[chosen]] for array in by_row), value[chosen]]

        task.putclist(*pick(cost & scalar, variable))
        task.putaijlist(equation[~cost & scalar], *pick(~cost & scalar, variable))
        task.putbarcblocktriplet(*pick(cost & ~scalar, variable, below, across))
        task.putbarablocktriplet(equation[~cost & ~scalar], *pick(~cost & ~scalar, variable, below, across))
        return task

    def _configure(self, task: Any, settings: Settings) -> None:
        parameters: dict[str, Any] = {"MSK_IPAR_NUM_THREADS": 1}
        if settings.verbose:
            task.set_Stream(mosek.streamtype.log, lambda text: print(text, end=""))
        if settings.tolerance is not None:
            parameters |= dict.fromkeys(_TOLERANCES, settings.tolerance)
        if settings.time_limit < np.inf:
            parameters["MSK_DPAR_OPTIMIZER_MAX_TIME"] = max(float(settings.time_limit), 0.0)
        for name, value in {**parameters, **settings.options}.items():
            try:
                task.putparam(name, str(value))
            except mosek.Error as error:
                raise OptionError(f"Mosek refused the option {name} = {value!r}: {error}") from None

    def _optimize(
        self, task: Any, program: ConicProgram, objective: np.ndarray, settings: Settings
    ) -> Solution:
        interior = mosek.soltype.itr
        try:
            ending = task.optimize()
            native = str(task.getsolsta(interior)).rpartition(".")[2]
            dual = np.zeros(program.matrix.shape[0])
            dual[list_scalar_rows(program)] = task.getxx(interior)
            for k, block in enumerate(np.flatnonzero(program.sides > 1)):
                dual[program.starts[block] + order_by_columns(int(program.sides[block]))] = task.getbarxj(
                    interior, k
                )
            moments, iterations = -np.array(task.gety(interior)), task.getintinf(mosek.iinfitem.intpnt_iter)
        except mosek.Error as error:
            _raise_if_unlicensed(error)
            return Solution(Status.FAILED, np.nan, message=str(error))
        status = _STATUSES.get(native, Status.FAILED)
        found = build_answer(
            program, objective, status, moments, dual, settings.tolerance, f"{native} ({ending})"
        )
        return replace(found, iterations=iterations)


def _raise_if_unlicensed(error: Any) -> None:
    if int(error.errno) in _LICENCE_ERRORS:
        raise SolverUnavailable(
            f"Mosek has no valid licence ({error.errno}). Request one at mosek.com (free for "
            "academic use) and save it as ~/mosek/mosek.lic, or point MOSEKLM_LICENSE_FILE "
            "at it. The other solvers need none"
        ) from None
