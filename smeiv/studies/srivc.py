"""SRIVC, the usual statistical estimate, to compare with."""

from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from momentsos.runtime import interruptible, one_blas_thread

from ..data.errors import InputError
from ..data.record import Record
from ..fitting.output_fit import OutputFit
from ..model.structure import Structure
from ..model.task import Task
from ..simulation.model import Model
from ..simulation.tustin import matched_response


@np.errstate(all="ignore")
def srivc(record: Record, order: Any, **options: Any) -> Model:
    """The simplified refined instrumental-variable estimate. It uses no bounds and proves nothing.

    The filters follow Tustin's rule. The initial state and the offset are estimated too, and the best of
    several starting bandwidths counts.

    Parameters
    ----------
    record : Record
    order : int, table of int, or str
    **options
        relative_degree, feedthrough, common_denominator, intersample, offset, at_rest and delay. These
        and the order are as for `identify`.
    """
    if unknown := sorted(set(options) - set(signature(Structure.of).parameters)):
        raise InputError(f"srivc takes the options for the model's structure only, not {', '.join(unknown)}")
    return interruptible(partial(_estimate, record, order, options))


def _estimate(record: Record, order: Any, options: dict[str, Any]) -> Model:
    with one_blas_thread():
        task = Task.of(record, order, discretization_error=0.0, **options)
        structure, bands, outputs = task.structure, task.bands, range(task.structure.shape[0])
        values, offsets = np.sum([OutputFit(structure, bands, m).srivc()[0] for m in outputs], axis=0), []
        for m in outputs:
            signals = bands.u, bands.steps, bands.y[:, m], bands.weights[:, m]
            offsets.append(
                matched_response(structure, m, values, *signals)[1][-1] if structure.offset else 0.0
            )
    if not np.isfinite([*values, *offsets]).all():
        raise InputError("SRIVC found no finite model for this record; lower the order, or rescale the data")
    return Model(structure, values, np.array(offsets))
