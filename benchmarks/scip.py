"""One end of one parameter by SCIP's spatial branch and bound, for one input and one output."""

import time
from typing import Any, NamedTuple

import numpy as np

from smeiv.equations.tustin import bilinear_matrix
from smeiv.model.task import Task


class ScipEnd(NamedTuple):
    """SCIP's bound on an end, the value at its best feasible point (NaN without one), and how it ended."""

    outer: float
    inner: float
    seconds: float
    status: str


def scip_end(task: Task, box: np.ndarray, index: int, upper: bool, accuracy: float, limit: float) -> ScipEnd:
    """Bound a parameter to within `accuracy`, given a row (lower, upper) of `box` for each parameter.

    The clock leaves out the writing of the model.
    """
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    theta = _add_difference_equations(model, task, box)
    model.setObjective(theta[index], "maximize" if upper else "minimize")
    model.setParams({"limits/time": limit, "limits/absgap": accuracy})
    begun = time.perf_counter()
    model.optimize()
    seconds, inner = time.perf_counter() - begun, model.getObjVal() if model.getNSols() else np.nan
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    return ScipEnd(float(np.clip(model.getDualbound(), *box[index])), inner, seconds, model.getStatus())


def _add_difference_equations(model: Any, task: Task, box: np.ndarray) -> list[Any]:
    """Σ a[j]·z(k + j) = Σ b[j]·u(k + j), with a affine in α and b linear in β. Returns α, then β."""
    from pyscipopt import quicksum

    bands, n = task.bands, task.structure.orders[0][0]

    def signal(centres: np.ndarray, radii: np.ndarray) -> list[Any]:
        pairs = zip(centres[:, 0].tolist(), radii[:, 0].tolist(), strict=True)
        return [model.addVar(lb=c - r, ub=c + r) if r else c for c, r in pairs]

    theta = [model.addVar(lb=low, ub=high) for low, high in box.tolist()]
    z, u = signal(bands.y, bands.y_radius), signal(bands.u, bands.u_radius)
    matrix = bilinear_matrix(n, float(bands.steps.mean())).constants()[0]
    a, b = (
        [
            quicksum(x * weight for x, weight in zip(part, column, strict=False))
            for column in matrix.T.tolist()
        ]
        for part in ([*theta[:n], 1.0], theta[n:])
    )
    for k in range(len(z) - n):
        model.addCons(quicksum(a[j] * z[k + j] - b[j] * u[k + j] for j in range(n + 1)) == 0)
    return theta
