"""The names that engineers give to the poles of one denominator."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np


class Mode(NamedTuple):
    """A quantity of one model. `ranks` are the places of its poles among all, from the least modulus up."""

    kind: str
    name: str
    ranks: tuple[int, ...]
    value: float


def modes(alpha: np.ndarray) -> Iterator[Mode]:
    """A time constant for each real pole but 0, and a natural frequency and a damping for each pair."""
    poles = np.roots(np.append(alpha, 1.0)[::-1])
    poles = poles[np.lexsort((poles.imag, np.abs(poles)))].tolist()
    real = [((k,), -1 / pole.real) for k, pole in enumerate(poles) if pole.real and not pole.imag]
    pairs = [((k - 1, k), pole) for k, pole in enumerate(poles) if pole.imag > 0]
    if len(alpha) == 2 and alpha[0] > 0:  # These two are defined whether the poles are real or not.
        for speed, one in zip(("slow", "fast"), real, strict=False):
            yield Mode("time_constant", f"{speed}_time_constant", *one)
        yield Mode("natural_frequency", "natural_frequency", (0, 1), root := float(np.sqrt(alpha[0])))
        yield Mode("damping", "damping", (0, 1), float(alpha[1]) / (2 * root))
        return
    found: dict[str, Sequence[tuple[tuple[int, ...], float]]] = {
        "time_constant": real,
        "natural_frequency": [(ranks, abs(pole)) for ranks, pole in pairs],
        "damping": [(ranks, -pole.real / abs(pole)) for ranks, pole in pairs],
    }
    for kind, values in found.items():
        for i, own in enumerate(values, 1):
            yield Mode(kind, f"{kind}_{i}" if len(values) > 1 else kind, *own)
