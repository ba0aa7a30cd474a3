"""From a record and its assumptions to a task: the checks, a first fit, and the discretization error."""

from collections.abc import Callable

import numpy as np

from ..data.errors import InputError
from ..data.record import Record
from ..fitting.output_fit import OutputFit
from ..fitting.tustin_error import estimated_error
from ..model.assumptions import Assumptions
from ..model.bands import Bands
from ..model.constraints import Constraints
from ..model.discretization import given_error, shape_values
from ..model.structure import Structure
from ..model.task import Task
from .minimal import minimal_error


def prepare(
    record: Record,
    assumptions: Assumptions,
    deadline: float = np.inf,
    check: Callable[[Constraints, Bands], None] | None = None,
) -> Task:
    """`check` can refuse the task before any time goes into fitting."""
    if not isinstance(record, Record):
        raise InputError(
            f"expected a smeiv.Record, such as Record(u, y, ts=0.1), not {type(record).__name__}"
        )
    structure = Structure.of(record.y.shape[1], record.u.shape[1], assumptions)
    constraints = Constraints.of(assumptions.priors, structure)
    bands = Bands.of(record, structure, assumptions.output_noise, assumptions.input_noise)
    _check_length(record, constraints, bands)
    if check is not None:
        check(constraints, bands)
    shape, given = (
        shape_values(assumptions.discretization_shape, record, structure),
        assumptions.discretization_error,
    )
    kind = given if isinstance(given, str) else None
    _check_jumps(structure, kind)
    error = given_error(0.0 if kind in ("auto", "minimal") else given, shape, record)
    bands = bands.with_error(error.bound[bands.skipped :])
    fits = tuple(OutputFit(structure, bands, m, deadline).best() for m in range(structure.shape[0]))
    task = Task(record, constraints, bands, error, fits)
    if kind == "auto":
        return task.with_error(
            estimated_error(structure, bands, task.fitted(), shape, record, deadline=deadline)
        )
    return task.with_error(minimal_error(task, shape, deadline)) if kind == "minimal" else task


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
