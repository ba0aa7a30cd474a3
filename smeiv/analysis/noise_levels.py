"""For a range of orders, the least noise with which a model was found."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from decimal import ROUND_CEILING
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from momentsos import clock
from momentsos.algebra import as_list
from momentsos.display import significant
from momentsos.local import Point
from momentsos.runtime import OutOfTime, checkpoint, interruptible, one_blas_thread

from ..errors import InputError
from ..estimation.least_squares import fit_exactly
from ..model.assumptions import Assumptions, Order, assumed, listing
from ..model.discretization import for_each_intersample, given_error, shape_values
from ..model.interval import finite_or_none
from ..model.noise import Noise, noise_bounds
from ..model.records.record import Record
from ..model.sampling import stated_rms
from ..model.structure import Structure
from ..model.task import Task
from ..search.effort import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Effort
from ..search.preparation import prepare
from ..search.witnesses.finder import Finder
from ..search.witnesses.trajectories import least_factor, output_units
from ..search.witnesses.widening import least_noise_scale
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
            [str(order), *("-" if x is None else significant(x, 4, ROUND_CEILING) for x in values)]
            for order, values in zip(self.orders, self.values, strict=True)
        ]
        table = f"The least {what} for which a model was found:\n\n"
        table += text_table([["order", *self.outputs], *rows])
        cause = (
            "The search was interrupted" if self.stopped == "interrupted" else "The time limit was reached"
        )
        note = f"\n\n{cause}. The figures hold, but a full search may find lower ones and fill the gaps."
        return table + note * bool(self.stopped)


@listing("model", "bounds", output_noise=None, input_noise=None, discretization_error=0.0)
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
    given = assumed(assumptions or Assumptions(1, discretization_error=0.0), keywords)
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
    bounds = noise_bounds(given.output_noise, record.y, "the output noise")
    rms = stated_rms(record, given)
    if not (
        np.ptp(bounds, axis=0).any()
        or (rms and (rms.outputs.any() or rms.inputs.any()))
        or np.ptp(noise_bounds(given.input_noise, record.u, "the input noise"), axis=0).any()
    ):
        raise InputError("bounds of width 0 cannot be scaled; leave them out to find an absolute bound")

    auto = kind == "auto"

    found = np.full((len(wholes), len(units)), np.nan)

    def fill(i: int, whole: Structure) -> None:
        shape = shape_values(given.discretization_shape, record, whole)
        error = given_error(0.0 if auto else given.discretization_error, shape, record).bound
        for m, intersample in product(range(len(units)), behaviours):
            if effort.over:
                return
            own = replace(
                given,
                order=whole.orders[m],
                relative_degree=whole.relative_degrees[m],
                feedthrough=False,
                intersample=intersample,
                output_noise=Noise(lower=bounds[0][:, [m]], upper=bounds[1][:, [m]]),
                output_rms=None if rms is None else rms.outputs[m],
                discretization_error="auto" if auto else 1.0,
                discretization_shape=(shape if auto else error)[:, [m]],
            )
            for scale in _scales(
                prepare(record.with_outputs([m]), own, deadline, None, fit_exactly), deadline
            ):
                checkpoint()
                if scale < np.inf:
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
    least = found if auto else np.fmin.reduce(np.where(within, found, np.nan), axis=1)
    values = tuple(tuple(map(finite_or_none, row)) for row in least)
    labels = tuple(np.asarray(order).tolist() for order in listed)
    return NoiseLevels("bound" if absolute else "scale", labels, record.output_names, values, stopped)


def _scales(task: Task, deadline: float) -> Iterator[float]:
    """Confirmed factors: of the fitted model itself, and of two descents from it, as either can go astray."""
    if task.rms is not None:
        yield found[0] if (found := least_noise_scale(task, deadline)) else np.inf
        return
    finder = Finder.of(task := task.likeliest)
    start = finder.begin(task.fitted())
    yield _confirmed(task, finder, start)
    if clock.left(deadline) and (found := least_noise_scale(task, deadline)):
        yield found[0]
    if np.isfinite(start.noise).all() and (seconds := clock.left(deadline)):
        yield _confirmed(task, finder, least_factor(finder, start, task.bands.y_error, True, seconds))


def _confirmed(task: Task, finder: Finder, point: Point) -> float:
    """A factor on the noise bounds with which simulation confirms this point; infinite if it does not."""
    bands, sizes = task.bands, np.abs(point.noise)
    needs = (sizes[:, :1] * output_units(finder) - bands.y_error * (1 - 1e-6)) / bands.y_noise
    scale = float(np.hstack([needs, sizes[:, 1:]]).max(initial=1e-9)) * (1 + 1e-4)
    if not np.isfinite(scale):
        return np.inf
    wider = Finder.of(task.scaled(scale))
    noise = np.hstack(
        [point.noise[:, :1] * output_units(finder) / output_units(wider), point.noise[:, 1:] / scale]
    )
    return np.inf if wider.confirm(replace(point, noise=noise)) is None else scale
