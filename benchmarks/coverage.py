"""How often the intervals hold the true parameters, with each estimated discretization error.

Each draw has a fresh input and fresh uniform noise, and the output of the continuous-time plant. A draw
counts as covered only if that is certain: simulation confirms the true model as feasible, or it confirms
models on both sides of each true parameter. Proved intervals hold every confirmed model, so their coverage is
at least the figure here.

Widths are those of the proved intervals in the first draw, over the widths with the plant's actual Tustin
error as the bound: the median over the parameters.
"""

from collections.abc import Iterator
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

from .draws import run_draws
from .ratios import Row

KINDS = ("auto", "corrected", "minimal")
SECONDS = 50.0  # For the draws, unless their number is given.
WIDTH_GAP, WIDTH_LIMIT = 0.02, 5.0  # Of each search for the widths.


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
    if finder.fit_noise(true) is not None:
        return True, True
    first = finder.confirm_point(finder.find_centre(task.fits[0]))
    if first is None:
        return False, False
    for i, sign in enumerate(np.sign(first.witness.model.values - true)):
        slope = sign * np.eye(len(true))[i]
        end = finder.push(first.point, lambda _, slope=slope: slope)
        if end is None or sign * (end.witness.model.values[i] - true[i]) > 0:
            return False, False
    return False, True


def _judge_draw(name: str, seed: int) -> list[bool]:
    """For each kind of discretization error, whether the draw is covered."""
    record, keywords, _ = draw(PLANTS[name], seed)
    true = model_of([PLANTS[name].channel]).values
    with one_blas_thread():
        tasks = (prepare(record, Assumptions(discretization_error=kind, **keywords)) for kind in KINDS)
        return [outcome(task, true)[1] for task in tasks]


def measure_widths(plant: Plant) -> Row:
    """The widths with each estimate that keeps the truth."""
    record, keywords, error = draw(plant, 0)

    def widths(kind: str | float) -> np.ndarray:
        effort = {"gap": WIDTH_GAP, "time_limit": WIDTH_LIMIT}
        result = smeiv.identify(record, discretization_error=kind, **effort, **keywords)
        return result.upper - result.lower

    actual = widths(error)
    return {f"{kind} width": float(np.median(widths(kind) / actual)) for kind in ("auto", "corrected")}


def rows(draws: int | None, quick: bool) -> Iterator[Row]:
    """One row for each plant."""
    found = run_draws(_judge_draw, list(PLANTS)[: 1 if quick else None], 0, 1 if quick else draws, SECONDS)
    for name, verdicts in found.items():
        head = {"plant": name, "Tustin error / noise": PLANTS[name].ratio, "draws": len(verdicts)}
        covered = dict(zip(KINDS, np.sum(verdicts, axis=0).tolist(), strict=True))
        yield head | covered | measure_widths(PLANTS[name])
