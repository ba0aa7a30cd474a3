"""Plants with dynamics that a fit may leave out, their records, and their loops by python-control."""

from dataclasses import replace
from functools import cache

import control
import numpy as np

import smeiv

s = control.tf("s")
QUICK = {"gap": 0.5, "time_limit": 12, "workers": 1}
PLANTS = {
    "lags": 2 / (30 * s + 1) / (2 * s + 1) / (0.8 * s + 1),
    "resonance": 2 / (30 * s + 1) / ((s / 1.1) ** 2 + 0.06 * s / 1.1 + 1),
    "integrator": 0.05 / s / (3 * s + 1),
    "feedthrough": -(4 * s + 1) / (12 * s + 1),
    "two by two": control.tf([[[1.0], [0.3]], [[-0.2], [2.0]]], [[[9, 1], [9, 1]], [[14, 1], [14, 1]]]),
}


def levels(random, count, dwell=12):
    return np.repeat(random.normal(size=count), random.integers(dwell // 2, 2 * dwell, count))[:count]


def sampled(plant, period=1.0):
    """As a state-space system, channel by channel, which needs no further library."""
    outputs, inputs = plant.noutputs, plant.ninputs
    parts = [control.c2d(control.ss(plant[m, j]), period) for m in range(outputs) for j in range(inputs)]
    return (
        np.kron(np.eye(outputs), np.ones(inputs))
        * control.append(*parts)
        * np.tile(np.eye(inputs), (outputs, 1))
    )


def simulate(system, u):
    u = np.reshape(u, (len(u), -1))
    return control.forced_response(system, U=u.T, squeeze=False).outputs.T


def record_of(plant, seed=0, count=500, noise=0.02, offset=0.0):
    random = np.random.default_rng(seed)
    u = np.column_stack([levels(random, count) for _ in range(plant.ninputs)])
    y = simulate(sampled(plant), u)
    return smeiv.Record(u, y + offset + random.normal(0, noise, y.shape), ts=1)


@cache
def _fit(name):
    order = {"lags": 1, "resonance": 1}.get(name)
    return smeiv.fit(record_of(PLANTS[name], offset=5.0), order, feedthrough=name == "feedthrough", **QUICK)


def fitted(name):
    """A result with a list of analyses of its own. The first two are forced to an order that is too low."""
    return replace(_fit(name), analyses=list(_fit(name).analyses))


def tustin(controller, period=1.0):
    return controller if controller.isdtime(strict=True) else control.c2d(controller, period, "tustin")


def is_stable(plant, controller):
    return np.abs(control.feedback(plant * controller, np.eye(plant.noutputs)).poles()).max() < 1


def sensitivity_peak(plant, controller):
    z = np.exp(1j * np.geomspace(1e-4, np.pi, 1500))
    loops = np.einsum("mjk,jnk->kmn", plant(z, squeeze=False), controller(z, squeeze=False))
    return np.linalg.norm(np.linalg.inv(np.eye(plant.noutputs) + loops), 2, axis=(1, 2)).max()
