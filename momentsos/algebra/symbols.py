"""Variables as positive 64-bit integers, and their names.

A variable's id is a hash of its family's name and shape, followed by its flat index. Ids therefore
mean the same in every process, and a million variables need one entry here.
"""

import hashlib
import math
import re
from collections.abc import Iterable

import numpy as np

Family = tuple[str, tuple[int, ...]]
_INDEX_BITS = 30  # With the 33 bits of a family's key, an id fits in a signed 64-bit integer.
_families: dict[int, Family] = {}


def declare(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """The ids of the family with this name and shape, in flat order."""
    size = math.prod(shape)
    if size >= 2**_INDEX_BITS:
        raise ValueError(f'"{name}" would have {size:,} variables; the limit is {2**_INDEX_BITS:,}')
    return (register((name, shape)) << _INDEX_BITS) + np.arange(size, dtype=np.int64)


def register(family: Family) -> int:
    """Remember a family's name, and return its key."""
    key = int.from_bytes(hashlib.sha256(repr(family).encode()).digest()[:4], "big") + 1
    if _families.setdefault(key, family) != family:
        raise ValueError(f'the variable names "{family[0]}" and "{_families[key][0]}" collide; rename one')
    return key


def families(ids: np.ndarray) -> list[Family]:
    """The families that `ids` belong to, by name, with x2 before x10. Zeros are passed over."""
    found = [_families[int(key)] for key in np.unique(ids >> _INDEX_BITS) if key]
    return sorted(found, key=lambda family: (_natural_sort_key(family[0]), family))


def members(chosen: Iterable[Family]) -> np.ndarray:
    """The ids of all variables of these families."""
    return np.concatenate([np.zeros(0, np.int64), *(declare(*family) for family in chosen)])


def is_declared(family: Family) -> bool:
    """Whether this process has made variables of this name and shape."""
    return family in _families.values()


def member(family: Family, index: tuple[int, ...]) -> int:
    """The id of one variable of a family."""
    name, shape = family
    inside = len(index) == len(shape) and all(0 <= i < size for i, size in zip(index, shape, strict=True))
    if not inside or math.prod(shape) >= 2**_INDEX_BITS:
        raise ValueError(f'{list(index)} is no index of variables "{name}" of shape {shape}')
    return (register(family) << _INDEX_BITS) + (int(np.ravel_multi_index(index, shape)) if shape else 0)


def place_of(variable: int) -> tuple[Family, tuple[int, ...]]:
    """The family of a variable, and its index there."""
    family = _families[int(variable) >> _INDEX_BITS]
    return family, tuple(map(int, np.unravel_index(int(variable) & (2**_INDEX_BITS - 1), family[1])))


def name_of(variable: int) -> str:
    """The name as printed: x, x[3] or x[3,1]."""
    (name, shape), index = place_of(variable)
    return f"{name}[{','.join(map(str, index))}]" if shape else name


def positions(ids: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Where each of `ids` stands in `among`, or −1."""
    if len(among) == 0:
        return np.full(np.shape(ids), -1)
    order = np.argsort(among, kind="stable")
    found = order[np.minimum(np.searchsorted(among[order], ids), len(among) - 1)]
    return np.where(among[found] == ids, found, -1)


def _natural_sort_key(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
