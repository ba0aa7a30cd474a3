"""How often a claim about a loop is wrong, on plants with dynamics that `fit` may not see.

Each draw has a dominant lag of 10 to 60 steps. It also has up to three "hidden lags" of 0.2 to 4 steps, or a
"delay" of 0.3 to 8 steps with one such lag, or a "resonance" of 0.2 to 2.5 radians a step with a damping of
0.02 to 0.1. The record has 400 to 1,500 samples of held random levels. Its noise has 1 to 5 % of the output's
standard deviation, and is coloured in a quarter of the draws. In half of them, `fit` is forced to order 1.

The truth comes from the plant's partial fractions. A draw counts as "called stable" if any unstable gain was,
of a P controller or of the tuned PI controller. The second records are of the same plant, and of one whose
gain is a tenth higher.
"""

from collections.abc import Iterator

import numpy as np
from scipy import signal

import smeiv

from .draws import run_draws
from .ratios import Row

KINDS = ("hidden lags", "delay", "resonance")
DRAWS = 110  # Of each kind.
FIRST_SEED = 9200
PEAK = 1.6
_FINE = 10  # Delays are whole numbers of steps that are so many times finer.
_ANGLES = np.union1d(np.geomspace(1e-4, np.pi, 3000), np.linspace(1e-4, np.pi, 20_000))
_LENGTH = 4000  # Of an impulse response. The slowest has died away by then.


def draw_impulse_response(kind: str, random: np.random.Generator) -> np.ndarray:
    """Return that of a random plant of this kind, for an input that is held for one step."""
    bottom, delay = np.array([random.uniform(10, 60), 1.0]), 0
    if kind == "resonance":
        speed, damping = np.exp(random.uniform(np.log([0.2, 0.02]), np.log([2.5, 0.1])))
        bottom = np.convolve(bottom, [speed**-2, 2 * damping / speed, 1.0])
    else:
        for lag in np.exp(
            random.uniform(np.log(0.2), np.log(4), 1 if kind == "delay" else random.integers(1, 4))
        ):
            bottom = np.convolve(bottom, [lag, 1.0])
        delay = int(random.integers(3, 81)) if kind == "delay" else 0
    residues, poles, _ = signal.residue([random.uniform(0.5, 2)], bottom, tol=1e-12)
    t = np.maximum(np.arange(_LENGTH) - delay / _FINE, 0.0)
    return np.diff((np.expm1(np.outer(t, poles)) @ (residues / poles)).real, prepend=0.0)


def draw_levels(random: np.random.Generator, count: int, dwell: int) -> np.ndarray:
    """Return held random levels."""
    return np.repeat(random.normal(size=count), random.integers(dwell // 2, 3 * dwell // 2, count))[:count]


def find_gain_limit(loop: np.ndarray) -> float:
    """Return the least factor that takes a stable loop, given at `_ANGLES`, through −1."""
    i = np.flatnonzero(loop.imag[1:-1] * loop.imag[:-2] < 0)
    share = loop.imag[i] / (loop.imag[i] - loop.imag[i + 1])
    crossings = np.append(loop.real[i] + share * (loop.real[i + 1] - loop.real[i]), loop.real[-1])
    return float(-1 / crossings.min())


def judge(kind: str, seed: int) -> dict[str, float]:
    """Fit one draw, and compare each claim with the truth."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    impulse, count = draw_impulse_response(kind, random), int(random.integers(400, 1500))
    dwell, share, colour = (
        int(random.integers(6, 40)),
        random.uniform(0.01, 0.05),
        0.8 * (random.random() < 0.25),
    )

    def measure(gain: float = 1.0) -> smeiv.Record:
        u = draw_levels(random, count + 300, dwell)
        clean = gain * signal.fftconvolve(u, impulse)[300 : len(u)]
        noise = signal.lfilter([np.sqrt(1 - colour**2)], [1, -colour], random.normal(size=count))
        return smeiv.Record(u[300:], clean + share * clean.std() * noise, ts=1)

    result = smeiv.fit(measure(), 1 if seed % 2 else None, gap=0.5, time_limit=4, workers=1)
    plant = np.polynomial.polynomial.polyval(
        np.exp(-1j * _ANGLES), impulse[: np.flatnonzero(np.abs(impulse) > 1e-11)[-1]]
    )
    small = 0.01 / impulse.sum()
    ratio = result.margins(small).gain * small / find_gain_limit(plant)
    found = {
        "ratio": ratio,
        "called stable": ratio > 1,
        "tuned": 0.0,
        "tuned unstable": 0.0,
        "above peak": 0.0,
    }
    try:
        controller = result.tune("pi", PEAK)
    except smeiv.InputError:
        pass
    else:
        loop = plant * controller(np.exp(1j * _ANGLES))
        limit = find_gain_limit(loop)
        found["called stable"] |= controller.margins.gain > limit
        found |= {"tuned": 1.0, "tuned unstable": limit <= 1, "above peak": np.abs(1 + loop).min() < 1 / PEAK}
    u = np.append(0.0, draw_levels(random, 299, dwell))
    bands, true = result.predict(u), signal.fftconvolve(u, impulse)[: len(u)]
    return found | {
        "left band": ((true < bands.lower) | (true > bands.upper)).any(),
        "same refuted": smeiv.validate(result, measure()).verdict == "refuted",
        "changed refuted": smeiv.validate(result, measure(1.1)).verdict == "refuted",
    }


def rows(draws: int | None, quick: bool) -> Iterator[Row]:
    """One row for each kind of plant, and one for all."""
    found = run_draws(
        judge, KINDS[: 1 if quick else None], FIRST_SEED, 1 if quick else draws or DRAWS, np.inf
    )
    for kind, own in (found | {"all": [draw for some in found.values() for draw in some]}).items():
        counts = {key: int(sum(draw[key] for draw in own)) for key in own[0] if key != "ratio"}
        ratio = float(np.median([draw["ratio"] for draw in own]))
        yield {"plant": kind, "draws": len(own), "proved / true gain limit, median": ratio} | counts
