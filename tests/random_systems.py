"""Random stable systems, and data from SciPy's own Tustin model of them."""

import numpy as np
import scipy.signal

import smeiv


def stable_denominator(rng, order):
    """Falling powers, with poles of modulus 1 to 4 that are at least lightly damped."""
    poles = []
    while len(poles) < order:
        speed = rng.uniform(1, 4)
        if order - len(poles) > 1 and rng.random() < 0.6:
            pole = speed * np.exp(1j * rng.uniform(0.55, 0.8) * np.pi)
            poles += [pole, pole.conjugate()]
        else:
            poles.append(-speed)
    return np.poly(poles).real


def multisine(rng, t, top=8.0):
    tones = np.linspace(top / 15, top, 15)
    return np.cos(np.outer(t, tones) + rng.uniform(0, 2 * np.pi, 15)) @ rng.uniform(0.2, 0.5, 15)


def trapezoid(numerator, denominator, u, t, held=False, state=None):
    """The trapezoidal rule on SciPy's state-space form, for any steps."""
    a, b, c, d = scipy.signal.tf2ss(numerator, denominator)
    x, y = np.zeros(len(a)) if state is None else np.array(state, float), np.empty(len(u))
    for k in range(len(u)):
        y[k] = c[0] @ x + d[0, 0] * u[k]
        if k + 1 < len(u):
            h, mean = t[k + 1] - t[k], u[k] if held else (u[k] + u[k + 1]) / 2
            x = np.linalg.solve(np.eye(len(a)) - h / 2 * a, x + h / 2 * a @ x + h * b[:, 0] * mean)
    return y


def experiment(
    seed,
    order=2,
    samples=80,
    noise=0.02,
    *,
    degree=1,
    input_noise=0.0,
    held=False,
    uneven=False,
    offset=0.0,
    at_rest=False,
):
    """Arguments for `Record`, keywords for `identify`, and the true coefficients."""
    rng = np.random.default_rng(seed)
    denominator = stable_denominator(rng, order)
    numerator = (
        rng.choice([-1, 1], order - degree + 1)
        * rng.uniform(0.5, 2, order - degree + 1)
        * denominator[degree:]
    )
    t = np.cumsum(rng.uniform(0.06, 0.14, samples)) if uneven else 0.1 * np.arange(samples)
    u = multisine(rng, t)
    y = trapezoid(numerator, denominator, u, t, held, None if at_rest else rng.normal(size=order) / 4)
    bounds = {"output_noise": noise * y.std(), "input_noise": input_noise * u.std()}
    data = {
        "u": u + bounds["input_noise"] * rng.uniform(-1, 1, samples),
        "y": y + offset + bounds["output_noise"] * rng.uniform(-1, 1, samples),
        "t": t,
    }
    keywords = {
        "order": order,
        "relative_degree": degree,
        "discretization_error": 0.0,
        "intersample": "hold" if held else "smooth",
        "offset": bool(offset),
        "at_rest": at_rest,
    }
    return data, keywords | bounds, np.concatenate([denominator[:0:-1], numerator[::-1]])


def identified(data, keywords, **changes):
    return smeiv.identify(smeiv.Record(**data), **(keywords | changes))


def inside(values, result):
    return bool(((result.lower <= values) & (values <= result.upper)).all())
