"""Where the default method stops: high orders, many channels, and very long records."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

import smeiv
from smeiv import examples

from .cases import Case, held_record, of_length
from .isolation import isolated, peak_megabytes
from .methods import GAP, QUICK_LIMIT, WORKERS, timed, timed_fit, warm_up_fit
from .ratios import Row

LIMIT = 120.0
SHORT_LIMIT = 30.0  # For the systems of the manual.
LENGTHS = (10_000, 100_000, 1_000_000)
FITS = ((10_000, 1), (10_000, 3), (1_000_000, 1), (1_000_000, 3))  # Samples and order.
GRACE = 240.0  # For starting, making the record, and the step that is under way at the limit.
_NOISE, _INPUT_NOISE = 0.01, 0.005  # Of each signal's standard deviation.


def high_order(order: int) -> Case:
    """Resonances with damping 0.2 at 1, 2, … rad/s, a real pole if the order is odd, and no zeros.

    There are 300 samples. The output is that of the Tustin model, so only the order is on trial.
    """
    modes = np.arange(1, order // 2 + 1) * np.exp(1j * np.arccos(-0.2))
    denominator = np.poly([*modes, *modes.conj(), *[-1.5] * (order % 2)]).real
    channels = [[([denominator[-1]], denominator.tolist())]]
    return _case(channels, 0.2, 300, order / 2 + 2, 0.0, order=order, relative_degree=order)


def square(size: int, common: bool) -> Case:
    """As many inputs as outputs, all noisy, and a first-order channel for each pair. 150 samples."""
    random = np.random.default_rng(size)
    poles = np.outer(random.uniform(0.8, 1.25, size), np.ones(size) if common else np.geomspace(0.7, 6, size))
    gains = poles * random.choice([-1, 1], poles.shape) * random.uniform(0.5, 2, poles.shape)
    channels = [
        [([b], [1.0, a]) for a, b in zip(*row, strict=True)] for row in zip(poles, gains, strict=True)
    ]
    return _case(channels, 0.1, 150, 10.0, _INPUT_NOISE, order=1, common_denominator=common)


def _case(
    channels: list[list[examples.Channel]],
    ts: float,
    samples: int,
    top: float,
    share: float,
    **keywords: object,
) -> Case:
    """Multisines up to the frequency `top`, with this share of input noise."""
    random, tones = np.random.default_rng(0), np.linspace(top / 40, top, 40)
    shape = len(channels[0]), len(tones)
    weights = random.normal(size=shape) + 1j * random.normal(size=shape)
    waves, s = np.exp(1j * np.outer(ts * np.arange(samples), tones)), 2j / ts * np.tan(tones * ts / 2)
    responses = np.array([[np.polyval(b, s) / np.polyval(a, s) for b, a in row] for row in channels])
    u, y = (waves @ weights.T).real, (waves @ (responses * weights).sum(axis=1).T).real
    bounds = {"input_noise": share * u.std(), "output_noise": _NOISE * y.std()}
    record = examples.noisy(smeiv.Record(u, y, ts), random=random, **bounds)
    return Case(record, keywords | bounds | {"discretization_error": 0.0})


SYSTEMS = {
    **{f"order {order}": partial(high_order, order) for order in range(5, 11)},
    **{
        f"{size}×{size}, {'a denominator for each output' if common else 'one for each channel'}": partial(
            square, size, common
        )
        for common in (True, False)
        for size in (3, 4)
    },
}
SHORT_LIST = (
    "order 5",
    "order 7",
    "order 10",
    "3×3, a denominator for each output",
    "4×4, a denominator for each output",
    "3×3, one for each channel",
)


def _identify(make: Callable[[], Case], limit: float) -> Row:
    timed(of_length(80), GAP, 10.0, WORKERS)
    try:
        return timed(make(), GAP, limit, WORKERS)[0] | {"peak MB": peak_megabytes()}
    except MemoryError:
        return {"status": "refused for its memory"}


def _fit(samples: int, order: int, limit: float) -> Row:
    warm_up_fit()
    seconds, result = timed_fit(held_record(samples, order), limit)
    row = {"status": result.stopped or str(result.status), "gap %": 100 * result.gap}
    return row | {"seconds": seconds, "peak MB": peak_megabytes()}


def system_rows(names: Sequence[str], limit: float, quick: bool) -> Iterator[Row]:
    """Each in a process of its own."""
    limit = QUICK_LIMIT if quick else limit
    for name in names[: 1 if quick else None]:
        yield {"system": name} | isolated(limit + GRACE, _identify, SYSTEMS[name], limit)


def long_rows(quick: bool) -> Iterator[Row]:
    """`identify` and `fit` on long records, each in a process of its own."""
    limit, count = (QUICK_LIMIT, 1) if quick else (LIMIT, None)
    for samples in LENGTHS[:count]:
        row = isolated(limit + GRACE, _identify, partial(of_length, samples), limit)
        yield {"call": "identify", "samples": f"{samples:,}", "order": 2} | row
    for samples, order in FITS[:count]:
        row = isolated(limit + GRACE, _fit, samples, order, limit)
        yield {"call": "fit", "samples": f"{samples:,}", "order": order} | row
