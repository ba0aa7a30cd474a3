"""The feasible set as a problem for Ipopt, in the parameters, the noise and the states."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import momentsos as ms
from momentsos.local import Point, TrajectoryProblem

from ...equations.equation import Equation
from ...equations.tustin import Form
from .finder import Finder


class Trajectories(TrajectoryProblem):
    """The model's equations and the priors, centred on a point.

    The caller adds the bounds on the noise, and whatever the objective needs.
    """

    def __init__(self, finder: Finder, start: Point, margin: float) -> None:
        """The solution stays `margin` inside the priors."""
        super().__init__()
        self._finder, self._point = finder, start
        bands, count = finder.bands, len(finder.outputs)
        scale = np.linalg.norm(finder.descent.whitening(start), axis=1)
        self._unknowns = start.values + scale * self.add_variables("step", np.zeros(len(scale)))
        self._noise = self.add_variables("noise", start.noise)
        g, h = map(self._normalize, finder.constraints.of_outputs(finder.outputs))
        self.inequalities.append(g - margin)
        self.equalities.append(h)
        inputs = list(ms.constant(bands.u.T))
        for i, j in enumerate(finder.noisy):
            inputs[j] = inputs[j] + bands.u_radius[:, j] * self._noise[:, count + i]
        y = bands.y[:, finder.outputs] + finder.output_units * self._noise[:, :count]
        for i, equation in enumerate(finder.equations):
            self.add_response(equation, y[:, i], inputs)

    def confine_noise(self, limits: Any) -> None:
        """Require |noise| ≤ limits, except at missing samples. The noise is laid out as in a `Point`."""
        self.inequalities += [(limits + sign * self._noise)[~self._finder.descent.loose] for sign in (1, -1)]

    def add_response(self, equation: Equation, y: ms.Polynomial, inputs: Sequence[Any]) -> None:
        """Require `y` to be the model's response to these inputs, from an initial state of its own."""
        coefficients = equation.coefficients.substitute(self._finder.unknowns, self._unknowns)
        trends = (signal.centre for signal in equation.signals[1 + len(equation.inputs) :])
        signals, stages = [y, *(inputs[j] for j in equation.inputs), *trends], equation.stages()
        parts = zip(signals, equation.effects(coefficients, stages), strict=True)
        forcing = ms.stack([signal.reshape(-1, 1) * effect for signal, effect in parts]).sum(axis=0)
        self.add_recursion(
            stages.numbers(Form.STATE), forcing, equation.afresh, equation.constraints.structure.at_rest
        )

    def minimize(self, objective: ms.Polynomial, time_limit: float) -> tuple[Point, ms.LocalSolution]:
        """Run Ipopt. The point at which it ends is not yet confirmed."""
        found = self.solve(objective, time_limit)
        values, noise = self.value_at(found, self._unknowns), self.value_at(found, self._noise)
        return replace(self._point, values=values, noise=noise), found

    def _normalize(self, priors: ms.Polynomial) -> ms.Polynomial:
        priors = priors.substitute(self._finder.unknowns, self._unknowns)
        return priors / np.maximum(priors.largest(np.abs(priors.terms.coefficients)), 1e-300)
