"""Feasible models under bounds on the noise's root mean square: Gauss–Newton steps, confirmed by simulation.

One linearization compresses the record into a small triangular matrix for each bound. SLSQP then takes a step
within those and the priors, in a time that does not depend on the record's length.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np
import scipy

from momentsos import algebra as alg
from momentsos import clock
from momentsos.algebra import Polynomial
from momentsos.local import Compiled
from momentsos.runtime import checkpoint

from ....equations.derived.ratios import delay_of
from ....equations.equation import Equation
from ....estimation.fitter import column_owners
from ....model.simulation.linear import least_squares
from ....model.simulation.model import Model, Witness
from ....model.simulation.poles import coefficient_sizes
from ....model.simulation.response import distinct_levels, matched_response, tustin_parts
from ....model.simulation.tustin import filter_states, numerator_columns, step_means
from ....model.task import Task
from ..remoteness import distant, is_remote, natural_sizes
from .points import Objective, Point, Tangent
from .steps import INSIDE, TRUST, Step

_MOST_STEPS = 30
_NEARLY_LINEAR = 0.04  # A step that misses its prediction by less of the room needs no second linearization.
_SETTLED = 2e-3  # Of the way that a push has gone. A step that gains less is the last.
_LEAST_TRUST = 1e-3
_ROUNDING = 1e-10  # The share of a squared bound that a witness keeps clear of.
_TYPICAL_ROOM = 10.0  # In squared bounds of one sample, for a step that has no room to measure by.
_KEPT_INPUTS = 4
_DELAY_NUDGE = 1e-3  # Of a step.
_DAMPINGS = (0.03, 1.0, 30.0)  # Of the filters that turn a residual into input noise, around the natural one.


class EnergyFinder:
    """Searches the models of all outputs together.

    Attributes
    ----------
    variables : Polynomial
        The free parameters, the structure's offsets, drifts and input offsets, and the unknown delays.
    rows : ndarray
        Their places among the rows of a result.
    centre : Point
        The point of least noise, once `find_centre` or `resume` has set it. It need not be feasible.
    """

    centre: Point

    def __init__(self, task: Task) -> None:
        self.task, self.structure, constraints = task, task.structure, task.constraints
        structure, self._free = task.structure, np.flatnonzero(constraints.free)
        further = [
            (i, row)
            for i, row in enumerate(structure.further_rows)
            if structure.offset or row.kind != "offset"
        ]
        self.rows = np.append(self._free, [len(structure.names) + i for i, _ in further]).astype(int)
        own = [
            delay_of(row.input or 0) if row.kind == "delay" else alg.variables(row.name) for _, row in further
        ]
        self.variables = alg.as_polynomial([*constraints.variables[self._free], *own])
        self._parameters = Compiled(constraints.values, self.variables)
        self._priors = [
            Compiled(part, self.variables) for part in (constraints.inequalities, constraints.equalities)
        ]
        self._delays = np.flatnonzero(np.isin(self.rows, structure.delay_rows))
        self._levels = [
            [k for k, (_, row) in enumerate(further, len(self._free)) if row.output == m]
            for m in range(structure.shape[0])
        ]
        self._bands, (self._output_norms, input_norms) = task.bands, task.noise_norms
        self._noisy = np.flatnonzero(input_norms * np.any(structure.orders, axis=0))
        self._input_norms, self._known = input_norms[self._noisy], np.isfinite(task.bands.y_noise)
        self._rooms = np.full(
            structure.shape[0] + len(self._noisy), min(_TYPICAL_ROOM / len(task.bands), 0.5)
        )
        self._tangents: dict[Point, Tangent | None] = {}
        self._kept_inputs: dict[tuple[int, float], np.ndarray] = {}

    def begin(self, values: np.ndarray, delays: Sequence[float]) -> Point:
        """The point with these parameters and delays, the levels that suit them, and no input noise."""
        start, structure = np.zeros(len(self.rows)), self.structure
        start[: len(self._free)], start[self._delays] = (
            values[self._free],
            np.take(delays, structure.unknown_delays),
        )
        values, u = self._parameters(start)[0], self._input(start)
        for m, places in enumerate(self._levels):
            start[places] = matched_response(
                structure, m, values, self._bands, u, weights=1.0 * self._known[:, m]
            )[2]
        return self.simulate(start, np.zeros((len(u), len(self._noisy))))

    def resume(self, witnesses: Sequence[Witness]) -> list[Point]:
        """Witnesses from elsewhere as points to start from. The best becomes the `centre`."""
        points = []
        for witness in witnesses:
            values = witness.model.rows(self.structure)[self.rows]
            noise = witness.u[:, self._noisy]
            points.append(
                self._point(
                    values, noise - self._input(values)[:, self._noisy] if noise.size else noise, witness
                )
            )
        delays = [low for low, _ in self.task.case.delays]
        self._centre_on(
            min(points, key=lambda p: p.loads.max()) if points else self.begin(self.task.fitted(), delays)
        )
        return points

    def explore(self, deadline: float, share: float, levels: bool = True) -> list[Point]:
        """The `centre`, and a point for each end of each variable; none if no feasible point is found.

        The ends take at most this share of the time that the centre leaves.
        """
        if not self.is_feasible(centre := self.find_centre(deadline)):
            return []
        deadline = clock.now() + share * clock.left(deadline)
        equations, points = [Equation.of(self.task.likeliest, m) for m in range(len(self._levels))], [centre]
        wanted = {
            *np.flatnonzero(~np.any([own.invisible for own in equations], axis=0)),
            *self.structure.delay_rows,
        }
        wanted |= {row for own in equations if levels and not own.absorbed for row in own.further}
        ends = list(product((k for k, row in enumerate(self.rows) if row in wanted), (1, -1)))
        for done, (k, sign) in enumerate(ends):
            if clock.now() <= deadline:  # Each end gets its share, and so at least one step.
                until = clock.now() + clock.left(deadline) / (len(ends) - done)
                points.append(self.push_further(points, _linear(sign * np.eye(len(self.rows))[k]), until))
        return list(dict.fromkeys(points))

    def push_further(self, points: Sequence[Point], objective: Objective, deadline: float) -> Point:
        """Push from the centre; and also from the best of these points, if that reaches further."""
        found = self.push(self.centre, objective, deadline)
        best = min(found, *points, key=lambda point: objective(point.values)[0])
        return found if best is found or self._is_distant(best) else self.push(best, objective, deadline)

    def _is_distant(self, point: Point) -> bool:
        return bool(distant(self.structure, self._bands, point.witness.model.values).any())

    def _delays_at(self, values: np.ndarray) -> np.ndarray:
        delays = np.array(self.structure.delays)
        delays[self.structure.unknown_delays] = values[self._delays]
        return delays

    def _delayed(self, j: int, delay: float) -> np.ndarray:
        """Input j after a delay. A point and its tangent need the same, so the last few are kept."""
        kept = self._kept_inputs
        if (found := kept.get((j, delay))) is None:
            found = self.task.sampling.delayed_input(j, delay, delay).centre
            self._kept_inputs = dict(list(kept.items())[-_KEPT_INPUTS:]) | {(j, delay): found}
        return found

    def _input(self, values: np.ndarray) -> np.ndarray:
        u = self._bands.u.copy()
        for j, delay in zip(self.structure.unknown_delays, values[self._delays].tolist(), strict=True):
            u[:, j] = self._delayed(j, delay)
        return u

    def simulate(self, values: np.ndarray, noise: np.ndarray) -> Point:
        """The point with these values, from the initial states that suit it best."""
        checkpoint()
        structure, bands, parameters, u = (
            self.structure,
            self._bands,
            self._parameters(values)[0],
            self._input(values),
        )
        u[:, self._noisy] += noise
        y, states = np.empty(bands.y.shape), []
        for m, places in enumerate(self._levels):
            forced, free, levels = tustin_parts(structure, m, parameters, bands, u)
            forced += levels @ values[places]
            states.append(
                least_squares(free, bands.y[:, m] - forced, 1.0 * self._known[:, m])
                if free.size
                else np.zeros(0)
            )
            y[:, m] = forced + free @ states[-1]
        own = structure.with_delays(self._delays_at(values))
        model = Model.with_levels(own, parameters, [values[places] for places in self._levels])
        return self._point(values, noise, Witness(model, u, y, tuple(states)))

    def _point(self, values: np.ndarray, noise: np.ndarray, witness: Witness) -> Point:
        errors = np.linalg.norm((witness.y - self._bands.y) * self._known, axis=0) / self._output_norms
        loads = np.append(errors, np.linalg.norm(noise, axis=0) / self._input_norms) ** 2
        return Point(values, noise, witness, np.nan_to_num(loads, nan=np.inf, posinf=np.inf))

    def is_feasible(self, point: Point) -> bool:
        """Whether its simulation meets every bound and prior."""
        outputs = range(self.structure.shape[0])
        return bool(point.loads.max() <= 1 - _ROUNDING) and self.task.constraints.hold(
            point.witness.model.values, outputs
        )

    def admits(self, values: np.ndarray) -> bool:
        """Whether noise within the bounds is found for these parameters, at the delays of the task's case."""
        point = self.begin(values, [low for low, _ in self.task.case.delays])
        if len(self._noisy) and np.isfinite(point.loads).all():
            limits = self._limits(np.array(self.task.case.delays))
            limits[: len(self._free)] = point.values[: len(self._free), None]
            point = self._descend(point, limits, np.inf)
        return self.is_feasible(point)

    def least_noise(self, start: Point, deadline: float = np.inf, delays: np.ndarray | None = None) -> Point:
        """A local minimum of the greatest load. `delays` may narrow the range of each unknown delay."""
        return self._descend(start, self._limits(delays), deadline)

    def _descend(self, start: Point, limits: np.ndarray, deadline: float) -> Point:
        best, trust = start, TRUST
        for _ in range(_MOST_STEPS):
            if clock.now() > deadline or trust < _LEAST_TRUST or (tangent := self.tangent(best)) is None:
                break
            step = self._step(tangent, limits)
            # Far from the data, whitened units are short against the way to go.
            reach = trust * max(np.sqrt((best.loads / self._rooms).max()), 1.0)
            trial = self._moved(tangent, step.to_least(reach), limits)
            if self.is_feasible(best) and is_remote(self.structure, self._bands, trial.witness.model.values):
                break  # The least noise may lie at infinity, which is no place for a chart's centre.
            holds = self.task.constraints.hold(best.witness.model.values, range(self.structure.shape[0]))
            if (gain := _merit(best.loads) - _merit(trial.loads)) > 0 or not holds:
                best, trust = trial, min(2 * trust, TRUST)
            else:
                trust /= 6
            expected = _merit(tangent.point.loads) - _merit(tangent.loads(step.last))
            if holds and max(gain, expected) < INSIDE * self._rooms.min():
                break
        return best

    def find_centre(self, deadline: float) -> Point:
        """The point of least noise from the task's fits."""
        task, found = self.task, list[Point]()
        for values in task.starts(range(self.structure.shape[0])):
            found.append(self.least_noise(self.begin(values, [low for low, _ in task.case.delays]), deadline))
            if self.is_feasible(found[-1]):
                break
        self._centre_on(min(found, key=lambda point: (not self.is_feasible(point), point.loads.max())))
        return self.centre

    def _centre_on(self, centre: Point) -> None:
        """A feasible centre's room is the unit of later steps, and its tangent starts each push."""
        self.centre, self._tangents = centre, {}
        if self.is_feasible(centre):
            self._rooms = np.maximum(1 - centre.loads, 1e3 * _ROUNDING)
            self._tangents = {centre: self.tangent(centre)}

    def restore(self, point: Point, objective: Objective, deadline: float) -> Point:
        """A point near this one that may be feasible: at first with the same objective, and then with any."""
        for _ in range(2):
            if not self.is_feasible(point) and np.isfinite(point.loads).all():
                point = self.least_noise_along(point, objective, self._limits(None))
        return point if self.is_feasible(point) else self.least_noise(point, deadline)

    def push(self, start: Point, objective: Objective, deadline: float = np.inf) -> Point:
        """A feasible point, from a feasible start, at which the objective is about locally least."""
        best = current = start
        trust, limits, first = TRUST, self._limits(None), objective(start.values)[0]
        for _ in range(_MOST_STEPS):
            if clock.now() > deadline or trust < _LEAST_TRUST or (tangent := self.tangent(current)) is None:
                break
            step = self._step(tangent, limits).to_bound(objective, trust)
            trial = self._moved(tangent, step, limits)
            surprise = np.abs((trial.loads - tangent.loads(step)) / self._rooms).max()
            if not surprise < 1:
                trial = self.least_noise_along(trial, objective, limits) if surprise < np.inf else trial
                if not ((trial.loads - 1) / self._rooms).max() < 1:
                    trust, current = trust / 4, best
                    continue
            value, before = objective(trial.values)[0], objective(current.values)[0]
            settled = abs(value - before) < _SETTLED * abs(value - first)
            settled |= (
                surprise < _NEARLY_LINEAR
                and current is start
                and (tangent.loads(step) > 1 - 2 * INSIDE * self._rooms).any()
            )
            if settled and not self.is_feasible(trial):
                trial = self._pulled_back(best, trial)
            if self.is_feasible(trial) and objective(trial.values)[0] < objective(best.values)[0]:
                best = trial
            if settled or self._is_distant(best):
                return best
            current, trust = trial, min(trust * (2 if surprise < 0.2 else 0.7), TRUST)
        found = current if self.is_feasible(current) else self._pulled_back(best, current)
        return min(best, found, key=lambda point: objective(point.values)[0])

    def least_noise_along(self, point: Point, objective: Objective, limits: np.ndarray) -> Point:
        """One step back into a curved set that leaves the objective as it is."""
        if (tangent := self.tangent(point)) is None:
            return point
        step = self._step(tangent, limits)
        reach = TRUST * np.sqrt(max(((point.loads - 1) / self._rooms).max(), 1.0))
        return self._moved(tangent, step.to_least(reach, objective(point.values)[1]), limits)

    def _pulled_back(self, inside: Point, outside: Point) -> Point:
        """A feasible point near the second, on the line from the first."""
        floor = np.minimum(inside.loads, 1 - self._rooms)
        share = np.sqrt(
            np.min((1 - INSIDE * self._rooms - floor) / np.maximum(outside.loads - floor, 1e-300))
        )
        for back in (1 - min(share, 1 - INSIDE)) * 3.0 ** np.arange(6):
            if back >= 1:
                break
            pairs = (inside.values, outside.values), (inside.noise, outside.noise)
            if self.is_feasible(trial := self.simulate(*(b + back * (a - b) for a, b in pairs))):
                return trial
        return inside

    def _step(self, tangent: Tangent, limits: np.ndarray) -> Step:
        return Step(tangent, self.sizes(tangent.point), limits, self._rooms, self._priors)

    def _limits(self, delays: np.ndarray | None) -> np.ndarray:
        limits, structure = alg.whole_lines(len(self.rows)), self.structure
        limits[self._delays] = np.array(structure.delay_ranges if delays is None else delays)[
            structure.unknown_delays
        ]
        return limits

    def _moved(self, tangent: Tangent, step: np.ndarray, limits: np.ndarray) -> Point:
        point, count = tangent.point, len(self.rows)
        noise = point.noise.copy()
        for (i, direction), length in zip(tangent.directions, step[count:], strict=True):
            noise[:, i] += length * direction
        return self.simulate(np.clip(point.values + step[:count], *limits.T), noise)

    def tangent(self, point: Point) -> Tangent | None:
        """The linearization at a point; None if its response overflows."""
        if (found := self._tangents.get(point)) is not None or not np.isfinite(point.loads).all():
            return found
        outputs, witness = range(self.structure.shape[0]), point.witness
        columns = [
            np.column_stack([witness.y[:, m] - self._bands.y[:, m], self._slopes(point, m)]) for m in outputs
        ]
        directions = list(self._noise_directions(point, columns))
        factors = []
        for m, own in enumerate(columns):
            free = tustin_parts(self.structure, m, witness.model.values, self._bands, witness.u)[1]
            responses = [self.respond(point, m, self._noisy[i], direction) for i, direction in directions]
            every = np.column_stack([free, own, *responses])[self._known[:, m]]
            if not np.isfinite(every).all():
                return None
            factors.append(
                np.asarray(np.linalg.qr(every, "r"))[free.shape[1] :, free.shape[1] :] / self._output_norms[m]
            )
        for i, norm in enumerate(self._input_norms):
            own = np.zeros((len(point.noise), len(self.rows)))
            every = np.column_stack([point.noise[:, i], own, *(x * (i == k) for k, x in directions)])
            factors.append(np.linalg.qr(every, "r") / norm)
        return Tangent(point, factors, directions)

    def respond(self, point: Point, m: int, j: int, signal: np.ndarray) -> np.ndarray:
        """The response of one channel of a point's model to a signal."""
        bands, out = self._bands, np.zeros(len(signal))
        structure, values = bands.tustin(self.structure, point.witness.model.values)
        for group in (group for group in structure.groups_of(m) if j in group.betas):
            beta, held = values[group.betas[j]], structure.intersample == "hold"
            out += (
                numerator_columns(values[group.alpha], len(beta), signal, bands.steps, held, bands.first)
                @ beta
            )
        return out

    def _slopes(self, point: Point, m: int) -> np.ndarray:
        """How one output moves with each variable, apart from what its initial state can take back."""
        bands, witness, model = self._bands, point.witness, point.witness.model
        (structure, values), held = (
            bands.tustin(self.structure, model.values),
            self.structure.intersample == "hold",
        )
        _, free, levels = tustin_parts(self.structure, m, model.values, bands, witness.u)
        columns, parts = np.zeros((len(bands), len(values))), []
        for group in structure.groups_of(m):
            for j, beta in group.betas.items():
                u = witness.u[:, j] + model.input_offsets[m, j] * (len(beta) == 1)
                columns[:, beta] = numerator_columns(
                    values[group.alpha], len(beta), u, bands.steps, held, bands.first
                )
                if len(beta) > 1 and structure.input_offset:
                    unit = filter_states(
                        values[group.alpha], np.ones(len(bands.steps)), bands.steps, bands.first
                    )[:, 0]
                    columns[:, beta[0]] += model.input_offsets[m, j] * unit
                parts.append(columns[:, beta] @ values[beta])
        owners = column_owners(structure, m, len(bands.parts))[
            sum(len(b) for g in structure.groups_of(m) for b in g.betas.values()) :
        ]
        for i, group in enumerate(structure.groups_of(m)):
            response = free @ (witness.initial_states[m] * (owners[: free.shape[1]] == i))
            response += sum(parts.pop(0) for _ in group.betas)
            columns[:, group.alpha] = -filter_states(
                values[group.alpha], step_means(response), bands.steps, bands.first
            )
        chain = self._parameters(point.values)[1]
        slopes = columns @ (chain if bands.correction is None else bands.correction.matrix[:, 1:] @ chain)
        slopes[:, self._levels[m]] = levels * distinct_levels(self.structure, m, model.values)
        for k, j in zip(self._delays.tolist(), structure.unknown_delays, strict=True):
            delay, nudge = point.values[k], _DELAY_NUDGE * bands.steps.mean()
            nudge *= -1 if delay + nudge > structure.delay_ranges[j][1] else 1
            now, later = (self._delayed(j, x) for x in (delay, max(delay + nudge, 0.0)))
            slopes[:, k] = self.respond(point, m, j, (later - now) / nudge)
        return np.asarray(slopes)

    def _noise_directions(self, point: Point, columns: list[np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
        """Changes of each input's noise that would take back the residuals, and each variable's effect."""
        count = len(point.noise)
        length, pulse = 2 * scipy.fft.next_fast_len(count), np.eye(1, count, min(1, count - 1))[0]
        for i, j in enumerate(self._noisy.tolist()):
            found = [point.noise[:, i]]
            for m, own in enumerate(columns):
                channel = scipy.fft.rfft(np.nan_to_num(self.respond(point, m, j, pulse))[1:], length)[:, None]
                spectra = (
                    scipy.fft.rfft(np.nan_to_num(own * self._known[:, [m]]), length, axis=0) * channel.conj()
                )
                natural = (self._output_norms[m] / self._input_norms[i]) ** 2
                for damping, chosen in [*((x, spectra[:, :1]) for x in _DAMPINGS), (1.0, spectra[:, 1:])]:
                    found += list(
                        scipy.fft.irfft(chosen / (np.abs(channel) ** 2 + damping * natural), length, axis=0)[
                            :count
                        ].T
                    )
            rows = np.nan_to_num(np.array(found) / np.linalg.norm(found, axis=1, keepdims=True))
            _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
            yield from ((i, axis * self._input_norms[i]) for axis in axes[sizes > 1e-6])

    def sizes(self, point: Point) -> np.ndarray:
        """For each variable, how far one step may move it however little the data resist."""
        structure, values = self.structure, point.witness.model.values
        natural = natural_sizes(structure, self._bands, values)
        for group in structure.groups:
            natural[group.alpha] = coefficient_sizes(values[group.alpha], self._bands.steps)
        sizes = np.append(np.maximum(natural, np.abs(values))[self._free], self._further_sizes)
        return np.asarray(
            np.maximum(
                sizes, np.abs(point.values) * np.isin(np.arange(len(sizes)), self._delays, invert=True)
            )
        )

    @cached_property
    def _further_sizes(self) -> np.ndarray:
        structure, bands = self.structure, self._bands
        outputs, inputs = (
            np.abs(bands.y).max(axis=0) + self._output_norms,
            np.abs(bands.u).max(axis=0) + 1e-300,
        )
        sizes = []
        for row in (structure.further_rows[i - len(structure.names)] for i in self.rows[len(self._free) :]):
            if row.kind == "delay":
                sizes.append(np.ptp(structure.delay_ranges[row.input or 0]))
            elif row.kind == "input_offset":
                sizes.append(inputs[row.input or 0])
            else:
                sizes.append(outputs[row.output or 0] / (bands.elapsed.max() if row.kind == "drift" else 1.0))
        return np.array(sizes)

    def ratio(self, pair: Polynomial, sign: float) -> Objective:
        """The objective ±numerator/denominator, for polynomials in `variables`."""
        compiled = Compiled(pair, self.variables)

        def objective(values: np.ndarray) -> tuple[float, np.ndarray]:
            (top, bottom), slopes = compiled(values)
            return sign * top / bottom, sign * (slopes[0] - top / bottom * slopes[1]) / bottom

        return objective


def _linear(gradient: np.ndarray) -> Objective:
    return lambda values: (float(gradient @ values), gradient)


def _merit(loads: np.ndarray) -> float:
    """The greatest load. The others count a little, so that they too come to rest at their least."""
    return float(loads.max() + 0.01 * loads.sum())
