"""Feasible models: found by local descent on the equations, and confirmed by simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

import momentsos as ms
from momentsos.local import Compiled, DrivenRecursion, Objective, Point, choose_descent, ratio_gradient

from ...equations.equation import Equation, delay_variable
from ...equations.tustin import Form
from ...model.simulation.model import Model, Witness
from ...model.simulation.response import matched_response, matched_witness
from ...model.task import Task
from .energy import EnergyFinder

_MISSING_RANGE = 1000.0  # Of a missing sample, in noise bounds: wide enough that it never holds a model back.


@dataclass(frozen=True, eq=False)
class Found:
    """A confirmed point, and its witness. Outputs that the finder does not cover are left at zero."""

    point: Point
    witness: Witness


class Finder:
    """Searches the models of some outputs, which share one sequence of input noise.

    The noise variables of a sample are one for each of these outputs, then one for each noisy input.
    """

    def __init__(self, equations: Sequence[Equation]) -> None:
        self.equations, self.outputs = list(equations), [equation.output for equation in equations]
        self.constraints, self.bands = equations[0].constraints, equations[0].bands
        self.noisy = sorted({j for equation in equations for j in equation.noisy})
        constraints = self.constraints
        own = np.isin([p.output for p in constraints.structure.parameters], self.outputs)
        self._free = np.flatnonzero(constraints.free & own)
        self.swept = sorted({j for equation in equations for j in equation.swept})
        deltas = ms.as_polynomial([delay_variable(j) for j in self.swept])
        trends = [equation.trends for equation in equations]
        self.unknowns = ms.concatenate([constraints.variables[self._free], *trends, deltas])
        self._deltas = slice(len(self.unknowns) - len(deltas), None)
        self._values = Compiled(constraints.values * own, self.unknowns)
        radius = self.bands.y_radius[:, self.outputs]
        loose = np.pad(np.isinf(radius), ((0, 0), (0, len(self.noisy))))
        lift = ms.concatenate([equation.coefficients.ravel() for equation in equations])
        used = np.flatnonzero(np.diff(lift.terms.starts))
        g, h = constraints.of_outputs(self.outputs)
        self.descent = choose_descent(
            self._stack_recursions(used),
            Compiled(lift[used], self.unknowns),
            Compiled(ms.concatenate([g, 1 + deltas, 1 - deltas]), self.unknowns),
            Compiled(h, self.unknowns),
            loose,
        )

    @staticmethod
    def of(task: Task, outputs: Sequence[int] | None = None) -> "Finder":
        """The finder for these outputs together, or for all."""
        return Finder([Equation.of(task, m) for m in (range(len(task.fits)) if outputs is None else outputs)])

    def _stack_recursions(self, used: np.ndarray) -> DrivenRecursion:
        """The recursions of all outputs side by side: output rows first, then each one's states.

        Of the equations' coefficients, only those in the places `used` get a column.
        """
        count, states = len(self.equations), sum(equation.order for equation in self.equations)
        centres, radii = map(list, zip(*map(_searched_band, self.equations), strict=True))
        centres += list(self.bands.u.T[self.noisy])
        radii += list(self.bands.u_radius.T[self.noisy])
        matrices, effects, owners = [], [], list[int]()
        state = 0
        for i, equation in enumerate(self.equations):
            n, stages = equation.order, equation.stages()
            places = [i]
            for signal, (centre, radius) in enumerate(equation.signals[1:]):
                if radius is None:
                    places.append(len(centres))
                    centres.append(centre)
                else:
                    places.append(count + self.noisy.index(equation.inputs[signal]))
            rows = np.eye(count + states)[:, np.append(i, count + state + np.arange(n))]
            matrices.append(rows @ stages.numbers_by_kind(Form.STATE))
            for term in equation.terms:
                own = np.isin(len(owners) + np.arange(n + 1), used)
                effects.append(rows @ stages.numbers_by_kind(term.form)[..., own])
                owners += [places[term.signal]] * (n + 1)
            state += n
        return DrivenRecursion(
            np.concatenate(matrices, axis=2),
            np.concatenate(effects, axis=2),
            stages.kinds,
            np.array(owners)[used],
            np.column_stack(centres),
            np.column_stack(radii),
            self.equations[0].afresh,
            self.constraints.structure.at_rest,
        )

    @property
    def _centre(self) -> np.ndarray:
        return self.descent.recursion.centres[:, : len(self.outputs)]

    @property
    def _radius(self) -> np.ndarray:
        return self.descent.recursion.radii[:, : len(self.outputs)]

    def parameters(self, unknowns: np.ndarray) -> np.ndarray:
        """All parameters of the structure at these values of `unknowns`; zero for other outputs."""
        return self._values(unknowns)[0]

    def begin(self, values: np.ndarray) -> Point:
        """The point with these parameters, and the levels and noise that suit them best."""
        return self.descent.begin(self.unknowns_at(values))

    def unknowns_at(self, values: np.ndarray) -> np.ndarray:
        """The values of `unknowns` for these parameters, with the levels that suit them best."""
        structure = self.constraints.structure.with_delays(self.bands.delays)
        values = self.parameters(
            np.append(values[self._free], np.zeros(len(self.unknowns) - len(self._free)))
        )
        model = Model(structure, values, np.zeros(structure.shape[0]))
        if structure.offset or structure.input_offset:
            model = matched_witness(structure, values, self.bands, self.outputs).model
        return self.unknowns_of(model)

    def delays(self, point: Point) -> np.ndarray:
        """The delay of each input at a point."""
        sweep = self.bands.sweep
        return np.asarray(
            np.add(self.bands.delays, 0.0 if sweep is None else sweep.radius * self._shares(point.values))
        )

    def _shares(self, unknowns: np.ndarray) -> np.ndarray:
        """δ for every input."""
        shares = np.zeros(len(self.bands.delays))
        shares[self.swept] = np.clip(unknowns[self._deltas], -1, 1)
        return shares

    def _input(self, unknowns: np.ndarray) -> np.ndarray:
        """The middle of the input's band, at the delays that these values stand for."""
        sweep = self.bands.sweep
        return self.bands.u if sweep is None else self.bands.u + sweep.slope * self._shares(unknowns)

    @property
    def output_units(self) -> np.ndarray:
        """The radius of each sample of each of `outputs`, with a typical one for a missing sample."""
        radius = self.bands.y_radius[:, self.outputs]
        return np.where(np.isfinite(radius), radius, [equation.size for equation in self.equations])

    def output_noise(self, point: Point) -> np.ndarray:
        """The size of a point's output noise, in the outputs' own units."""
        return np.asarray(np.abs(point.noise[:, : len(self.outputs)]) * self.output_units)

    def convert(self, point: Point, source: "Finder", input_factor: float = 1.0) -> Point:
        """Restate the point of a finder with other noise bounds. Ours on the inputs are this factor wider."""
        outputs, inputs = np.hsplit(point.noise, [len(self.outputs)])
        noise = np.hstack([outputs * (source.output_units / self.output_units), inputs / input_factor])
        return Point(point.values, noise, 1.0)

    def response(self, point: Point) -> np.ndarray:
        """The outputs that a point stands for, with a column for each of `outputs`."""
        return np.asarray(self._centre + point.noise[:, : len(self.outputs)] * self._radius)

    def confirm(self, point: Point) -> Witness | None:
        """Simulate the point's model on its input; a witness if that meets every bound and prior."""
        bands, structure, count = self.bands, self.constraints.structure, len(self.outputs)
        values = self.parameters(point.values)
        if not (np.isfinite(values).all() and self.constraints.hold(values, self.outputs)):
            return None
        u = self._input(point.values)
        if self.noisy:  # Otherwise all witnesses share one array.
            u, noise = u.copy(), np.clip(point.noise[:, count:], -1 + 1e-7, 1 - 1e-7)
            u[:, self.noisy] += noise * bands.u_radius[:, self.noisy]
        y, radius = np.zeros_like(bands.y), bands.y_radius
        states, levels = ([np.zeros(0)] * structure.shape[0] for _ in range(2))
        for i, m in enumerate(self.outputs):
            target = self.response(point)[:, i]
            y[:, m], states[m], levels[m] = matched_response(
                structure, m, values, bands, u, target, 1 / radius[:, m]
            )
            if not (np.abs(y[:, m] - bands.y[:, m]) <= radius[:, m] * (1 - 1e-7)).all():
                return None
        return Witness(
            Model.with_levels(structure.with_delays(self.delays(point)), values, levels), u, y, tuple(states)
        )

    def find_centre(self, candidates: Sequence[np.ndarray], deadline: float = np.inf) -> Point:
        """Descend to the least noise from each candidate in turn, until one is feasible."""
        best = None
        with np.errstate(all="ignore"):
            for values in candidates:
                point = self.descent.least_scale(self.begin(values), deadline=deadline)
                if self.confirm(point) is not None:
                    return point
                best = point if best is None or not best.scale <= point.scale else best
        assert best is not None
        return best

    def fit_noise(self, values: np.ndarray) -> Found | None:
        """The witness for exactly these parameters, if there is one."""
        with np.errstate(all="ignore"):
            extras = np.arange(len(self._free), len(self.unknowns))
            return self.confirm_point(self.descent.least_scale(self.begin(values), free=extras))

    def adopt(self, witness: Witness) -> Found:
        """A witness from elsewhere as a point to start from."""
        bands, outputs, noisy = self.bands, self.outputs, self.noisy
        unknowns = self.unknowns_of(witness.model)
        inputs = (witness.u - self._input(unknowns)) / np.where(bands.u_radius > 0, bands.u_radius, 1.0)
        noise = np.hstack([(witness.y[:, outputs] - self._centre) / self._radius, inputs[:, noisy]])
        return Found(Point(unknowns, noise, 1.0), witness)

    def unknowns_of(self, model: Model) -> np.ndarray:
        """The values of `unknowns` for a model."""
        sweep, swept = self.bands.sweep, self.swept
        shares = (
            [] if sweep is None else np.subtract(model.delays, self.bands.delays)[swept] / sweep.radius[swept]
        )
        trends = [trends_of(equation, model) for equation in self.equations]
        return np.concatenate([model.values[self._free], *map(np.nan_to_num, trends), np.clip(shares, -1, 1)])

    def confirm_point(self, point: Point) -> Found | None:
        """The point with its witness, if it has one."""
        witness = self.confirm(point)
        return None if witness is None else Found(point, witness)

    def push_ratio(self, start: Point, ratio: Compiled, sign: int, deadline: float = np.inf) -> Found | None:
        """Minimize ±numerator/denominator from `start` over the feasible models."""
        return self.push(start, ratio_gradient(ratio, sign), deadline)

    def push(self, start: Point, objective: Objective, deadline: float = np.inf) -> Found | None:
        """Minimize from `start` over the feasible models."""
        confirm = cache(self.confirm_point)
        with np.errstate(all="ignore"):
            end = self.descent.push(start, objective, lambda point: confirm(point) is not None, deadline)
        return None if end is None else confirm(end)


def admits(task: Task, values: np.ndarray) -> bool:
    """Whether noise within the bounds is found for the model with these values of all parameters."""
    if task.rms is not None:
        return EnergyFinder(task).admits(values)
    return all(Finder.of(task, outputs).fit_noise(values) for outputs in task.independent_outputs)


def trends_of(equation: Equation, model: Model) -> np.ndarray:
    """The values of `Equation.trends` for a model."""
    m, structure = equation.output, equation.constraints.structure
    present = [equation.has_constant, equation.has_ramp]
    offset, drift = model.offsets[m], model.drifts[m]
    if structure.at_rest or not any(present):
        return np.array([offset, drift])[present]
    parts = ms.stack([*equation.denominator[:2], *equation.static_gains.values()])
    at_zero, slope, *gains = parts.evaluate(equation.constraints.variables, model.values)
    constants = model.input_offsets[m].copy()
    for u, beta, _ in equation.absorbed:
        constants[structure.parameters[beta].input] += u
    constant = at_zero * offset + slope * drift + gains @ constants[equation.inputs]
    return np.array([constant, at_zero * drift])[present]


def _searched_band(equation: Equation) -> np.ndarray:
    """The output's centre and radius, with a generous finite range for each missing sample.

    A range far wider than the noise costs the descent its digits, so it lies around the fitted response.
    """
    bands, m, (y, radius) = equation.bands, equation.output, equation.output_band
    known = np.isfinite(radius)
    centre, generous = y, 10 * (np.ptp(y) + equation.size)
    if equation.estimate is not None and not known.all():
        fitted = matched_response(equation.constraints.structure, m, equation.estimate, bands, target=y)[0]
        if np.abs(fitted - y).max() < generous:
            misfit = max(equation.size, np.abs(fitted - y)[known].max())
            centre, generous = fitted, min(generous, _MISSING_RANGE * misfit)
    return np.where(known, [y, radius], [centre, np.full(len(y), generous)])
