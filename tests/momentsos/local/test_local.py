import numpy as np
import pytest
from hypothesis import given, settings
from random_problems import random_problem, seeds

import momentsos as ms
from momentsos.local.nlp import build_nlp

x = ms.variables("x", 2)


@settings(max_examples=10)
@given(seeds)
def test_the_derivatives_are_those_of_the_polynomials(seed):
    (problem, _), random = random_problem(seed), np.random.default_rng(seed)
    z, f, g = problem.variables, problem.objective, problem.inequalities
    point, multipliers = random.normal(size=z.size), random.normal(size=g.size)
    _, functions = build_nlp(z.ids, f.terms.monomials, g)
    for name, polynomial in (("grad_f", f), ("jac_g", g)):
        value, slope = functions[name](point, f.terms.coefficients)
        assert np.allclose(value.full().ravel(), polynomial.evaluate(z, point))
        assert np.allclose(slope.full().squeeze(), polynomial.derivative(z).evaluate(z, point))
    hessian = (2 * f + multipliers @ g).derivative(z).derivative(z).evaluate(z, point)
    assert np.allclose(
        functions["hess_lag"](point, f.terms.coefficients, 2, multipliers).full(), np.triu(hessian)
    )


def test_one_solver_for_many_objectives_starts_and_bounds(capfd):
    solver = ms.LocalSolver(ms.Problem(x[0] + x[1], [2 - x @ x, x[0] + 1.2]))
    assert np.allclose(solver.solve().point, [-1, -1], atol=1e-6)
    assert np.isclose(solver.solve(objective=x[0], time_limit=100).value, -1.2)
    for sign in (1, -1):
        found = solver.solve([0.9 * sign, 0.8 * sign], objective=-x[0] * x[1])
        assert found.converged and found.violation < 1e-8 and np.allclose(found.point, sign, atol=1e-6)
    assert np.allclose(solver.solve(bounds=ms.Box.of(x[0], 0, 1)).point, [0, -np.sqrt(2)], atol=1e-6)
    assert capfd.readouterr() == ("", "")


def test_more_equations_than_variables(capfd):
    found = ms.local_solve(ms.Problem(x[0], [], [x - 1, x[0] * x[1] - 1]))
    assert found.converged and np.allclose(found.point, 1) and capfd.readouterr() == ("", "")


def test_failure_is_reported_and_not_raised():
    found = ms.local_solve(ms.Problem(x[0], [1 - x @ x, x[0] * x[1] - 1]))
    assert not found.converged and found.violation > 0.1
    assert not ms.local_solve(ms.Problem(x @ x), [1, 1], time_limit=0).converged


def test_bad_input_is_named():
    problem = ms.Problem(x @ x)
    with pytest.raises(ValueError, match="2 finite numbers"):
        ms.local_solve(problem, [1.0])
    with pytest.raises(ValueError, match="no variable of the problem"):
        ms.local_solve(problem, objective=ms.variables("y"))
    with pytest.raises(ValueError, match="colour"):
        ms.local_solve(problem, options={"colour": 1})
