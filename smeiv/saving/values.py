"""Values in a saved file. Reading is strict, because anyone may have written the file."""

import math
import zlib
from collections.abc import Iterator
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
    except (
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        AttributeError,
        RecursionError,
        zlib.error,
    ) as error:
        raise Damaged(f'the saved result is damaged in "{name}": {error}') from None


def fields(entry: Any, *names: str) -> list[Any]:
    """The values of an object that has these keys and no others."""
    if set(require_type(entry, dict)) != set(names):
        raise ValueError(f"expected the keys {', '.join(names)}, but found {list(entry)!r:.200}")
    return [entry[name] for name in names]


def require_type(value: Any, *kinds: type) -> Any:
    """The value, provided that it is of exactly one of these types."""
    if type(value) not in kinds:
        raise TypeError(f"expected {' or '.join(kind.__name__ for kind in kinds)}, not {value!r:.60}")
    return value


def number(value: Any, least: float = -math.inf) -> float:
    """A finite number from `least` up."""
    if not (math.isfinite(require_type(value, int, float)) and value >= least):
        raise ValueError(f"the number {value} is out of range")
    return float(value)


def numbers(values: Any, count: int) -> np.ndarray:
    """A list of this many finite numbers."""
    if len(require_type(values, list)) != count:
        raise ValueError(f"expected {count} numbers, not {len(values)}")
    return np.array([number(value) for value in values], float)


def optional(entry: Any, **defaults: Any) -> tuple[dict[str, Any], list[Any]]:
    """An object without these keys, and their values or else the defaults."""
    rest = {key: value for key, value in require_type(entry, dict).items() if key not in defaults}
    return rest, [entry.get(key, default) for key, default in defaults.items()]
