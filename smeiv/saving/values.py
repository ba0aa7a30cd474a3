"""Values in a saved file. Reading is strict, because anyone may have written the file."""

import base64
import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import InputError

MAX_BYTES = 2 * 2**30
"""The most that a file may hold, and the most that its arrays may unpack to."""


class Damaged(InputError):
    """The file says that it is a saved result, but does not hold together."""


@contextmanager
def part(name: str) -> Iterator[None]:
    """Blame this part of the file for whatever goes wrong."""
    try:
        yield
    except Damaged:
        raise
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, zlib.error) as error:
        raise Damaged(f'the saved result is damaged in "{name}": {error}') from None


def fields(entry: Any, *names: str) -> list[Any]:
    """The values of an object that has these keys and no others."""
    if set(typed(entry, dict)) != set(names):
        raise ValueError(f"expected the keys {', '.join(names)}, but found {list(entry)!r:.200}")
    return [entry[name] for name in names]


def typed(value: Any, *kinds: type) -> Any:
    """The value, provided that it is of exactly one of these types."""
    if type(value) not in kinds:
        raise TypeError(f"expected {' or '.join(kind.__name__ for kind in kinds)}, not {value!r:.60}")
    return value


def number(value: Any, least: float = -math.inf) -> float:
    """A finite number from `least` up."""
    if not (math.isfinite(typed(value, int, float)) and value >= least):
        raise ValueError(f"the number {value} is out of range")
    return float(value)


def numbers(values: Any, count: int) -> np.ndarray:
    """A list of this many finite numbers."""
    if len(typed(values, list)) != count:
        raise ValueError(f"expected {count} numbers, not {len(values)}")
    return np.array([number(value) for value in values], float)


def packed(array: np.ndarray) -> dict[str, Any]:
    """An array as its shape and its little-endian doubles, compressed, in base64."""
    raw = np.ascontiguousarray(array, "<f8").tobytes()
    return {"shape": list(np.shape(array)), "data": base64.b64encode(zlib.compress(raw, 1)).decode()}


def packed_counts(counts: np.ndarray) -> dict[str, Any]:
    """The same for whole numbers. The sign goes to the lowest bit, and like bytes stand together."""
    words = ((counts << 1) ^ (counts >> 63)).astype("<i8").ravel()
    raw = words.view(np.uint8).reshape(-1, 8).T.tobytes()
    return {"shape": list(counts.shape), "data": base64.b64encode(zlib.compress(raw, 6)).decode()}


def unpacked_counts(entry: Any) -> np.ndarray:
    """The table that `packed_counts` wrote."""
    words = np.frombuffer(_raw(entry, (None, None)), np.uint8).reshape(8, -1).T.copy().view("<u8")
    return np.asarray(((words >> 1).astype(np.int64) ^ -(words & 1).astype(np.int64)).reshape(entry["shape"]))


def unpacked(entry: Any, *expected: int | None) -> np.ndarray:
    """The array that `packed` wrote. It must have this shape, in which None stands for any length."""
    return np.frombuffer(_raw(entry, expected), "<f8").astype(float).reshape(entry["shape"])


def _raw(entry: Any, expected: Sequence[int | None]) -> bytes:
    shape, data = fields(entry, "shape", "data")
    fits = len(shape) == len(expected) and all(
        typed(length, int) >= 0 and wanted in (None, length)
        for length, wanted in zip(shape, expected, strict=True)
    )
    if not fits:
        raise ValueError(f"an array has the shape {shape}, in place of {list(expected)}")
    size, stream = 8 * math.prod(shape), zlib.decompressobj()
    raw = stream.decompress(base64.b64decode(typed(data, str), validate=True), size + 1)
    if len(raw) != size or not stream.eof or stream.unused_data:
        raise ValueError(f"an array does not hold the {size // 8} numbers of its shape")
    return raw


def unpacked_size(entry: Any) -> int:
    """The bytes that all arrays within a JSON value say that they unpack to."""
    if isinstance(entry, dict) and set(entry) == {"shape", "data"}:
        return 8 * math.prod(abs(typed(length, int)) for length in entry["shape"])
    children = entry.values() if isinstance(entry, dict) else entry if isinstance(entry, list) else ()
    return sum(map(unpacked_size, children))


def optional(entry: Any, **defaults: Any) -> tuple[dict[str, Any], list[Any]]:
    """An object without these keys, and their values or else the defaults. Version 1 has none of them."""
    rest = {key: value for key, value in typed(entry, dict).items() if key not in defaults}
    return rest, [entry.get(key, default) for key, default in defaults.items()]


def runs_of(positions: Sequence[int]) -> list[list[int]]:
    """Increasing whole numbers as runs [first, last]."""
    parts = np.split(np.array(positions, int), np.flatnonzero(np.diff(positions) > 1) + 1)
    return [[int(run[0]), int(run[-1])] for run in parts if len(run)]


def from_runs(entry: Any, end: int, most: int | None = None) -> tuple[int, ...]:
    """The numbers that `runs_of` wrote. They lie below `end`, and there are at `most` so many."""
    found: list[int] = []
    for first, last in typed(entry, list):
        if not (found[-1] if found else -1) < typed(first, int) <= typed(last, int) < end:
            raise ValueError(f"the run from {first} to {last} is out of order or out of range")
        if most is not None and len(found) + last - first >= most:
            raise ValueError(f"the runs hold more than {most} numbers")
        found += range(first, last + 1)
    return tuple(found)
