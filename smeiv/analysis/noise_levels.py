"""For a range of orders, the least noise with which a model was found."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from decimal import ROUND_CEILING
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from momentsos.algebra import as_list, finite_or_none
from momentsos.display import format_significant
from momentsos.runtime import OutOfTime, checkpoint, interruptible, one_blas_thread

from ..errors import InputError
from ..model.assumptions import Assumptions, Order, gather_assumptions, list_keywords
from ..model.discretization import for_each_intersample, given_error
from ..model.noise import Noise, noise_bounds
from ..model.records.record import Record
from ..model.sampling import stated_rms
from ..model.structure import Structure
from ..search.effort import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Effort
from ..search.preparation import prepare
from ..search.witnesses.widening import noise_scales
from ..tables import text_table


@dataclass(frozen=True, repr=False)
class NoiseLevels:
    """What `least_noise` returns. Print it for a table.

    Attributes
    ----------
    kind : str
        "bound" for absolute bounds on the output noise, or "scale" for factors on the bounds given.
    orders, outputs : tuple
    values : tuple of tuple of float or None
        For each order and output; None where no model was found.
    stopped : str or None
        "time limit" or "interrupted" if the search was cut short.
    """

    kind: str
    orders: tuple[Order, ...]
    outputs: tuple[str, ...]
    values: tuple[tuple[float | None, ...], ...]
    stopped: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes, for JSON."""
        return asdict(self)

    def __repr__(self) -> str:
        what = "bound on the output noise" if self.kind == "bound" else "factor on the noise bounds"
        rows = [
            [str(order), *("-" if x is None else format_significant(x, 4, ROUND_CEILING) for x in values)]
            for order, values in zip(self.orders, self.values, strict=True)
        ]
        table = f"The least {what} for which a model was found:\n\n"
        table += text_table([["order", *self.outputs], *rows])
        cause = (
            "The search was interrupted" if self.stopped == "interrupted" else "The time limit was reached"
        )
        note = f"\n\n{cause}. The figures hold, but a full search may find lower ones and fill the gaps."
        return table + note * bool(self.stopped)


@list_keywords("model", "bounds", output_noise=None, input_noise=None, discretization_error=0.0)
@np.errstate(all="ignore")
def least_noise(
    record: Record | Sequence[Record],
    orders: Iterable[Order] | Order,
    assumptions: Assumptions | None = None,
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    **keywords: object,
) -> NoiseLevels:
    """For each order and output, the least noise for which simulation confirmed a model.

    The search is local, so less may do. The true noise is mostly larger: at this figure, the feasible set
    is about a point. Each output is taken alone, with input noise of its own.

    Parameters
    ----------
    record : Record
    orders : iterable
        Each as the `order` of `identify`.
    assumptions : Assumptions, optional
        The structure and the bounds. Each of `orders` takes the place of its order. It may have no priors.
    time_limit : float or None
        Seconds. At this limit, or after Ctrl-C, the figures found so far are returned.
    **keywords
        The same, as keywords. With `assumptions` or any noise bound, the figure is a factor on the bounds of
        inputs and outputs, about their centres; so `output_rms=1` gives the least root mean square.
        Otherwise it is one absolute bound on each output sample. The discretization error is not scaled.
        Here it is 0 by default, so that the figure covers it too.
    """
    deadline = (effort := Effort.of(DEFAULT_GAP, time_limit)).deadline
    record = Record.joined(record)
    if not (listed := as_list(orders)):
        raise InputError("give at least one order")
    if not isinstance(assumptions, Assumptions | None):
        raise InputError(f"assumptions must be a smeiv.Assumptions, not {assumptions!r}")
    noises = ("output_noise", "input_noise", "output_rms", "input_rms")
    keywords = {name: value for name, value in keywords.items() if not (name in noises and value is None)}
    given = gather_assumptions(assumptions or Assumptions(1, discretization_error=0.0), keywords)
    kind = given.discretization_error if isinstance(given.discretization_error, str) else None
    if kind in ("minimal", "corrected"):
        raise InputError('the least noise needs a discretization error that is a number or "auto"')
    if given.priors is not None:
        raise InputError("the least noise takes no priors: the coefficients that they name differ by order")
    behaviours = [own.intersample for own in for_each_intersample(given)]
    given = replace(given, intersample=behaviours[0])
    wholes = [Structure.of(record.y.shape[1], record.u.shape[1], replace(given, order=n)) for n in listed]
    absolute, units = assumptions is None and keywords.keys().isdisjoint(noises), np.ones(record.y.shape[1])
    if absolute:
        spread = np.ma.masked_invalid(record.y).std(axis=0).filled(0.0)
        units = np.where(spread > 0, spread, 1.0) / 10
        given = replace(given, output_noise=units[None])
    _check_scalable(record, given)
    found = np.full((len(wholes), len(units)), np.nan)

    def fill(i: int, whole: Structure) -> None:
        for (m, own), intersample in product(enumerate(_for_each_output(record, given, whole)), behaviours):
            if effort.over:
                return
            task = prepare(record.with_outputs([m]), replace(own, intersample=intersample), deadline)
            for scale in noise_scales(task, deadline):
                checkpoint()
                found[i, m] = np.fmin(found[i, m], scale * units[m])

    try:
        with one_blas_thread(), suppress(OutOfTime):
            for i, whole in enumerate(wholes):
                interruptible(partial(fill, i, whole), deadline)
        stopped = "time limit" if effort.over else None
    except KeyboardInterrupt:
        stopped = "interrupted"
    # A model is also one of any higher order, with poles that cancel. But "auto" differs between orders.
    sizes = np.array([whole.orders for whole in wholes])
    within = ((sizes[:, None] >= sizes) & ((sizes[:, None] > 0) == (sizes > 0))).all(axis=3)
    least = found if kind == "auto" else np.fmin.reduce(np.where(within, found, np.nan), axis=1)
    values = tuple(tuple(map(finite_or_none, row)) for row in least)
    labels = tuple(np.asarray(order).tolist() for order in listed)
    return NoiseLevels("bound" if absolute else "scale", labels, record.output_names, values, stopped)


def _check_scalable(record: Record, given: Assumptions) -> None:
    sides = ("output", given.output_noise, record.y), ("input", given.input_noise, record.u)
    widths = [np.ptp(noise_bounds(noise, x, f"the {side} noise"), axis=0) for side, noise, x in sides]
    if not any(width.any() for width in [*widths, *(stated_rms(record, given) or ())]):
        raise InputError("bounds of width 0 cannot be scaled; leave them out to find an absolute bound")


def _for_each_output(record: Record, given: Assumptions, whole: Structure) -> Iterator[Assumptions]:
    """Yield the assumptions for each output of a structure, as if the record had no other output."""
    lower, upper = noise_bounds(given.output_noise, record.y, "the output noise")
    rms, error = stated_rms(record, given), given.discretization_error
    auto = isinstance(error, str) and error == "auto"
    shape = given_error(1.0 if auto else error, given.discretization_shape, record, whole).bound
    for m in range(whole.shape[0]):
        yield replace(
            given,
            order=whole.orders[m],
            relative_degree=whole.relative_degrees[m],
            feedthrough=False,
            output_noise=Noise(lower=lower[:, [m]], upper=upper[:, [m]]),
            output_rms=None if rms is None else rms.outputs[m],
            discretization_error="auto" if auto else 1.0,
            discretization_shape=shape[:, [m]],
        )
