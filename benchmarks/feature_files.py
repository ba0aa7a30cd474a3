"""The files that `features` and `engine_features` work on, from a seed."""

import nptdms
import numpy as np
import pandas as pd
from scipy import io, signal

import momentsos as ms
import smeiv

from .engine_features import relax
from .feature_calls import LIMIT
from .features import FEATURES, INPUT_NOISE, NOISE

SAMPLES, LONG_SAMPLES, SHEET_SAMPLES, VARIABLES = 300, 100_000, 5000, 40


def _respond(numerator: list[float], denominator: list[float], u: np.ndarray) -> np.ndarray:
    above, below, _ = signal.cont2discrete((numerator, denominator), 1)
    return signal.lfilter(above[0], below, u)


def _draw_levels(count: int, random: np.random.Generator) -> np.ndarray:
    return np.repeat(random.uniform(-1, 1, count // 20), 20)


def _make_table(y: np.ndarray, random: np.random.Generator, **inputs: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"t": np.arange(len(y)), **inputs, "y": y + random.uniform(-NOISE, NOISE, len(y))})


def _draw_records(count: int, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    speed, damping = random.uniform(0.15, 0.3), random.uniform(0.3, 0.6)
    plant = [speed**2], [1, 2 * damping * speed, speed**2]
    u, v, slow = _draw_levels(count, random), _draw_levels(count, random), 3 / count
    y, spikes = _respond(*plant, u), np.isin(np.arange(count), random.choice(count, 2, replace=False))
    separate = _respond([speed / 2], [1, speed / 2], u) + _respond([-2 * speed], [1, 2 * speed], v)
    plain = _make_table(y, random, u=u)
    other = _respond([speed**2 / 4], [1, damping * speed, speed**2 / 4], u)
    # Rows go missing only where the input stays as it is.
    lost = (random.random(count) < 0.05) & (np.diff(u, prepend=np.inf) == 0)
    return {
        "plain": plain,
        "uneven": plain[~lost],
        "gaps": plain.assign(y=plain.y.mask(lost)),
        "outputs": plain.rename(columns={"y": "y1"}).assign(y2=_make_table(other, random).y),
        "step": _make_table(_respond([2 * slow], [1, 2 * slow], np.ones(count)), random),
        "new": _make_table(_respond(*plant, v), random, u=v),
        "delayed": _make_table(np.append([0, 0], y[:-2]), random, u=u),
        "spiked": _make_table(y + 20 * NOISE * spikes, random, u=u),
        "noisy_input": _make_table(y, random, u=u + random.uniform(-INPUT_NOISE, INPUT_NOISE, count)),
        "slow": _make_table(_respond([slow], [1, slow], u + 1), random, u=u + 1),
        "common": _make_table(y + _respond([speed, 0.1 * speed], plant[1], v), random, u1=u, u2=v),
        "two": _make_table(separate, random, u1=u, u2=v),
    }


def _draw_problem(count: int, random: np.random.Generator) -> ms.Problem:
    """A quartic along a chain of variables, in a box."""
    x, weights = ms.variables("x", count), random.normal(size=(3, count - 2))
    links = weights[0] * x[:-2] * x[1:-1] * x[2:] + weights[1] * x[:-2] * x[2:] + weights[2] * x[1:-1]
    return ms.Problem((x**4).sum() + links.sum(), [x**2 <= 4])


def _draw_arrays(scale: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    """The data of the engine's other problems. Each has `scale` times as many numbers."""
    side = round(50 * scale**0.5)
    edges, directions = np.triu(random.random((side, side)) < 0.2, 1), random.normal(size=(10 * scale, 3))
    return {
        "couplings": random.uniform(-0.15, 0.15, (3 * scale, 4, 4)),
        "payoffs": random.normal(size=(10 * scale, 6)),
        "wells": random.uniform(-2, 2, 10 * scale),
        "holes": 1.25 * directions / np.linalg.norm(directions, axis=1, keepdims=True),
        "weights": (edges | edges.T).astype(float),
    }


def write_files(scale: int, seed: int) -> None:
    """Write them into the working directory, `scale` times as large as the small ones."""
    random = np.random.default_rng(seed)
    for name, table in _draw_records(scale * SAMPLES, random).items():
        table.to_csv(f"{name}.csv", index=False)
    u = _draw_levels(scale * LONG_SAMPLES, random)
    table = _make_table(_respond([0.1], [1, 0.1], u), random, u=u).round(5)
    table.to_csv("long.csv", index=False)
    table.assign(t=pd.date_range("2020-01-01", periods=len(u), freq="s")).to_csv("dated.csv", index=False)
    table[: scale * SHEET_SAMPLES].to_excel("long.xlsx", index=False)
    table.to_parquet("long.parquet")
    columns = {name: table[name].to_numpy(float) for name in table}
    io.savemat("long.mat", columns)
    np.savez("long.npz", **columns)
    with nptdms.TdmsWriter("long.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject("run", name, own) for name, own in columns.items()])
    for name in ("fit", "identify"):
        FEATURES[name].call(smeiv.read("plain.csv")).save(f"{name}.json")
    ms.write_poema("problem.json", problem := _draw_problem(scale * VARIABLES, random))
    relax(problem).write_sdpa("program.dat-s")
    relax(problem).solve().certificate.save("certificate.json")
    ms.solve(problem, time_limit=LIMIT).certificate.save("optimum.json")
    np.savez("arrays.npz", **_draw_arrays(scale, random))
