"""SRIVC, the usual statistical estimate, to compare with."""

from functools import partial

import numpy as np

from momentsos.runtime import interruptible, one_blas_thread

from ..errors import InputError
from ..estimation.fitter import Fitter
from ..estimation.srivc import estimate_srivc
from ..model.assumptions import Assumptions, Order, assumed, listing, options_of
from ..model.records.record import Record
from ..model.simulation.model import Model
from ..model.simulation.response import matched_witness
from ..search.preparation import prepare


@listing("model")
@np.errstate(all="ignore")
def srivc(record: Record, order: Order | Assumptions, **options: object) -> Model:
    """The simplified refined instrumental-variable estimate. It uses no bounds and proves nothing.

    The filters follow Tustin's rule. The initial state and the offset are estimated too, and the best of
    several starting bandwidths counts.

    Parameters
    ----------
    record : Record
    order : int, table of int, str or Assumptions
        As for `identify`. The bounds and priors of an `Assumptions` are not used.
    **options
        The fields of `Assumptions` that state the model's structure.
    """
    names = [option.name for option in options_of("model")]
    if unknown := sorted(set(options) - set(names)):
        raise InputError(f"srivc takes the options for the model's structure only, not {', '.join(unknown)}")
    given = assumed(order, options)
    structure = Assumptions(
        given.order, discretization_error=0.0, **{name: getattr(given, name) for name in names}
    )
    return interruptible(partial(_estimate, record, structure))


def _estimate(record: Record, assumptions: Assumptions) -> Model:
    with one_blas_thread():
        task = prepare(record, assumptions)
        structure, bands, outputs = task.structure, task.bands, range(task.structure.shape[0])
        values = np.sum(
            [estimate_srivc(Fitter.tustin(structure, bands, m))[0].values for m in outputs], axis=0
        )
        model = matched_witness(structure, values, bands).model
    if not np.isfinite(model.rows(structure)).all():
        raise InputError("SRIVC found no finite model for this record; lower the order, or rescale the data")
    return model
