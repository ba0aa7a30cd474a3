"""The difference equations of the Tustin model, and proved ranges for their partial outputs z."""

from collections.abc import Callable, Mapping

import numpy as np

from momentsos import algebra as alg
from momentsos import clock
from momentsos.algebra import Polynomial
from momentsos.problems import at_centre, unit_box, variables_of
from momentsos.proofs import LinearEquations

from ...model.structure import Group
from ...model.task import Task
from ..tustin import bilinear_matrix

_MOST_UNKNOWNS = 4000  # The test for the ranges is dense.
_MOST_SPLITS = 6
_TRUSTS = (1e-3, 0.1, 1.0, 10.0, 1e3)


def discrete_polynomials(
    task: Task, group: Group, theta: Polynomial
) -> tuple[Polynomial, dict[int, Polynomial]]:
    """a(α), and b(β) for each input, in rising powers of z (Result 1, over 2ⁿ)."""
    n, ts = group.order, float(task.bands.steps[0])
    matrix = inputs = bilinear_matrix(n, ts)
    if task.structure.intersample == "hold":
        # u(k) takes the place of the mean (z + 1)·u/2, in all terms but the feedthrough.
        held = alg.concatenate([bilinear_matrix(n - 1, ts) * ts, np.zeros((n, 1))], axis=1)
        inputs = alg.concatenate([held, matrix[n:]])
    numerators = {j: theta[beta] @ inputs[: len(beta)] for j, beta in group.betas.items()}
    return alg.concatenate([theta[group.alpha], np.ones(1)]) @ matrix, numerators


def difference_equations(
    a: Polynomial, b: Mapping[int, Polynomial], z: Polynomial, u: Polynomial
) -> Polynomial:
    """Σ a[i]·z(k + i) − Σ b[j][i]·u_j(k + i) for each k."""
    windows = np.arange(len(z) - len(a) + 1)[:, None] + np.arange(len(a))
    return z[windows] @ a - alg.stack([u[windows, j] @ row for j, row in b.items()]).sum(axis=0)


def partial_outputs(
    task: Task, output: int, theta: Polynomial, u: Polynomial, offset: Polynomial, deadline: float
) -> tuple[np.ndarray, np.ndarray]:
    """Centres and radii of z, a row for each denominator, while all variables stay in [−1, 1].

    The radii are infinite where no range was proved by the `deadline`, a time of `clock.now`.
    """
    groups, bands = task.structure.groups_of(output), task.bands
    known, shape = np.flatnonzero(bands.y_radius[:, output] < np.inf), (len(groups), len(bands))
    centre, size = np.zeros(shape), np.full(shape, np.inf)
    radius = bands.y_radius[known, output]
    total = bands.y[known, output] + radius * alg.variables("output noise", len(known)) - offset
    x = alg.variables("deviation", shape)

    def system(theta: Polynomial) -> tuple[LinearEquations, Callable[[float], np.ndarray]]:
        """The equations for z − centre, and their weights for a degree of trust in the model.

        At trust 1, the model's error counts like the noise for signals as slow as its poles.
        """
        z, rows, gains = centre + x, [], []
        for i, group in enumerate(groups):
            a, b = discrete_polynomials(task, group, theta)
            rows.append(difference_equations(a, b, z[i], u))
            gains += [max(abs(float(at_centre(a.sum()))), len(bands) ** -float(group.order))] * len(rows[-1])
        equations = LinearEquations.of(alg.concatenate([z[:, known].sum(axis=0) - total, *rows]), x)
        return equations, lambda trust: np.append(radius.mean() / radius, trust / np.array(gains))

    def sizes(theta: Polynomial) -> np.ndarray:
        (equations, weights), box = system(theta), unit_box(theta, u, total)
        tries = [equations.sizes(box, weights(trust)) for trust in _TRUSTS if clock.now() < deadline]
        return np.min([np.full(x.size, np.inf), *tries], axis=0).reshape(shape)

    if (len(groups) > 1 or len(known) < len(bands)) and x.size <= _MOST_UNKNOWNS and clock.now() < deadline:
        equations, weights = system(theta)
        centre = np.nan_to_num(equations.solution(weights(100.0))).reshape(shape)
        poles = variables_of(theta[np.concatenate([group.alpha for group in groups])])
        size = _over_pieces(sizes, theta, poles, _MOST_SPLITS * bool(poles.size))
    if len(groups) == 1:
        centre[0, known] = at_centre(total)
        size[0, known] = np.abs(unit_box(total).enclose(total - centre[0, known])).max(axis=0)
    return centre, size


def _over_pieces(
    sizes: Callable[[Polynomial], np.ndarray], theta: Polynomial, variables: Polynomial, splits: int
) -> np.ndarray:
    """`sizes`, or where that fails, the larger for the two halves of the next variable's range."""
    found = sizes(theta)
    if np.isfinite(found).all() or not splits:
        return found
    variable, halves = variables[splits % len(variables)], []
    for side in (-1, 1):
        halves.append(
            _over_pieces(sizes, theta.substitute(variable, (variable + side) / 2), variables, splits - 1)
        )
        if np.isinf(halves[-1]).any():
            break
    return np.asarray(np.max(halves, axis=0))
