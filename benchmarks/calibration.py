"""How often `fit` finds the order, and how often its intervals then hold the truth.

    python -m benchmarks.calibration [--quick] [--draws N] [--first SEED]

Each draw has a fresh plant of order 1 to 3, with zeros or without, and in a quarter of the draws each a delay
and an offset. Its input is a held random signal or a multisine, of 400 to 2,500 samples. The noise has 1 to
4 % of the output's standard deviation. The simulation is SciPy's.

The truth counts as inside only if witnesses lie on both sides of each coefficient and of the delay, and
nothing that the plant has was left out. Proved intervals hold every witness, so they cover at least as often.

The first few draws are also proved, for the widths and the times. The ideal 99 % interval is that of least
squares with the true structure, the true variance and a known initial state, for white noise only.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import signal

import smeiv
from momentsos.runtime.blas import one_blas_thread
from smeiv.choosing.choices import choose
from smeiv.feasible.exploring import explore
from smeiv.feasible.preparation import prepare
from smeiv.outcome.inner import inner_intervals

from . import reporting
from .ratios import Row

NOISES = ("gaussian", "coloured", "heavy-tailed", "quantized", "uniform")
_STEP, _FINE = 0.1, 4  # Delays are whole numbers of steps that are so many times finer.


@dataclass(frozen=True)
class Draw:
    """`truth` has the coefficients and the delay by name, and `ideal` the half-widths of the coefficients."""

    record: smeiv.Record
    order: int
    truth: dict[str, float]
    ideal: dict[str, float]


def plant(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A numerator and a denominator. Poles and zeros lie between 0.3 and 5 rad/s, and well apart."""
    order, speeds = (
        int(random.integers(1, 4)),
        np.array([0.4, 1.2, 3.6]) * np.exp(random.uniform(-0.25, 0.25, 3)),
    )
    speeds = random.permutation(speeds)
    poles = list(-speeds[:order].astype(complex))
    if order > 1 and random.random() < 0.5:
        damping = random.uniform(0.1, 0.6)
        poles[:2] = speeds[0] * (-damping + np.array([1j, -1j]) * np.sqrt(1 - damping**2))
    # A zero to the right cancels no pole.
    zeros = random.uniform(0.7, 3.0, int(order > 1 and random.random() < 0.5))
    top, bottom = np.atleast_1d(np.poly(zeros)), np.poly(poles).real
    return top * bottom[-1] / top[-1] * random.choice([-1, 1]) * random.uniform(0.5, 2), bottom


def noise(kind: str, clean: np.ndarray, size: float, random: np.random.Generator) -> np.ndarray:
    """With the standard deviation `size`."""
    count = len(clean)
    if kind == "coloured":
        pole = random.uniform(0.6, 0.9)
        return (
            size
            * signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.standard_normal(count + 200))[200:]
        )
    if kind == "heavy-tailed":
        return size * random.standard_t(3, count) / np.sqrt(3)
    if kind == "quantized":
        unit, shift = size * np.sqrt(12), random.random()
        return (np.round(clean / unit + shift) - shift) * unit - clean
    return size * (
        random.uniform(-1, 1, count) * np.sqrt(3) if kind == "uniform" else random.standard_normal(count)
    )


def draw(kind: str, seed: int) -> Draw:
    """One record."""
    random = np.random.default_rng([seed, NOISES.index(kind)])
    (top, bottom), count = plant(random), int(random.choice([400, 1000, 2500]))
    lag, offset = (
        int(random.integers(6, 40)) * (random.random() < 0.25),
        random.normal() * (random.random() < 0.25),
    )
    t, held = _STEP * np.arange(count), random.random() < 0.6
    if held:
        u = np.repeat(random.uniform(-1, 1, count), random.integers(3, 30, count))[:count]
    else:
        tones = np.geomspace(0.1, 8, 30) * np.exp(random.uniform(-0.05, 0.05, 30))
        waves = np.exp(1j * (np.outer(t, tones) + random.uniform(0, 2 * np.pi, 30)))
        u = waves.sum(axis=1).real

    def response(values: np.ndarray, lag: int = lag) -> np.ndarray:
        a, b = np.append(1.0, values[: len(bottom) - 1][::-1]), values[len(bottom) - 1 :][::-1]
        if not held:
            return (
                waves
                @ (
                    np.polyval(b, 1j * tones)
                    / np.polyval(a, 1j * tones)
                    * np.exp(-1j * tones * lag * _STEP / _FINE)
                )
            ).real
        above, below, _ = signal.cont2discrete((b, a), _STEP / _FINE)
        return signal.lfilter(above[0], below, np.pad(np.repeat(u, _FINE), (lag, 0)))[: count * _FINE : _FINE]

    values = np.append(bottom[:0:-1], top[::-1])
    names = [f"alpha{i}" for i in range(len(bottom) - 1)] + [f"beta{i}" for i in range(len(top))]
    clean = response(values)
    size = clean.std() * random.uniform(0.01, 0.04)
    slopes = [(response(values + x) - response(values - x)) / (2 * x.sum()) for x in np.diag(1e-3 * values)]
    slopes += [response(values, lag + 1) - response(values, lag - 1)] if lag else []
    slopes += [np.ones(count)] * bool(offset)
    ideal = 2.576 * size * np.linalg.norm(np.linalg.pinv(np.transpose(slopes)), axis=1)
    truth = dict(zip(names, values.tolist(), strict=True)) | ({"delay": lag * _STEP / _FINE} if lag else {})
    y = clean + offset + noise(kind, clean + offset, size, random)
    return Draw(
        smeiv.Record(u, y, _STEP), len(bottom) - 1, truth, dict(zip(names, ideal.tolist(), strict=False))
    )


def judged(one: Draw) -> tuple[bool, bool]:
    """Whether the order is right, and whether the truth is then certainly inside."""
    keywords = {choice.name: choice.value for choice in next(choose(one.record, {}, np.inf)).choices}
    if keywords["order"] != one.order:
        return False, False
    task = prepare(one.record, smeiv.Assumptions(**keywords))
    inner = dict(
        zip(
            task.structure.row_names,
            inner_intervals(task, explore(task, [0], levels=False).witnesses),
            strict=True,
        )
    )
    names = [name for name in inner if name.startswith(("alpha", "beta", "delay"))]
    return True, set(one.truth) <= set(names) and all(
        inner[x][0] <= one.truth.get(x, 0.0) <= inner[x][1] for x in names
    )


def measure(kind: str, seeds: range, proved: int) -> Row:
    """The figures for one kind of noise."""
    with np.errstate(all="ignore"):
        verdicts = {seed: judged(draw(kind, seed)) for seed in seeds}
    right, inside = np.sum(list(verdicts.values()), axis=0).tolist()
    widths, times = [], []
    for seed in [seed for seed, (found, _) in verdicts.items() if found][:proved]:
        result = smeiv.fit((one := draw(kind, seed)).record, workers=1)
        times.append((choosing := result.settings["choosing_seconds"]) / (result.seconds - choosing))
        widths += [
            (result[x].upper - result[x].lower) / 2 / half
            for x, half in one.ideal.items()
            if x in result.names
        ]
    return {
        "noise": kind,
        "draws": len(seeds),
        "order right": right,
        "truth inside": inside,
        "width / ideal": float(np.median(widths)) if kind == "gaussian" and widths else None,
        "choosing / proving": float(np.median(times)) if times else None,
        "missed": " ".join(str(seed) for seed, (found, holds) in verdicts.items() if found and not holds),
    }


def run(quick: bool = False, draws: int = 80, first: int = 0) -> Iterator[Row]:
    """One row for each kind of noise."""
    with one_blas_thread():
        for kind in NOISES[:1] if quick else NOISES:
            yield measure(
                kind,
                range(first, first + (1 if quick else draws)),
                1 if quick else 12 if kind == "gaussian" else 2,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one draw only")
    parser.add_argument("--draws", type=int, default=80, help="for each kind of noise")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    for row in run(**vars(parser.parse_args())):
        print(reporting.line({"table": "calibration"} | row), flush=True)
