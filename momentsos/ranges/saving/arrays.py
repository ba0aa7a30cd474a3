"""Arrays and sets of positions as JSON. Reading is strict, because anyone may have written the file."""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import Annotated, Any

import msgspec
import numpy as np

Runs = tuple[tuple[int, int], ...]
"""Increasing whole numbers, as the first and the last of each run of consecutive ones."""


class _Packed(msgspec.Struct, forbid_unknown_fields=True):
    shape: list[Annotated[int, msgspec.Meta(ge=0)]]
    data: bytes


def pack_array(array: np.ndarray) -> dict[str, Any]:
    """Its shape, and its little-endian doubles, compressed, in base64."""
    raw = np.ascontiguousarray(array, "<f8").tobytes()
    return {"shape": list(np.shape(array)), "data": base64.b64encode(zlib.compress(raw, 1)).decode()}


def pack_counts(counts: np.ndarray) -> dict[str, Any]:
    """The same for whole numbers. The sign goes to the lowest bit, and like bytes stand together."""
    words = ((counts << 1) ^ (counts >> 63)).astype("<i8").ravel()
    raw = words.view(np.uint8).reshape(-1, 8).T.tobytes()
    stream = zlib.compressobj(strategy=zlib.Z_RLE)  # Beyond runs of zeros, nothing in these bytes repeats.
    data = stream.compress(raw) + stream.flush()
    return {"shape": list(counts.shape), "data": base64.b64encode(data).decode()}


def unpack_array(entry: Any, *expected: int | None) -> np.ndarray:
    """What `pack_array` wrote. It must have any shape that is given, in which None stands for any length."""
    shape, data = msgspec.structs.astuple(msgspec.convert(entry, _Packed))
    if expected and not (
        len(shape) == len(expected) and all(a in (None, b) for a, b in zip(expected, shape, strict=True))
    ):
        raise ValueError(f"an array has the shape {shape}, in place of {list(expected)}")
    size, stream = 8 * math.prod(shape), zlib.decompressobj()
    raw = stream.decompress(data, size + 1)
    if len(raw) != size or not stream.eof or stream.unused_data:
        raise ValueError(f"an array does not hold the {size // 8} numbers of its shape")
    return np.frombuffer(raw, "<f8").astype(float).reshape(shape)


def unpacked_size(entry: Any) -> int:
    """The bytes that all arrays within a JSON value say that they unpack to."""
    if isinstance(entry, dict) and set(entry) == {"shape", "data"}:
        return 8 * math.prod(map(abs, msgspec.convert(entry["shape"], list[int])))
    children = entry.values() if isinstance(entry, dict) else entry if isinstance(entry, list) else ()
    return sum(map(unpacked_size, children))


def to_runs(positions: Sequence[int] | np.ndarray) -> Runs:
    """Those of increasing whole numbers."""
    parts = np.split(np.array(positions, int), np.flatnonzero(np.diff(positions) > 1) + 1)
    return tuple((int(run[0]), int(run[-1])) for run in parts if len(run))


def from_runs(entry: Any, end: int, most: int | None = None) -> tuple[int, ...]:
    """The numbers in some runs. They must lie below `end`, and there may be at `most` so many."""
    found: list[int] = []
    for first, last in msgspec.convert(entry, Runs):
        if not (found[-1] if found else -1) < first <= last < end:
            raise ValueError(f"the run from {first} to {last} is out of order or out of range")
        if most is not None and len(found) + last - first >= most:
            raise ValueError(f"the runs hold more than {most} numbers")
        found += range(first, last + 1)
    return tuple(found)
