"""Monomials as rows of variable ids: products, indexing and bases.

A monomial is a row of ids in falling order, repeated for powers and padded with zeros, so its cost
depends on its degree alone. The empty monomial, all zeros, is the constant 1.
"""

from itertools import combinations_with_replacement

import numpy as np

from ..runtime.jit import bare_kernel, inline, kernel

ONE = np.zeros((1, 0), np.int64)


@inline
def merge(a: np.ndarray, i: int, b: np.ndarray, j: int, out: np.ndarray, k: int) -> None:
    """out[k] = a[i]·b[j]. The product must fit the width of `out`."""
    left = right = 0
    for place in range(out.shape[1]):
        x = a[i, left] if left < a.shape[1] else 0
        y = b[j, right] if right < b.shape[1] else 0
        if x >= y:
            out[k, place] = x
            left += 1
        else:
            out[k, place] = y
            right += 1


@inline
def find_slot(rows: np.ndarray, i: int, table: np.ndarray, slots: np.ndarray, mask: int) -> int:
    """Open addressing: the slot that names a row of `table` equal to rows[i], or else a free one."""
    code = np.uint64(0)
    for place in range(rows.shape[1]):
        code = (code ^ np.uint64(rows[i, place])) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(29)
    slot = int(np.int64(code & np.uint64(mask)))
    while slots[slot] >= 0:
        same = True
        for place in range(rows.shape[1]):
            same &= table[slots[slot], place] == rows[i, place]
        if same:
            break
        slot = (slot + 1) & mask
    return slot


@bare_kernel
def table_size(entries: int) -> int:
    """A power of two that leaves a table with this many entries at most half full."""
    size = 4
    while size < 2 * entries:
        size *= 2
    return size


@kernel
def _multiply(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.empty((len(a), a.shape[1] + b.shape[1]), np.int64)
    for i in range(len(a)):
        merge(a, i, b, i, out, i)
    return out


@kernel
def _index(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    slots = np.full(table_size(len(rows)), -1, np.int32)
    labels, firsts, count = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32), 0
    for i in range(len(rows)):
        slot = find_slot(rows, i, rows, slots, len(slots) - 1)
        if slots[slot] < 0:
            slots[slot], labels[i], firsts[count] = i, count, i
            count += 1
        else:
            labels[i] = labels[slots[slot]]
    return firsts[:count], labels


def _flatten(rows: np.ndarray) -> np.ndarray:
    return np.require(rows, np.int64, ["C", "W"]).reshape(int(np.prod(rows.shape[:-1])), rows.shape[-1])


def products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Multiply monomials; all axes but the last broadcast."""
    shape = np.broadcast_shapes(a.shape[:-1], b.shape[:-1])
    left, right = (_flatten(np.broadcast_to(x, (*shape, x.shape[-1]))) for x in (a, b))
    return _multiply(left, right).reshape(*shape, a.shape[-1] + b.shape[-1])


def index(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct monomials in order of first appearance, and each row's position among them."""
    flat = _flatten(rows)
    firsts, labels = _index(flat)
    return flat[firsts], labels.reshape(rows.shape[:-1])


def lookup(rows: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The first position of each of `rows` in a table of monomials, or −1."""
    firsts, labels = _index(_flatten(join([table, _flatten(rows)])))
    found = firsts[labels[len(table) :]]
    return np.where(found < len(table), found, -1).reshape(rows.shape[:-1])


def degrees(rows: np.ndarray) -> np.ndarray:
    """The degree of each monomial."""
    return np.count_nonzero(rows, axis=-1)


def resize(rows: np.ndarray, width: int) -> np.ndarray:
    """The same monomials in rows of another width, which must be at least their degree."""
    if width <= rows.shape[-1]:
        return np.ascontiguousarray(rows[..., :width])
    out = np.zeros((*rows.shape[:-1], width), np.int64)
    out[..., : rows.shape[-1]] = rows
    return out


def trim(rows: np.ndarray) -> np.ndarray:
    """The same monomials without the padding that none of them needs."""
    width = rows.shape[-1]
    while width and not rows[..., width - 1].any():
        width -= 1
    return resize(rows, width)


def join(tables: list[np.ndarray]) -> np.ndarray:
    """Tables of monomials of any widths, one after the other."""
    width = max(table.shape[-1] for table in tables)
    return np.concatenate([resize(table, width) for table in tables])


def sort_factors(rows: np.ndarray) -> np.ndarray:
    """Rows of ids in any order, zeros anywhere, as monomials."""
    return np.ascontiguousarray(np.sort(rows, axis=-1)[..., ::-1])


def dense_basis(ids: np.ndarray, degree: int) -> np.ndarray:
    """All monomials up to `degree` in these variables, by degree, starting with 1.

    `ids` of shape (..., n) gives one basis for each set of n variables, of shape (..., size, degree).
    """
    count = ids.shape[-1]
    pattern = np.array(list(combinations_with_replacement(range(count + 1), degree)), np.int64)
    with_one = np.concatenate([np.zeros((*ids.shape[:-1], 1), np.int64), ids], axis=-1)
    return sort_factors(with_one[..., pattern.reshape(max(len(pattern), 1), degree)])
