"""Random draws, for as long as a part's time lasts."""

import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import count, repeat
from typing import TypeVar

from .methods import WORKERS

_T = TypeVar("_T")


def run_draws(
    judge: Callable[[str, int], _T], kinds: Sequence[str], first: int, draws: int | None, seconds: float
) -> dict[str, list[_T]]:
    """`judge(kind, seed)` for seeds from `first` on, equally many for each kind, on several processes.

    Without `draws`, no further seed is begun after `seconds`. Every draw that is begun counts.
    """
    found: dict[str, list[_T]] = {kind: [] for kind in kinds}
    deadline = time.perf_counter() + seconds
    with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool:
        for seed in count(first) if draws is None else range(first, first + draws):
            for kind, verdict in zip(kinds, pool.map(judge, kinds, repeat(seed)), strict=True):
                found[kind].append(verdict)
            if draws is None and time.perf_counter() > deadline:
                break
    return found
