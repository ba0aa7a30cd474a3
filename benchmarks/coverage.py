"""How often the intervals hold the true parameters, with each estimated discretization error.

    python -m benchmarks.coverage [--quick] [--draws N] [--kinds KIND...]

Each draw has a fresh input and fresh uniform noise, and the output of the continuous-time plant. A draw
counts as covered only if that is certain: the true model is confirmed as feasible by simulation
("feasible"), or confirmed models lie on both sides of each true parameter ("covered" counts both).
Proved intervals hold every confirmed model, so their coverage is at least the figure here.

Widths are those of the proved intervals in the first few draws, over the widths with the plant's actual
Tustin error as the bound: the median over draws and parameters.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

import smeiv
from momentsos.runtime.blas import one_blas_thread
from smeiv.examples import Channel, model_of, multisine_record, noisy
from smeiv.model.assumptions import Assumptions
from smeiv.model.task import Task
from smeiv.search.preparation import prepare
from smeiv.search.witnesses.finder import Finder

from . import reporting

KINDS = ("auto", "corrected", "minimal")


@dataclass(frozen=True)
class Plant:
    """An experiment. `ratio` is the largest Tustin error over the bound on the output noise.

    The input is a multisine with tones up to `band`, or without one a held random binary signal.
    `input_noise` is a share of the input's standard deviation.
    """

    channel: Channel
    ts: float
    samples: int
    band: float | None
    ratio: float
    input_noise: float = 0.0


PLANTS = {
    "first example": Plant(([10.5, -21.0], [1.0, 2.2, 16.3]), 0.05, 80, 5.0, 0.25),
    "resonance": Plant(([9.0], [1.0, 0.9, 9.0]), 0.15, 60, 6.0, 1.0),
    "lag, coarse steps": Plant(([2.0], [1.0, 1.0]), 0.4, 50, 3.0, 4.0),
    "lag, noisy input": Plant(([2.0], [1.0, 1.0]), 0.25, 50, 3.0, 1.0, 0.01),
    "two lags, held input": Plant(([6.0], [1.0, 4.0, 3.0]), 0.25, 60, None, 1.0),
    "fast lag, held input": Plant(([60.0], [1.0, 32.0, 60.0]), 0.1, 90, None, 10.0),
    "fast resonance": Plant(([400.0], [1.0, 12.0, 400.0]), 0.1, 80, 8.0, 10.0),
}


def draw(plant: Plant, seed: int) -> tuple[smeiv.Record, dict[str, Any], float]:
    """A record, the keywords for `identify`, and the plant's largest Tustin error on that input."""
    random, (top, bottom) = np.random.default_rng(seed), plant.channel
    if plant.band is None:
        u = np.repeat(random.permutation(np.resize([-1.0, 1.0], plant.samples // 3)), 3)
        clean = smeiv.Record(
            u, signal.lsim(plant.channel, u, plant.ts * np.arange(len(u)), interp=False)[1], plant.ts
        )
    else:
        clean = multisine_record(
            [plant.channel], np.linspace(0, plant.band, 51), plant.ts, plant.samples, random
        )
    intersample = "hold" if plant.band is None else "smooth"
    tustin = smeiv.validate(model_of([plant.channel]), clean, intersample=intersample, rule="tustin")
    error = float(np.abs(tustin.residual).max())
    bounds = {"input_noise": plant.input_noise * clean.u.std(), "output_noise": error / plant.ratio}
    structure = {
        "order": len(bottom) - 1,
        "relative_degree": len(bottom) - len(top),
        "intersample": intersample,
    }
    return noisy(clean, random=random, **bounds), structure | bounds, error


def outcome(task: Task, true: np.ndarray) -> tuple[bool, bool]:
    """Whether the true model is confirmed as feasible, and whether it is certainly inside the intervals."""
    finder = Finder.of(task)
    if finder.fitted(true) is not None:
        return True, True
    first = finder.found(finder.first(task.fits[0]))
    if first is None:
        return False, False
    for i, sign in enumerate(np.sign(first.witness.model.values - true)):
        slope = sign * np.eye(len(true))[i]
        end = finder.push(first.point, lambda _, slope=slope: slope)
        if end is None or sign * (end.witness.model.values[i] - true[i]) > 0:
            return False, False
    return False, True


def measure(name: str, draws: int, proved: int, kinds: Sequence[str]) -> dict[str, Any]:
    """The figures for one plant. Widths come from the first `proved` draws."""
    plant, counts = PLANTS[name], {kind: np.zeros(2) for kind in kinds}
    true, widths, sizes = model_of([plant.channel]).values, {kind: [] for kind in kinds}, []
    fallbacks = 0
    for seed in range(draws):
        record, keywords, error = draw(plant, seed)
        tasks = {kind: prepare(record, Assumptions(discretization_error=kind, **keywords)) for kind in kinds}
        sizes += [tasks["auto"].discretization.size[0] / error] if "auto" in kinds else []
        for kind, task in tasks.items():
            counts[kind] += outcome(task, true)
            fallbacks += task.discretization.kind != kind
        if seed < proved:
            results = {
                kind: smeiv.identify(
                    record, discretization_error=kind, gap=0.02, time_limit=5, workers=1, **keywords
                )
                for kind in (*kinds, error)
            }
            for kind in kinds:
                width, actual = (results[key].upper - results[key].lower for key in (kind, error))
                widths[kind].append(width / actual)
    row = {"plant": name, "error / noise": plant.ratio, "draws": draws}
    for kind in kinds:
        feasible, covered = (counts[kind] / draws).tolist()
        row |= {f"{kind} feasible": feasible, f"{kind} covered": covered}
        row[f"{kind} width"] = float(np.median(widths[kind]))
    return row | {
        "auto for corrected": fallbacks,
        "least auto d / error": float(min(sizes)) if sizes else None,
    }


def run(quick: bool = False, draws: int = 200, kinds: Sequence[str] = KINDS) -> Iterator[dict]:
    """One row for each plant. `quick` takes 3 draws."""
    with one_blas_thread():
        for name in PLANTS:
            yield measure(name, *((3, 1) if quick else (draws, 5)), kinds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a few draws only")
    parser.add_argument("--draws", type=int, default=200, help="for each plant")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, help="of discretization error")
    for row in run(**vars(parser.parse_args())):
        print(reporting.line({"table": "coverage"} | row), flush=True)
