"""The model-transformation formulation that the paper compares with, for one input and one output.

With the filter λ = 1/(1 + τs), the model reads  y + Σ a_i·λⁱy = Σ b_i·λⁱu  for i = 1…n, where a and b
are affine in α and β. The variables are α, β, a, b, and the n + 1 filtered copies of y and of u. The
filters follow Tustin's rule here, so the feasible parameters are those of the Tustin problem.
"""

import numpy as np
from numpy.polynomial import polynomial
from scipy import signal

import momentsos as ms
from momentsos.problems.centring import scale_constraints, unit_box, variables_of
from momentsos.proofs.linear import LinearEquations
from smeiv.paper.problem import PaperProblem


def transformed(tustin: PaperProblem, tau: float) -> tuple[ms.Problem, list[ms.Polynomial], ms.Box]:
    """The problem, its cliques and its ranges, for an exact input and in the same α, β and y as `tustin`.

    The input's filters start at rest, as the unknown start of the output's filters absorbs any other.
    """
    bands, (y,), n = tustin.task.bands, tustin.z, len(tustin.gamma[0])
    step, count = float(bands.steps[0]), len(y)
    # Row i holds sⁱ·(τλ)ⁿ = τⁿ⁻ⁱ·(1 − λ)ⁱ·λⁿ⁻ⁱ in rising powers of λ.
    rows = [tau ** (n - i) * np.append(np.zeros(n - i), polynomial.polypow([1, -1], i)) for i in range(n + 1)]
    matrix = np.array(rows)[:, 1:]
    exact = ms.concatenate([tustin.theta[:n] @ matrix[:n] + matrix[n], tustin.theta[n:] @ matrix[:n]])
    low, high = unit_box(exact).enclose(exact)
    lifted = (low + high) / 2 + (high - low) * (0.5 + 1e-9) * ms.variables("transformed", 2 * n)
    inputs = [bands.u[:, 0]]
    for _ in range(n):
        inputs.append(signal.lfilter(*signal.bilinear([1.0], [tau, 1.0], 1 / step), inputs[-1]))

    def equations(filtered: ms.Polynomial, coefficients: ms.Polynomial) -> ms.Polynomial:
        chain = ms.concatenate([y.reshape(-1, 1), filtered], axis=1)
        means = (chain[1:] + chain[:-1]) / 2
        filters = tau / step * (filtered[1:] - filtered[:-1]) + means[:, 1:] - means[:, :-1]
        model = y + filtered @ coefficients[:n] - np.column_stack(inputs[1:]) @ coefficients[n:]
        return ms.concatenate([filters.ravel(), model])

    x, weights = (
        ms.variables("filtered", (count, n)),
        np.append(np.full((count - 1) * n, 1e3), np.ones(count)),
    )
    centre = LinearEquations.of(equations(x, exact), x).solution(weights).reshape(count, n)
    sizes = LinearEquations.of(equations(centre + x, exact), x).sizes(unit_box(y, exact), weights)
    constraints = scale_constraints([lifted - exact, equations(centre + sizes.reshape(count, n) * x, lifted)])
    groups = [(tustin.theta, lifted), *((lifted, y[k : k + 2], x[k : k + 2]) for k in range(count - 1))]
    cliques = [variables_of(*group) for group in groups]
    problem = ms.Problem(0.0, tustin.bounded.inequalities, constraints)
    return problem, cliques, unit_box(problem.inequalities, constraints)
