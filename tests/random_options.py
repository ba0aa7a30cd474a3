"""A simulated record for any combination of the options of `identify`, with the truth behind it.

Every new option joins `OPTIONS` and `simulated`. The simulation shares no code with the library.
"""

from dataclasses import dataclass

import numpy as np
from random_systems import stable_denominator, trapezoid

import smeiv

OPTIONS = {
    "channels": ["single", "common", "separate", "two outputs"],
    "feedthrough": [False, True],
    "intersample": ["smooth", "hold"],
    "uneven": [False, True],
    "offset": [False, True],
    "at_rest": [False, True],
    "input": ["rich", "constant", "step", "zero"],
    "input_noise": [False, True],
    "delay": [0.0, 2.0, 1.25],
    "order": [1, 2],
    "missing": [False, True],
    "noise": ["absolute", "relative", "one-sided"],
    "error": [0.0, 1e-3, "auto"],
    "prior": [None, "fixed", "zero", "range", "stable", "speed", "gain", "constraint"],
    "unit": [1.0, 1e-6, 1e4],
}
"""The values of each option, the plainest first. `input` is the first input's form, `delay` is in steps,
and `unit` is that of time."""

STEP, NOISE = 0.125, 0.004


@dataclass
class Case:
    """`u` and `y` are the true signals and `parts` the share of each denominator, at the samples in use."""

    record: smeiv.Record
    keywords: dict
    truth: dict
    u: np.ndarray
    y: np.ndarray
    parts: list


def simulated(seed, samples=40, **given):
    """The case with these options, and the plainest value of all others."""
    o = {name: values[0] for name, values in OPTIONS.items()} | given
    rng, held, n = np.random.default_rng(seed), o["intersample"] == "hold", o["order"]
    inputs, outputs = 1 + (o["channels"] in ("common", "separate")), 1 + (o["channels"] == "two outputs")
    steps = STEP * (rng.uniform(0.6, 1.4, samples) if o["uneven"] else np.ones(samples))
    t, delay = np.append(0.0, np.cumsum(steps[1:])), o["delay"] * STEP
    if held and o["feedthrough"]:  # `identify` then takes only a delay of whole steps.
        delay = 0.0 if o["uneven"] else round(o["delay"]) * STEP
    u = np.repeat(rng.uniform(-1, 1, (samples, inputs)), 2, axis=0)[:samples]
    forms = {"rich": u[:, 0], "constant": 0.75, "step": np.arange(samples) > 4, "zero": 0.0}
    u[:, 0] = forms[o["input"]]
    first = 0 if o["at_rest"] else int((t < delay).sum())
    reaching = np.column_stack([_delayed(column, t, delay, held) for column in u.T])[first:]

    truth, y, parts, speeds = {}, np.zeros((samples, outputs)), [], []
    for m in range(outputs):
        for j in range(inputs):
            channel = f"[{m + 1},{j + 1}]" * (o["channels"] != "single")
            state = None
            if not (j and o["channels"] == "common"):
                a = stable_denominator(rng, n) * (3.0 if j else 1.0) ** np.arange(n + 1)
                owner = f"[{m + 1}]" if o["channels"] == "common" else channel
                truth |= {f"alpha{i}{owner}": a[n - i] / o["unit"] ** (n - i) for i in range(n)}
                state = None if o["at_rest"] else rng.normal(size=n) / a[-1]
                speeds.append(np.abs(np.roots(a)).max())
                parts.append(np.zeros(len(reaching)))
            b = rng.choice([-1, 1], n + 1) * rng.uniform(0.5, 2, n + 1) * a
            b[0] *= o["feedthrough"]
            b[-1] *= not (o["prior"] == "zero" and n + o["feedthrough"] > 1 and m + j == 0)
            powers = range(n + o["feedthrough"])
            truth |= {f"beta{i}{channel}": b[n - i] / o["unit"] ** (n - i) for i in powers}
            own = _response(b, a, reaching[:, j], t[first:], held, state)
            parts[-1] += own
            y[first:, m] += own
        if o["offset"]:
            truth["offset" + f"[{m + 1}]" * (o["channels"] != "single")] = level = rng.normal()
            y[:, m] += level

    measured_y, output_noise = _measured(rng, y, o["noise"])
    measured_u, input_noise = _measured(rng, u, o["noise"]) if o["input_noise"] else (u, 0.0)
    if o["missing"]:
        measured_y[[samples // 3, samples // 3 + 1, samples - 2]] = np.nan
    times = {"t": t * o["unit"]} if o["uneven"] else {"ts": STEP * o["unit"]}
    keywords = {
        "order": n,
        "relative_degree": 1 - o["feedthrough"],
        "common_denominator": o["channels"] == "common",
        "delay": delay * o["unit"],
        "output_noise": output_noise,
        "input_noise": input_noise,
        "discretization_error": "auto" if held and o["feedthrough"] else o["error"],
        "priors": _priors(o["prior"], truth, max(speeds) / o["unit"]),
        **{name: o[name] for name in ("intersample", "offset", "at_rest")},
    }
    record = smeiv.Record(measured_u, measured_y, **times, allow_missing=True)
    return Case(record, keywords, truth, reaching, y[first:], parts)


def _response(b, a, u, t, held, state):
    """The hold acts on all of the numerator but its feedthrough."""
    forced = trapezoid(np.trim_zeros(b[1:], "f"), a, u, t, held) if b[1:].any() else 0.0
    direct = b[0] * trapezoid(np.eye(len(a))[0], a, u, t) if b[0] else 0.0
    return forced + direct + trapezoid([1.0], a, 0 * u, t, state=state)


def _delayed(u, t, delay, held):
    """A smooth input is interpolated, and a held one averaged over each step. It is 0 before the record."""
    if not held:
        return np.interp(t - delay, t, u, left=0.0)
    edges = np.append(t, 2 * t[-1] - t[-2])
    area = np.append(0.0, np.cumsum(u * np.diff(edges)))
    return np.diff(np.interp(edges - delay, edges, area)) / np.diff(edges) if delay else u


def _measured(rng, true, form):
    draw = 0.95 * NOISE * rng.uniform(-1, 1, true.shape)
    if form == "relative":
        return true + draw * (1 + np.abs(true)), smeiv.Noise(relative=NOISE, lower=-NOISE, upper=NOISE)
    if form == "one-sided":
        return true + draw + NOISE, smeiv.Noise(lower=0.0, upper=2 * NOISE)
    return true + draw, NOISE


def _priors(kind, truth, speed):
    """One that the truth meets narrowly, on the first channel."""
    alpha, beta = (next(name for name in truth if name.startswith(start)) for start in ("alpha0", "beta0"))
    a, b = float(truth[alpha]), float(truth[beta])
    choices = {
        None: {},
        "fixed": {"fixed": {beta: b}},
        "zero": {"fixed": {beta: b}},
        "range": {"ranges": {beta: sorted([0.999 * b, 1.2 * b])}},
        "stable": {"stable": True},
        "speed": {"max_pole_speed": 1.01 * speed},
        "gain": {"dc_gain": {(1, 1): sorted([0.999 * b / a, 1.2 * b / a])}},
        "constraint": {"constraints": [f"{alpha} * {beta} <= {a * b + 1e-3 * abs(a * b)!r}"]},
    }
    return smeiv.Priors(**choices[kind])
