"""Small identifications that the tests of results share. The data come from SciPy's simulation."""

import json
from dataclasses import replace
from functools import cache, wraps

import numpy as np
from scipy import signal

import smeiv
from smeiv.checker import compute_checksum as checksum

TS = 0.1
NAMES = {"input_names": [r"$\bad{ <b>u</b>"], "output_names": ["<script>alert(1)</script> $温度$"]}
QUICK = {"discretization_error": 0.0, "gap": 0.1, "workers": 1}
TRUE = [4.0, 5.0, 8.0]
"""8/(s² + 5s + 4), with poles at −1 and −4."""


def shared(make):
    """Identify once, and give each caller a result that has not been asked any further question."""
    once = cache(make)

    @wraps(make)
    def copy(*given):
        result = once(*given)
        return replace(result, analyses=list(result.analyses))

    return copy


def tustin(numerator, denominator, u):
    return signal.lfilter(*signal.bilinear(numerator, denominator, 1 / TS), u)


def excitation(length, seed):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, length), 5)[:length]


def noise(size, shape, seed=5):
    return np.random.default_rng(seed).uniform(-size, size, shape)


@cache
def record(seed=1):
    u = excitation(50, seed)
    return smeiv.Record(u, tustin([8.0], [1.0, 5.0, 4.0], u) + noise(0.02, 50), TS, **NAMES)


@cache
def lag_record():
    """3/(s + 2)."""
    u = excitation(16, 2)
    return smeiv.Record(u, tustin([3.0], [1.0, 2.0], u) + noise(0.02, 16), TS)


@shared
def bounded():
    return smeiv.identify(record(), 2, relative_degree=2, output_noise=0.025, **QUICK)


@shared
def falsified():
    return smeiv.identify(record(), 1, output_noise=0.01, **QUICK)


@shared
def unbounded():
    """An input that stays at zero says nothing of the numerator."""
    decay = np.exp(-2 * TS * np.arange(20)) + noise(0.01, 20)
    return smeiv.identify(smeiv.Record(np.zeros(20), decay, TS), 1, output_noise=0.02, **QUICK)


@shared
def two_outputs():
    """3/(s + 2) from the first input, and −1/(s + 1) from the second one after two steps, with offsets."""
    u = np.column_stack([excitation(30, 3), excitation(30, 4)])
    late = np.append([0.0, 0.0], u[:-2, 1])
    y = np.column_stack([tustin([3.0], [1.0, 2.0], u[:, 0]), tustin([-1.0], [1.0, 1.0], late) + 1])
    y += noise(0.005, y.shape)
    y[-1, 0] = np.nan
    data = smeiv.Record(u, y, t=7 + TS * np.arange(30), allow_missing=True)
    bounds = {"output_noise": "1%+0.01,-0.01:0.02", "input_noise": [0.0, 0.002]}
    return smeiv.identify(data, "1,0;0,1", delay=[0.0, 2 * TS], offset=True, **bounds, **QUICK)


def forged(path, change):
    """Edit a saved result as someone would who knows how to make its checksum fit again."""
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document | {"checksum": checksum(document)}))
    return path


RMS = {"intersample": "hold", "discretization_error": "corrected", "gap": 0.2, "workers": 1}


def held(numerator, denominator, u):
    return signal.lsim((numerator, denominator), u, TS * np.arange(len(u)), interp=False)[1]


@shared
def by_rms(delay=0.0):
    """3/(s + 2) around the input 5, with an offset, a missing sample and whitened noise."""
    u = excitation(80, 6)
    y = held([3.0], [1.0, 2.0], u) + 1 + signal.lfilter([1.0], [1.0, -0.5], noise(0.02, 80))
    y[40] = np.nan
    data = smeiv.Record(u + 5, y, TS, allow_missing=True)
    stated = {"offset": True, "operating_point": 5, "whiten": [0.5], "delay": delay}
    return smeiv.identify(data, 1, output_rms=0.027, **stated, **RMS)


@shared
def by_rms_with_delay():
    return by_rms((0.0, 3 * TS))


@shared
def by_rms_with_input_noise():
    u = excitation(60, 7)
    data = smeiv.Record(u + noise(0.02, 60, 8), held([3.0], [1.0, 2.0], u) + noise(0.02, 60), TS)
    return smeiv.identify(data, 1, output_rms=0.013, input_rms=0.013, at_rest=True, **RMS)


@shared
def by_rms_falsified():
    return smeiv.identify(record(), 1, output_rms=0.012, intersample="smooth", **QUICK)


@shared
def by_rms_unbounded():
    """A constant input with an unknown state hides β₁."""
    data = smeiv.Record(np.ones(80), held([4.0], [1.0, 1.2, 4.0], np.ones(80)) + noise(0.02, 80), TS)
    return smeiv.identify(data, 2, output_rms=0.0125, **RMS)


@shared
def fitted():
    """4/(s² + 1.2s + 4), with its gain, frequency and damping."""
    u = excitation(150, 9)
    data = smeiv.Record(u, held([4.0], [1.0, 1.2, 4.0], u) + noise(0.03, 150), TS)
    return smeiv.fit(data, 2, relative_degree=2, delay=0.0, intersample="hold", workers=1)


BY_RMS = [by_rms, by_rms_with_delay, by_rms_with_input_noise, by_rms_falsified, by_rms_unbounded, fitted]
