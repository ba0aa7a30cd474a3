"""A record with everything that is assumed about it: this defines the feasible set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.errors import InputError
from ..data.record import Record
from ..feasible.witnesses import Finder
from ..fitting.output_fit import OutputFit
from ..proof.equation import Equation
from .bands import Bands
from .discretization import Discretization, estimated_error, given_error, shape_values
from .priors import Constraints, Priors
from .structure import Structure


@dataclass(frozen=True, eq=False)
class Task:
    """The data, the bounds, the structure and the priors, checked.

    Attributes
    ----------
    fits : tuple of list of ndarray
        For each output, least-squares estimates of its parameters, the best first. They only say where
        to start looking.
    """

    record: Record
    constraints: Constraints
    bands: Bands
    discretization: Discretization
    fits: tuple[list[np.ndarray], ...]

    @staticmethod
    def of(
        record: Record,
        order: Any,
        *,
        output_noise: Any = 0.0,
        input_noise: Any = 0.0,
        discretization_error: Any = "auto",
        discretization_shape: Any = "uniform",
        priors: Priors | None = None,
        deadline: float = np.inf,
        check: Callable[[Constraints, Bands], None] | None = None,
        **options: Any,
    ) -> "Task":
        """Check the options of `identify`, fit a first model, and settle the discretization error."""
        if not isinstance(record, Record):
            raise InputError(
                f"expected a smeiv.Record, such as Record(u, y, ts=0.1), not {type(record).__name__}"
            )
        structure = Structure.of(record.y.shape[1], record.u.shape[1], order, **options)
        constraints = Constraints.of(priors, structure)
        bands = Bands.of(record, structure, output_noise, input_noise)
        _check_length(record, constraints, bands)
        if check is not None:
            check(constraints, bands)
        shape = shape_values(discretization_shape, record, structure)
        kind = discretization_error if isinstance(discretization_error, str) else None
        _check_jumps(structure, kind)
        error = given_error(0.0 if kind in ("auto", "minimal") else discretization_error, shape, record)
        bands = bands.with_error(error.bound[bands.skipped :])
        fits = tuple(OutputFit(structure, bands, m, deadline).best() for m in range(structure.shape[0]))
        task = Task(record, constraints, bands, error, fits)
        if kind == "auto":
            error = estimated_error(structure, bands, task.fitted(), shape, record, deadline=deadline)
            return task.with_error(error)
        if kind == "minimal":
            from ..feasible.minimal import minimal_error

            return task.with_error(minimal_error(task, shape, deadline))
        return task

    @property
    def structure(self) -> Structure:
        """The model's structure."""
        return self.constraints.structure

    @property
    def coupled(self) -> bool:
        """Whether the outputs share the noise of an input, or a prior."""
        users = (np.array(self.structure.orders) > 0).sum(axis=0)
        return bool(((users > 1) & self.bands.u_radius.any(axis=0)).any()) or self.constraints.ties_outputs

    def with_error(self, error: Discretization) -> "Task":
        """The same task with another discretization error."""
        return replace(
            self, discretization=error, bands=self.bands.with_error(error.bound[self.bands.skipped :])
        )

    def fitted(self) -> np.ndarray:
        """The best estimate of all parameters."""
        return np.asarray(np.sum([fits[0] for fits in self.fits], axis=0))

    def starts(self, outputs: Sequence[int]) -> list[np.ndarray]:
        """Estimates for these outputs together: each one's best, then each one's second best, and so on."""
        fits = [self.fits[m] for m in outputs]
        return [
            np.sum([own[min(i, len(own) - 1)] for own in fits], axis=0) for i in range(max(map(len, fits)))
        ]

    def equation(self, output: int) -> Equation:
        """The equation of one output."""
        return Equation.near(self.constraints, self.bands, output, self.fits[output][0])

    def finder(self, outputs: Sequence[int] | None = None) -> Finder:
        """A local solver for these outputs together, or for all."""
        return Finder([self.equation(m) for m in (range(len(self.fits)) if outputs is None else outputs)])

    def admits(self, values: np.ndarray) -> bool:
        """Whether noise within the bounds is found for the model with these values of all parameters."""
        finders = [self.finder()] if self.coupled else [self.finder([m]) for m in range(len(self.fits))]
        return all(finder.fitted(values) for finder in finders)


def _check_jumps(structure: Structure, kind: str | None) -> None:
    """The trapezoid averages the output across a jump: an error of first order that nobody expects."""
    direct = (np.array(structure.orders) > 0) & (np.array(structure.relative_degrees) == 0)
    if structure.intersample == "hold" and direct.any() and kind != "auto":
        raise InputError(
            "with a held input and feedthrough the output jumps at each sample, which Tustin's rule "
            'does not follow; use the discretization error "auto", which allows for that'
        )


def _check_length(record: Record, constraints: Constraints, bands: Bands) -> None:
    structure = constraints.structure
    for m, name in enumerate(record.output_names):
        states = 0 if structure.at_rest else sum(group.order for group in structure.groups_of(m))
        unknowns = int(constraints.free[structure.positions_of(m)].sum()) + states + structure.offset
        if (samples := int(np.isfinite(bands.y_noise[:, m]).sum())) <= unknowns:
            raise InputError(
                f'too few samples: "{name}" has {samples}, but its coefficients, initial state and offset '
                f"are {unknowns} unknowns; record more than that, or lower the order"
            )
