"""θ^E: the feasible model with the least simulation error."""

from functools import partial

import numpy as np
import scipy.optimize
import scipy.sparse

import momentsos as ms
from momentsos import clock
from momentsos.runtime import interruptible, one_blas_thread

from ..equations.equation import Equation
from ..errors import InputError
from ..model.simulation.linear import least_squares
from ..model.simulation.model import Model, Witness
from ..model.simulation.response import tustin_parts
from ..model.task import Task
from ..search.effort import DEFAULT_GAP, Effort
from ..search.outcome.estimates import NORMS, Estimate
from ..search.outcome.outcome import Outcome
from ..search.witnesses.energy import EnergyFinder, Point
from ..search.witnesses.exploring import case_of
from ..search.witnesses.finder import Finder
from ..search.witnesses.trajectories import Trajectories

_MARGINS = (1e-6, 1e-4, 1e-2)  # How far inside the bounds Ipopt stays, until simulation confirms its point.
_MOST_STEPS = 20
_SETTLED = 1e-6  # A step that removes less of the squared error is the last.


@np.errstate(all="ignore")
def estimate(result: Outcome, norm: str = "l2", *, time_limit: float | None = 60.0) -> Estimate:
    """A local minimum of the simulation error over the feasible set, confirmed feasible by simulation.

    The error is that of the Tustin response to the measured input, from the initial state that makes it
    least. Several outputs are added up, each in units of its mean bound; for "l2", their squares are.
    Unknown delays and outliers stay those of the best witness. A bound on the root mean square takes only
    "l2", and lets the delays move too.

    Parameters
    ----------
    result : Result
        It defines the feasible set, and the search starts from the best of its witnesses.
    norm : "l2", "l1" or "linf"
    time_limit : float or None
        Seconds for Ipopt.
    """
    if not isinstance(result, Outcome):
        raise InputError(f"expected the Result of smeiv.identify, not {type(result).__name__}")
    if not isinstance(norm, str) or norm not in NORMS:
        raise InputError(f"unknown norm {norm!r}; choose from {', '.join(NORMS)}")
    result = next(iter(result.possible), result)  # The input between samples stays that of the better fit.
    deadline, task = Effort.of(DEFAULT_GAP, time_limit).deadline, result.task
    if not result.witnesses:
        raise InputError(f"the result is {result.status} and has no feasible model, so there is no estimate")
    if task.rms is not None and norm != "l2":
        raise InputError(f'under a bound on the root mean square the norm must be "l2", not "{norm}"')
    units = np.array([Equation.of(task.likeliest, m).size for m in range(task.structure.shape[0])])

    def errors(witness: Witness, norm: str) -> np.ndarray:
        return np.linalg.norm(
            interruptible(partial(residuals, case_of(task, witness), witness.model, norm)),
            NORMS[norm],
            axis=0,
        )

    def cost(witness: Witness, norm: str = norm) -> float:
        return float(np.sum((errors(witness, norm) / units) ** (2 if norm == "l2" else 1)))

    with one_blas_thread():
        best, converged = min(result.witnesses, key=lambda witness: cost(witness, "l2")), False
        if task.rms is not None:
            best, converged = interruptible(partial(_least_squares, task, best, units, deadline))
            return Estimate(best, norm, errors(best, norm), converged)
        finder = Finder.of(case := case_of(task, best))
        for margin in _MARGINS:
            if clock.now() >= deadline:
                break
            found, done = interruptible(partial(_descend, case, finder, best, norm, margin, deadline))
            if found is not None:
                best, converged = min(found, best, key=cost), done
                break
        return Estimate(best, norm, errors(best, norm), converged)


def residuals(task: Task, model: Model, norm: str) -> np.ndarray:
    """The middle of the output's band less the simulation of least error; 0 where a sample is missing."""
    bands, out = task.bands, np.zeros(task.bands.y.shape)
    for m, known in enumerate(np.isfinite(bands.y_noise).T):
        forced, columns, levels = tustin_parts(task.structure, m, model.values, bands)
        rest, columns = (bands.y[:, m] - forced - levels @ model.levels(m))[known], columns[known]
        if columns.size:
            rest = rest - columns @ least_squares(columns, rest, np.ones(len(rest)))
            rest = rest if norm == "l2" or not rest.any() else _least_residual(columns, rest, norm)
        out[known, m] = rest
    return out


def _least_squares(task: Task, start: Witness, units: np.ndarray, deadline: float) -> tuple[Witness, bool]:
    """Under a bound on the root mean square: feasible Gauss–Newton steps, and whether they settled."""
    finder, weights = EnergyFinder(task), (task.noise_norms[0] / units) ** 2
    (best,) = finder.resume([start])

    def on_measured_input(point: Point) -> Point:
        return finder.simulate(point.values, np.zeros_like(point.noise))

    plain = on_measured_input(best)
    for _ in range(_MOST_STEPS):
        if clock.now() >= deadline or (tangent := finder.tangent(plain)) is None:
            break
        found = finder.push(best, tangent.weighted_loads(weights), deadline)
        trial = on_measured_input(found)
        before, after = (weights @ point.loads[: len(weights)] for point in (plain, trial))
        best, plain = (found, trial) if after < before else (best, plain)
        if after > (1 - _SETTLED) * before:
            return best.witness, True
    return best.witness, False


def _least_residual(columns: np.ndarray, target: np.ndarray, norm: str) -> np.ndarray:
    """target − columns·x at its least ℓ₁ or ℓ∞ norm, by a linear program in x and bounds on the entries."""
    basis, unit = np.linalg.qr(columns)[0], np.abs(target).max()
    limits = scipy.sparse.eye_array(len(target)) if norm == "l1" else np.ones((len(target), 1))
    rows = scipy.sparse.block_array([[scipy.sparse.csr_array(sign * basis), -limits] for sign in (1, -1)])
    costs = np.append(np.zeros(basis.shape[1]), np.ones(limits.shape[1]))
    found = scipy.optimize.linprog(costs, rows, np.append(target, -target) / unit, bounds=(None, None))
    return target - basis @ found.x[: basis.shape[1]] * unit if found.success else target


def _descend(
    task: Task, finder: Finder, start: Witness, norm: str, margin: float, deadline: float
) -> tuple[Witness | None, bool]:
    """One trajectory keeps the model feasible, and a second, on the measured input, gives its error."""
    bands, problem = task.bands, Trajectories(finder, finder.adopted(start).point, margin)
    known, costs = np.isfinite(bands.y_noise), []
    problem.confine(1 - margin)
    for m, (equation, begin) in enumerate(
        zip(finder.equations, residuals(task, start.model, norm).T, strict=True)
    ):
        error, sizes = (
            problem.variables("error", begin / equation.size),
            np.abs(begin[known[:, m]]) / equation.size,
        )
        problem.respond(equation, bands.y[:, m] - equation.size * error, list(bands.u.T))
        error = error[known[:, m]]
        if norm == "l2":
            costs.append((error * error).sum())
        else:
            limit = problem.variables("limit", sizes if norm == "l1" else sizes.max(keepdims=True))
            problem.inequalities += [limit - error, limit + error]
            costs.append(limit.sum())
    point, found = problem.minimize(ms.stack(costs).sum(), clock.left(deadline))
    return finder.confirm(point), found.converged
