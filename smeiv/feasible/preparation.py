"""From a record and its assumptions to a task: the checks, a first fit, and the discretization error."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..data.errors import InputError
from ..data.record import Record
from ..fitting.exact_fit import fixed_values
from ..fitting.output_fit import OutputFit
from ..fitting.starts import first_case
from ..fitting.tustin_error import estimated_error
from ..model.assumptions import Assumptions
from ..model.bands import Bands
from ..model.constraints import Constraints
from ..model.discretization import ESTIMATES, given_error, shape_values
from ..model.sampling import Case, Sampling
from ..model.task import Task
from .corrected import corrected
from .minimal import minimal_error

_EVEN = 1e-6  # Steps that differ by less than this share count as even.


def prepare(
    record: Record | Sequence[Record],
    assumptions: Assumptions,
    deadline: float = np.inf,
    check: Callable[[Constraints, Bands], None] | None = None,
) -> Task:
    """`check` can refuse the task before any time goes into fitting."""
    sampling = Sampling.of(record, assumptions)
    record, structure = sampling.record, sampling.structure
    constraints = Constraints.of(assumptions.priors, structure)
    bands = sampling.bands(Case.clean(structure))
    _check_length(sampling, constraints, bands)
    if check is not None:
        check(constraints, bands)
    shape = shape_values(assumptions.discretization_shape, record, structure)
    given = assumptions.discretization_error
    kind = given if isinstance(given, str) else None
    if kind not in ESTIMATES:
        _check_exactness(sampling)
    error = given_error(0.0 if kind in (*ESTIMATES, "minimal") else given, shape, record)
    task = Task(sampling, constraints, error, (), first_case(sampling, fixed_values(constraints), deadline))
    bands = task.likeliest.bands
    task = replace(
        task, fits=tuple(OutputFit(structure, bands, m, deadline).best() for m in range(structure.shape[0]))
    )
    if kind == "corrected" and (found := corrected(task, shape, deadline)):
        return found
    if kind in ESTIMATES:
        return task.with_error(estimated_error(task, task.fitted(), shape, deadline=deadline))
    return task.with_error(minimal_error(task.likeliest, shape, deadline)) if kind == "minimal" else task


def _check_exactness(sampling: Sampling) -> None:
    """Refuse errors of first order that nobody expects, and so that a given number would not cover."""
    structure, stated = sampling.structure, sampling.stated
    direct = (np.array(structure.orders) > 0) & (np.array(structure.relative_degrees) == 0)
    advice = 'use the discretization error "auto" or "corrected", which allow for that'
    if structure.intersample == "hold" and direct.any():
        raise InputError(
            "with a held input and feedthrough the output jumps at each sample, which Tustin's rule "
            f"does not follow; {advice}"
        )
    steps = [stated.steps[part.start : part.stop - 1] for part in stated.parts]
    if sampling.treatment.window > 1 and any(np.ptp(own) > _EVEN * own.min() for own in steps):
        raise InputError(f"with uneven steps, filtered signals follow the model only roughly; {advice}")


def _check_length(sampling: Sampling, constraints: Constraints, bands: Bands) -> None:
    structure, outliers = constraints.structure, sampling.treatment.outliers
    doubtful = f", of which {outliers} may be outliers" * bool(outliers)
    for m, name in enumerate(sampling.record.output_names):
        order = sum(group.order for group in structure.groups_of(m))
        states = 0 if structure.at_rest else order * len(bands.parts)
        levels = structure.offset + structure.drift + structure.input_offset
        unknowns = int(constraints.free[structure.positions_of(m)].sum()) + states + levels
        if (samples := int(np.isfinite(bands.y_noise[:, m]).sum())) - outliers <= unknowns:
            raise InputError(
                f'too few samples: "{name}" has {samples}{doubtful}, '
                f"but its coefficients, initial state and offset are {unknowns} unknowns; record more than "
                "that, or lower the order"
            )
        for i, part in enumerate(bands.parts if len(bands.parts) > 1 else ()):
            if (samples := part.stop - part.start) <= order:
                raise InputError(
                    f"record {i + 1} has only {samples} usable samples, too few for order {order}"
                )
