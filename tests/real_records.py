"""Records with the faults of measured ones. The responses are SciPy's, of the continuous-time system."""

import numpy as np
from scipy import signal

import smeiv

TS, NOISE = 0.1, 0.02
LAG = ([2.0], [1.0, 1.0])
HELD = {"intersample": "hold", "output_noise": 1.25 * NOISE, "gap": 0.1, "workers": 1}


def steps(length, seed=0):
    random = np.random.default_rng(seed)
    return np.repeat(random.uniform(-1, 1, length), random.integers(4, 15, length))[:length]


def response(system, u, quarters=0):
    """To a held input, after a delay of so many quarters of a step."""
    top, bottom, _ = signal.cont2discrete(system, TS / 4)
    return signal.lfilter(top[0], bottom, np.pad(np.repeat(u, 4), (quarters, 0)))[: 4 * len(u) : 4]


def measured(length=100, system=LAG, seed=0, quarters=0, added=0.0, spikes=()):
    u = steps(length, seed)
    y = response(system, u, quarters) + added + np.random.default_rng(seed + 1).uniform(-NOISE, NOISE, length)
    y[list(spikes)] += 0.6
    return smeiv.Record(u, y, TS)


def holds(result, **truth):
    return all(result[name].lower <= value <= result[name].upper for name, value in truth.items())
