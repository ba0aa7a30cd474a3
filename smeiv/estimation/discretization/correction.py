"""The "corrected" discretization: a Tustin model that follows a system, and the error that remains.

Tustin's rule turns a pole p into the samples of another one. The model with the poles (2/h)·tanh(p·h/2) has
the system's own, and least squares then gives the numerators that follow its response best. Both are
smooth in the system's coefficients, and the correction is their tangent at one model.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ...model.bands import Bands
from ...model.discretization import Correction, corrected_structure
from ...model.records.record import Record
from ...model.sampling import Case, Sampling
from ...model.simulation.exact import ExactResponse
from ...model.simulation.linear import least_squares
from ...model.simulation.model import Witness
from ...model.simulation.poles import coefficient_sizes, denominator_of, poles_of
from ...model.simulation.response import tustin_parts
from ...model.simulation.tustin import TustinResponse
from ...model.structure import Group
from ...model.task import Task
from .tustin_error import error_size

_DIFFERENCE_STEP = 1e-4  # Of a coefficient's size, for central differences.
_RIDGE = 1e-4  # A numerator keeps its own value in directions that the input excites less than this.
_FINER_DEGREE = 7  # Of the spline against which that of a smooth input is judged.
_SLOW_CONVERGENCE = 2.0  # The finer spline has an error too, up to half of the coarser one's.


class Corrector:
    """Compares the exact and the Tustin response to a task's measured input. `shape` is φ."""

    def __init__(self, task: Task, shape: np.ndarray) -> None:
        self.task, self.structure = task, task.structure
        self._exact = _response_to(task, task.record)
        bands = task.bands
        used = shape[bands.rows] * np.isfinite(bands.y_noise)
        self._scale = np.divide(1.0, used, np.zeros(used.shape), where=used > 0)

    def around(self, witness: Witness) -> Correction:
        """The correction that is exact for this model."""
        structure, model = self.structure, witness.model
        tustin = corrected_structure(structure)
        bands = _bands(self._exact, model.delays, None)
        matrix = np.zeros((len(tustin.names), 1 + len(structure.names)))
        for group, image in zip(structure.groups, tustin.groups, strict=True):
            rows = np.concatenate([image.alpha, *image.betas.values()])
            columns = np.concatenate([group.alpha, *group.betas.values()])
            at, slopes = self._tangent(group, image, model.values, bands)
            matrix[np.ix_(rows, 1 + columns)], matrix[rows, 0] = slopes, at - slopes @ model.values[columns]
        plain = Correction(tustin, matrix, np.zeros(bands.y.shape))
        errors = [self._error(plain, witness, m) for m in range(structure.shape[0])]
        return replace(plain, shift=np.column_stack(errors))

    def variation(self, correction: Correction, witness: Witness, output: int) -> float:
        """The least d that covers the error of one model, as far as the measured input shows it.

        Under a bound on the root mean square with exact inputs, only what the error can take off the
        residual's norm counts. Its own norm would be far more, and the room between the bound and the fit is
        small. Its square is no credit, since a system nearby may fit without it.
        """
        error, bands = self._error(correction, witness, output), self.task.bands
        if bands.rms is None or bands.rms.inputs.any():
            return self._size(error, output)
        residual = bands.centre[:, output] - correction.shift[:, output] - witness.y[:, output]
        before, after, own = (np.square(self._size(x, output)) for x in (residual, residual - error, error))
        gained = np.sqrt(before) - np.sqrt(np.maximum(after - own, 0.0))
        return float(np.nan_to_num(np.maximum(gained, 0.0), nan=np.inf))

    def doubt(self, correction: Correction, witness: Witness, output: int) -> float:
        """How much more it may take because the input is known neither exactly nor between its samples."""
        task, model, exact = self.task, witness.model, self._exact
        structure, values, total = model.structure, model.values, 0.0
        if structure.intersample == "smooth":
            finer = ExactResponse(exact.sampling, _FINER_DEGREE)
            error = exact.forced(structure, output, values) - finer.forced(structure, output, values)
            states = tustin_parts(structure, output, values, _bands(exact, model.delays, correction))[1]
            total += _SLOW_CONVERGENCE * self._size(self._remove_states(error, states, output), output)
        if (radius := task.sampling.stated.u_radius).any():
            noise = _response_to(task, _noise_record(task, radius.max(axis=0)))
            bands = _bands(noise, model.delays, correction)
            tustin, states, _ = tustin_parts(structure, output, values, bands)
            error = self._remove_states(noise.forced(structure, output, values) - tustin, states, output)
            shrunk = np.abs(bands.u).max(axis=0) / np.where(radius.any(axis=0), radius.max(axis=0), np.nan)
            total += self._size(error, output) / np.nanmin(shrunk)
        return total

    def _size(self, error: np.ndarray, output: int) -> float:
        size = error_size(error, self._scale[:, output], self.task.bands)
        return float(np.nan_to_num(size, nan=np.inf, posinf=np.inf))

    def _error(self, correction: Correction, witness: Witness, m: int) -> np.ndarray:
        """The system's output less the Tustin model's and the shift, from the states that make it least."""
        model, shift = witness.model, correction.shift[:, m]
        forced, states, levels = self._exact.parts(model.structure, m, model.values)
        response = forced + levels @ model.levels(m)
        if states.size:
            response += states @ least_squares(states, witness.y[:, m] + shift - response)
        bands = _bands(self._exact, model.delays, correction)
        forced, states, levels = tustin_parts(model.structure, m, model.values, bands)
        return self._remove_states(response - (forced + levels @ model.levels(m)) - shift, states, m)

    def _remove_states(self, error: np.ndarray, states: np.ndarray, m: int) -> np.ndarray:
        """Take off what an initial state of the Tustin model, with these columns, can explain."""
        return error - states @ least_squares(states, error, self._scale[:, m]) if states.size else error

    def _tangent(
        self, group: Group, image: Group, values: np.ndarray, bands: Bands
    ) -> tuple[np.ndarray, np.ndarray]:
        """One group's Tustin coefficients, and their slopes in its own."""
        alpha, n = values[group.alpha], group.order
        betas = values[np.concatenate(list(group.betas.values()))]

        def map_to_tustin(alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            warped = _prewarp(alpha, bands.steps)
            linear = block_diag(
                *(
                    self._numerator(alpha, warped, j, len(own), len(image.betas[j]), bands)
                    for j, own in group.betas.items()
                )
            )
            return np.append(warped, linear @ betas), linear

        (at, linear), changes = (
            map_to_tustin(alpha),
            np.diag(_DIFFERENCE_STEP * coefficient_sizes(alpha, bands.steps)),
        )
        moved = [(map_to_tustin(alpha + x)[0] - map_to_tustin(alpha - x)[0]) / (2 * x.sum()) for x in changes]
        slopes = np.column_stack([*moved, np.vstack([np.zeros((n, len(betas))), linear])])
        constraints = self.task.constraints
        for i in range(n):  # An integrator stays one, exactly.
            if constraints.lower[group.alpha[i]] or constraints.upper[group.alpha[i]]:
                break
            at[i], slopes[i] = 0.0, np.eye(slopes.shape[1])[i]
        return at, slopes

    def _numerator(
        self, alpha: np.ndarray, warped: np.ndarray, j: int, count: int, longer: int, bands: Bands
    ) -> np.ndarray:
        """The matrix that takes one numerator of the system to the Tustin model's."""
        tustin, same = TustinResponse(self.structure, bands), np.eye(longer, count)
        columns = tustin.numerator_columns(warped, longer, j)
        missed = self._exact.numerator_columns(alpha, count, j, bands.delays[j]) - columns @ same
        if not self.structure.at_rest:
            columns = np.hstack([columns, tustin.free_columns(warped)])
        norms = np.linalg.norm(columns, axis=0) + 1e-300
        if not (np.isfinite(norms).all() and np.isfinite(missed).all()):
            return same * np.nan
        ridge = _RIDGE * np.eye(longer, len(norms))
        change = np.linalg.lstsq(np.vstack([columns / norms, ridge]), np.vstack([missed, 0 * same]), 1e-13)[0]
        return np.asarray(same + (change / norms[:, None])[:longer])


def _prewarp(alpha: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the denominator whose Tustin response has the modes of this one's exact response."""
    # The error of a step grows with its cube, so uneven ones act like this mean.
    half = np.sqrt((steps**3).sum() / steps.sum()) / 2
    return denominator_of(np.tanh(poles_of(alpha, steps) * half) / half)


def _response_to(task: Task, record: Record) -> ExactResponse:
    structure = task.structure if record is task.record else replace(task.structure, operating_point=())
    return ExactResponse(Sampling(record, structure, Bands.of(record, structure), task.sampling.treatment))


def _bands(exact: ExactResponse, delays: tuple[float, ...], correction: Correction | None) -> Bands:
    bands = exact.sampling.bands(Case.clean(exact.sampling.structure, delays))
    return bands.with_error(np.zeros(1), correction)


def _noise_record(task: Task, radius: np.ndarray) -> Record:
    """A record whose inputs are noise that is always at one of its bounds."""
    random = np.random.default_rng(0)
    return Record.joined(
        [
            Record(radius * random.choice([-1.0, 1.0], part.u.shape), part.y, t=part.t, allow_missing=True)
            for part in task.record.experiments
        ]
    )
