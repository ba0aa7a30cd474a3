"""Feasible models under bounds on the noise's root mean square.

This states the problem for `NormDescent`: it simulates a model to find the norms of its noise, and
differentiates that simulation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import scipy

from momentsos import algebra as alg
from momentsos import clock
from momentsos.algebra import Polynomial
from momentsos.local import Compiled, NormDescent, NormPoint, SmoothObjective, Tangent, ratio_objective
from momentsos.runtime import checkpoint

from ...equations.derived.ratios import delay_of
from ...equations.equation import Equation
from ...estimation.fitter import column_owners
from ...model.simulation.linear import least_squares, triangulate
from ...model.simulation.model import Model, Witness
from ...model.simulation.poles import coefficient_sizes
from ...model.simulation.response import distinct_levels, matched_response, tustin_parts
from ...model.simulation.tustin import filter_states, numerator_columns, step_means
from ...model.task import Task
from .remoteness import is_remote, mark_distant, natural_sizes

_MOST_CANCELLATION = 1e8  # If an initial state cancels an unstable mode by more, rounding makes the response.
_TYPICAL_ROOM = 10.0  # In squared bounds of one sample, for a step that has no room to measure by.
_KEPT_INPUTS = 4  # A point and its tangent need the same delayed inputs, so the last few are kept.
_DELAY_NUDGE = 1e-3  # Of a step, for the derivative by a delay.
_DAMPINGS = (0.03, 1.0, 30.0)  # Of the filters that turn a residual into input noise, around the natural one.


@dataclass(frozen=True, eq=False)
class Point(NormPoint):
    """Values of a finder's `variables`, the noise of each noisy input, and the model that they simulate.

    `loads` has the squared share of its bound that each output's noise takes, and then each noisy input's.
    """

    witness: Witness


class EnergyFinder(NormDescent[Point]):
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
        self._outputs = range(structure.shape[0])
        self._delays = np.flatnonzero(np.isin(self.rows, structure.delay_rows))
        self._levels = [
            [k for k, (_, row) in enumerate(further, len(self._free)) if row.output == m]
            for m in self._outputs
        ]
        self._bands, (self._output_norms, input_norms) = task.bands, task.noise_norms
        self._noisy = np.flatnonzero(input_norms * np.any(structure.orders, axis=0))
        self._input_norms, self._known = input_norms[self._noisy], np.isfinite(task.bands.y_noise)
        self._kept_inputs: dict[tuple[int, float], np.ndarray] = {}
        priors = [Compiled(x, self.variables) for x in (constraints.inequalities, constraints.equalities)]
        rooms = np.full(len(self._outputs) + len(self._noisy), min(_TYPICAL_ROOM / len(task.bands), 0.5))
        super().__init__(self._limits(np.array(structure.delay_ranges)), priors, rooms)

    def begin(self, values: np.ndarray, delays: Sequence[float] | None = None) -> Point:
        """Return the point with these parameters, the levels that suit them, and no input noise.

        By default the delays are those of the task's case.
        """
        start, structure = np.zeros(len(self.rows)), self.structure
        delays = [low for low, _ in self.task.case.delays] if delays is None else delays
        start[: len(self._free)] = values[self._free]
        start[self._delays] = np.take(delays, structure.unknown_delays)
        values, u = self._parameters(start)[0], self._input(start)
        for m, places in enumerate(self._levels):
            weights = 1.0 * self._known[:, m]
            start[places] = matched_response(structure, m, values, self._bands, u, weights=weights)[2]
        return self.evaluate(start, np.zeros((len(u), len(self._noisy))))

    def resume(self, witnesses: Sequence[Witness]) -> list[Point]:
        """Turn witnesses from elsewhere into points to start from. The best becomes the `centre`."""
        points = []
        for witness in witnesses:
            values, u = witness.model.rows(self.structure)[self.rows], witness.u[:, self._noisy]
            noise = u - self._input(values)[:, self._noisy] if u.size else u
            points.append(self._point(values, noise, witness))
        self.centre_on(
            min(points or [self.begin(self.task.estimate_parameters())], key=lambda point: point.loads.max())
        )
        return points

    def explore(self, deadline: float, share: float, levels: bool = True) -> list[Point]:
        """Find the `centre`, and push each end of each variable. Return no points if none is feasible.

        The ends take at most this share of the time that the centre leaves.
        """
        if not self.is_feasible(centre := self.find_centre(deadline)):
            return []
        deadline = clock.now() + share * clock.left(deadline)
        equations, points = [Equation.of(self.task.likeliest, m) for m in self._outputs], [centre]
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

    def _delayed_input(self, j: int, delay: float) -> np.ndarray:
        """Input j after a delay."""
        kept = self._kept_inputs
        if (found := kept.get((j, delay))) is None:
            found = self.task.sampling.delayed_input(j, delay, delay).centre
            self._kept_inputs = dict(list(kept.items())[-_KEPT_INPUTS:]) | {(j, delay): found}
        return found

    def _input(self, values: np.ndarray) -> np.ndarray:
        u = self._bands.u.copy()
        for j, delay in zip(self.structure.unknown_delays, values[self._delays].tolist(), strict=True):
            u[:, j] = self._delayed_input(j, delay)
        return u

    def evaluate(self, values: np.ndarray, noise: np.ndarray) -> Point:
        """Simulate the model with these values, from the initial states that suit the data best."""
        checkpoint()
        structure, bands = self.structure, self._bands
        parameters, u = self._parameters(values)[0], self._input(values)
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
            if np.abs(forced).max() > _MOST_CANCELLATION * np.abs(y[:, m]).max():
                y[:, m] = np.nan
        delays = np.array(structure.delays)
        delays[structure.unknown_delays] = values[self._delays]
        model = Model.with_levels(
            structure.with_delays(delays), parameters, [values[k] for k in self._levels]
        )
        return self._point(values, noise, Witness(model, u, y, tuple(states)))

    def _point(self, values: np.ndarray, noise: np.ndarray, witness: Witness) -> Point:
        errors = np.linalg.norm((witness.y - self._bands.y) * self._known, axis=0) / self._output_norms
        loads = np.append(errors, np.linalg.norm(noise, axis=0) / self._input_norms) ** 2
        return Point(values, noise, np.nan_to_num(loads, nan=np.inf, posinf=np.inf), witness)

    def meets_constraints(self, point: Point) -> bool:
        """Whether its model meets every prior."""
        return self.task.constraints.hold(point.witness.model.values, self._outputs)

    def is_remote(self, point: Point) -> bool:
        """Whether its model is too far out to be a chart's centre."""
        return is_remote(self.structure, self._bands, point.witness.model.values)

    def is_distant(self, point: Point) -> bool:
        """Whether its model is evidence of an infinite end."""
        return bool(mark_distant(self.structure, self._bands, point.witness.model.values).any())

    def admits(self, values: np.ndarray) -> bool:
        """Whether noise within the bounds is found for these parameters, at the delays of the task's case."""
        point = self.begin(values)
        if len(self._noisy):
            limits = self._limits(np.array(self.task.case.delays))
            limits[: len(self._free)] = point.values[: len(self._free), None]
            point = self.least_load(point, limits=limits)
        return self.is_feasible(point)

    def least_noise(self, start: Point, deadline: float = np.inf, delays: np.ndarray | None = None) -> Point:
        """Descend to a local minimum of the greatest load. `delays` may narrow the range of each delay."""
        return self.least_load(start, deadline, None if delays is None else self._limits(delays))

    def find_centre(self, deadline: float) -> Point:
        """Descend from each of the task's fits until one is feasible, and make the best the `centre`."""
        found = []
        for values in self.task.starts(self._outputs):
            found.append(self.least_load(self.begin(values), deadline))
            if self.is_feasible(found[-1]):
                break
        self.centre_on(min(found, key=lambda point: (not self.is_feasible(point), point.loads.max())))
        return self.centre

    def _limits(self, delays: np.ndarray) -> np.ndarray:
        """The limits of the variables, for this range of each input's delay."""
        limits = alg.whole_lines(len(self.rows))
        limits[self._delays] = delays[self.structure.unknown_delays]
        return limits

    def linearize(self, point: Point) -> Tangent | None:
        """Compress the residuals and their slopes, less what the initial states can take back, by QR."""
        outputs, witness = self._outputs, point.witness
        columns = [
            np.column_stack([witness.y[:, m] - self._bands.y[:, m], self._slopes(point, m)]) for m in outputs
        ]
        directions = list(self._noise_directions(point, columns))
        factors = []
        for m, own in enumerate(columns):
            free = tustin_parts(self.structure, m, witness.model.values, self._bands, witness.u)[1]
            responses = [self.respond(point, m, self._noisy[i], direction) for i, direction in directions]
            if not np.isfinite(
                triangle := triangulate(free, own, *responses, weights=self._known[:, m])
            ).all():
                return None
            factors.append(triangle[free.shape[1] :, free.shape[1] :] / self._output_norms[m])
        for i, norm in enumerate(self._input_norms):
            own = np.zeros((len(point.noise), len(self.rows)))
            factors.append(triangulate(point.noise[:, i], own, *(x * (i == k) for k, x in directions)) / norm)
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
        structure, values = bands.tustin(self.structure, model.values)
        held = structure.intersample == "hold"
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
                    )
                    columns[:, beta[0]] += model.input_offsets[m, j] * unit[:, 0]
                parts.append(columns[:, beta] @ values[beta])
        betas = sum(len(beta) for group in structure.groups_of(m) for beta in group.betas.values())
        owners = column_owners(structure, m, len(bands.parts))[betas:]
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
            now, later = (self._delayed_input(j, x) for x in (delay, max(delay + nudge, 0.0)))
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
                    wiener = chosen / (np.abs(channel) ** 2 + damping * natural)
                    found += list(scipy.fft.irfft(wiener, length, axis=0)[:count].T)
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
        own = np.abs(point.values)
        own[self._delays] = 0.0
        return np.asarray(np.maximum(sizes, own))

    @cached_property
    def _further_sizes(self) -> np.ndarray:
        structure, bands = self.structure, self._bands
        outputs = np.abs(bands.y).max(axis=0) + self._output_norms
        inputs = np.abs(bands.u).max(axis=0) + 1e-300
        sizes = []
        for row in (structure.further_rows[i - len(structure.names)] for i in self.rows[len(self._free) :]):
            if row.kind == "delay":
                sizes.append(np.ptp(structure.delay_ranges[row.input or 0]))
            elif row.kind == "input_offset":
                sizes.append(inputs[row.input or 0])
            else:
                sizes.append(outputs[row.output or 0] / (bands.elapsed.max() if row.kind == "drift" else 1.0))
        return np.array(sizes)

    def ratio(self, pair: Polynomial, sign: float) -> SmoothObjective:
        """The objective ±numerator/denominator, for polynomials in `variables`."""
        return ratio_objective(Compiled(pair, self.variables), sign)


def _linear(gradient: np.ndarray) -> SmoothObjective:
    return lambda values: (float(gradient @ values), gradient)
