"""The stages of a recursion, cut into pieces that run side by side in the eight lanes."""

import math
from functools import lru_cache

import numpy as np

from .lanes import WIDTH, zeros

_JOIN_COST = 4  # Of eight further pieces, in chunks.


class Pieces:
    """A *chunk* holds one stage of each of eight pieces, and a *group* is the chunks of those pieces.

    A piece that is shorter than its group is padded at its end.

    Attributes
    ----------
    stages : ndarray
        For each chunk and lane its stage, or −1.
    bounds : ndarray
        The chunk at which each group begins, and the number of chunks.
    slots : ndarray
        For each piece, in the order of the stages, 8·group + lane.
    opens : ndarray of bool
        For each piece, whether its state starts afresh. A last entry, true, closes the list.
    """

    def __init__(self, first: np.ndarray) -> None:
        self.count, runs = len(first), np.diff(np.flatnonzero(first), append=len(first))
        limits = {-(-self.count // parts) for parts in (8, 9, 10, 12, 14, 16, 24, 32, 48, 64)}
        lengths = min((_cut(runs, limit) for limit in sorted(limits, reverse=True)), key=_estimate_cost)
        begins, order = np.cumsum(lengths) - lengths, np.argsort(-lengths, kind="stable")
        self.slots, self.opens = np.argsort(order), np.append(first[begins], True)
        self.bounds = np.append(0, np.cumsum(lengths[order[::WIDTH]]))
        origins = self.bounds[self.slots // WIDTH] - begins
        self._chunks = np.repeat(origins, lengths) + np.arange(self.count)
        self._lanes = np.repeat(self.slots % WIDTH, lengths)
        self.stages = np.full((self.bounds[-1], WIDTH), -1)
        self.stages[self._chunks, self._lanes] = np.arange(self.count)

    def spread(self, array: np.ndarray, padding: np.ndarray | float = 0.0) -> np.ndarray:
        """Deal the first axis of `array` out to chunks and lanes."""
        out = zeros(len(self.stages), *array.shape[1:])
        by_lane = out.reshape(len(out), math.prod(array.shape[1:]), WIDTH).swapaxes(1, 2)
        by_lane[self._chunks, self._lanes] = array.reshape(self.count, by_lane.shape[2])
        by_lane[self.stages < 0] = np.ravel(padding)
        return out

    def collect(self, array: np.ndarray) -> np.ndarray:
        """Undo `spread`."""
        by_lane = array.reshape(len(array), math.prod(array.shape[1:-1]), WIDTH).swapaxes(1, 2)
        return by_lane[self._chunks, self._lanes].reshape(self.count, *array.shape[1:-1])

    def padding(self, array: np.ndarray) -> np.ndarray:
        """What `collect` leaves out."""
        return np.asarray(np.moveaxis(array, -1, 1)[self.stages < 0])


def get_pieces(first: np.ndarray) -> Pieces:
    """The pieces for the stages that start afresh. A search asks for the same ones again and again."""
    return _make_pieces(np.asarray(first, bool).tobytes())


@lru_cache(maxsize=8)
def _make_pieces(first: bytes) -> Pieces:
    return Pieces(np.frombuffer(first, bool))


def _cut(runs: np.ndarray, limit: int) -> np.ndarray:
    """The lengths of the fewest pieces, nearly equal within each run, that are no longer than `limit`."""
    parts = -(-runs // limit)
    number = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.asarray(np.repeat(runs // parts, parts) + (number < np.repeat(runs % parts, parts)))


def _estimate_cost(lengths: np.ndarray) -> int:
    return int((np.sort(lengths)[::-1][::WIDTH] + _JOIN_COST).sum())
