"""The difference equations of the Tustin model, and proved ranges for their partial outputs z."""

from collections.abc import Mapping

import numpy as np

import momentsos as ms

from ..structure import Group
from ..task import Task
from ..tustin import bilinear_matrix
from .enclosure import LinearEquations

_MOST_UNKNOWNS = 4000  # The test for the ranges is dense.


def discrete_polynomials(
    task: Task, group: Group, theta: ms.Polynomial
) -> tuple[ms.Polynomial, dict[int, ms.Polynomial]]:
    """a(α), and b(β) for each input, in rising powers of z (Result 1, over 2ⁿ)."""
    n, ts = group.order, float(task.bands.steps[0])
    matrix = inputs = bilinear_matrix(n, ts)
    if task.structure.intersample == "hold":
        # u(k) takes the place of the mean (z + 1)·u/2, in all terms but the feedthrough.
        held = ms.concatenate([bilinear_matrix(n - 1, ts) * ts, np.zeros((n, 1))], axis=1)
        inputs = ms.concatenate([held, matrix[n:]])
    numerators = {j: theta[beta] @ inputs[: len(beta)] for j, beta in group.betas.items()}
    return ms.concatenate([theta[group.alpha], np.ones(1)]) @ matrix, numerators


def difference_equations(
    a: ms.Polynomial, b: Mapping[int, ms.Polynomial], z: ms.Polynomial, u: ms.Polynomial
) -> ms.Polynomial:
    """Σ a[i]·z(k + i) − Σ b[j][i]·u_j(k + i) for each k."""
    windows = np.arange(len(z) - len(a) + 1)[:, None] + np.arange(len(a))
    return z[windows] @ a - ms.stack([u[windows, j] @ row for j, row in b.items()]).sum(axis=0)


def unit_box(*parts: ms.Polynomial) -> ms.Box:
    """[−1, 1] for each variable of these polynomials."""
    ids = np.unique(np.concatenate([part.support for part in parts]))
    return ms.Box(ids, -np.ones(len(ids)), np.ones(len(ids)))


def partial_outputs(
    task: Task, output: int, theta: ms.Polynomial, u: ms.Polynomial, offset: ms.Polynomial
) -> tuple[np.ndarray, np.ndarray]:
    """Centres and radii of z, a row for each denominator, while all variables stay in [−1, 1].

    The radii are infinite where no range was proved.
    """
    groups, y, radius = (
        task.structure.groups_of(output),
        task.bands.y[:, output],
        task.bands.y_radius[:, output],
    )
    known, shape = np.flatnonzero(radius < np.inf), (len(groups), len(y))
    centre, size = np.zeros(shape), np.full(shape, np.inf)
    total = y[known] + radius[known] * ms.variables("output noise", len(known)) - offset
    if (len(groups) > 1 or len(known) < len(y)) and centre.size <= _MOST_UNKNOWNS:
        x, polynomials = (
            ms.variables("deviation", shape),
            [discrete_polynomials(task, g, theta) for g in groups],
        )

        def equations(z: ms.Polynomial) -> LinearEquations:
            rows = [difference_equations(a, b, z[i], u) for i, (a, b) in enumerate(polynomials)]
            return LinearEquations.of(ms.concatenate([z[:, known].sum(axis=0) - total, *rows]), x)

        def weights(trust: float) -> np.ndarray:
            """At trust 1, the model's error counts like the noise for signals as slow as its poles."""
            slow = [
                abs(float(a.sum().coefficients(np.zeros((1, 1), np.int64))[0][0])) for a, _ in polynomials
            ]
            rows = [
                np.full(len(y) - g.order, trust / max(value, len(y) ** -float(g.order)))
                for g, value in zip(groups, slow, strict=True)
            ]
            return np.concatenate([radius[known].mean() / radius[known], *rows])

        centre = np.nan_to_num(equations(x).solution(weights(100.0))).reshape(shape)
        system, box = equations(centre + x), unit_box(theta, u, total)
        tries = [system.sizes(box, weights(trust)) for trust in (1e-4, 1e-2, 0.1, 1.0, 10.0, 1e3)]
        size = np.min(tries, axis=0).reshape(shape)
    if len(groups) == 1:
        centre[0, known] = total.coefficients(np.zeros((1, 1), np.int64))[0][:, 0]
        size[0, known] = np.abs(unit_box(total).enclose(total - centre[0, known])).max(axis=0)
    return centre, size
