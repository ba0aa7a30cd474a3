"""Where the default method stops: high orders, many channels, and very long records."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import smeiv
from smeiv import examples

from .cases import Case, of_length
from .isolation import isolated, peak_megabytes
from .methods import QUICK_LIMIT, WORKERS, timed
from .ratios import Row

GAP, LIMIT = 0.01, 120.0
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
    "order 2, a million samples": partial(of_length, 1_000_000),
}


def _job(name: str, limit: float) -> Row:
    timed(of_length(80), GAP, 10.0, WORKERS)
    finite: list[float] = []

    def note(progress: smeiv.Progress) -> None:
        finite.extend([progress.seconds] * bool(np.isfinite([progress.lower, progress.upper]).all()))

    try:
        row, result = timed(SYSTEMS[name](), GAP, limit, WORKERS, callback=note)
    except MemoryError:
        return {"status": "refused for its memory"}
    early = {"finite after seconds of search": finite[0] if finite else np.nan}
    return {"coefficients": len(result.names), **row, **early, "peak MB": peak_megabytes()}


def rows(quick: bool) -> Iterator[Row]:
    """Each in a process of its own."""
    limit = QUICK_LIMIT if quick else LIMIT
    for name in list(SYSTEMS)[:: 6 if quick else 1]:
        yield {"system": name} | isolated(limit + GRACE, _job, name, limit)
