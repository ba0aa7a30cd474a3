"""Checks before a library decodes a MATLAB file. The libraries trust its sizes, its types and its links."""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

from ... import limits
from ...errors import InputError
from ..tables.table import refuse_unpacked

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OLD_OBJECT, _SPARSE, _LAST_NUMERIC, _OPAQUE = 1, 2, 3, 5, 15, 17  # classes of arrays
_COMPLEX_FLAG = 0x800
_BUILT_IN_FILTERS = {1, 2, 3}  # deflate, shuffle and the Fletcher checksum
_CUT_SHORT = "the MATLAB file is cut short"


def check_elements(data: bytes, order: str) -> list[str]:
    """Check what follows the header in versions 5 to 7, and return the names of the variables."""
    names, size = [], 0
    for kind, body in _split_elements(memoryview(data), order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, limits.MAX_FILE_BYTES + 1 - size)
            refuse_unpacked(size := size + len(unpacked))
            kind, body = next(_split_elements(memoryview(unpacked), order))
        names.append(_check_array(body, order))
    if not names:
        raise InputError(_CUT_SHORT)
    return list(filter(None, names))  # The variable without a name holds the contents of objects.


def _split_elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each element."""
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        # A small element packs its length, its type and its data into eight bytes.
        start, kind, size = (4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (8, kind, size)
        if start + size > len(data):
            raise InputError(_CUT_SHORT)
        yield kind, data[start : start + size]
        data = data[start + size + (0 if kind == _COMPRESSED else -(start + size) % 8) :]


def _check_array(body: memoryview, order: str) -> str:
    """Check that an array has the parts that its flags announce, and return its name."""
    if not body:
        return ""
    kinds, parts = zip(*_split_elements(body, order), strict=True)
    (flags,) = struct.unpack_from(f"{order}I", parts[0])
    kind, arrays = flags & 0xFF, kinds.count(_MATRIX)
    sound = len(parts[0]) == 8 and (kind == _OPAQUE or len(parts[1]) >= 4)
    sound &= set(kinds) <= {*_DATA_TYPES, _MATRIX}
    if kind in (_CELL, _STRUCT, _OLD_OBJECT):
        count = math.prod(struct.unpack(f"{order}{len(parts[1]) // 4}i", parts[1]))
        sound &= count <= max(arrays, 1)
    elif kind <= _LAST_NUMERIC:
        sound &= not arrays and len(parts) >= 4 + bool(flags & _COMPLEX_FLAG) + 2 * (kind == _SPARSE)
    if not sound:
        raise InputError("the MATLAB file is damaged: an array is malformed")
    for part in (part for inner, part in zip(kinds, parts, strict=True) if inner == _MATRIX):
        _check_array(part, order)
    return str(parts[1 if kind == _OPAQUE else 2], "utf-8", "replace")


def check_hdf5(path: str) -> list[str]:
    """Check that version 7.3 keeps its data in the file itself, and return the names of the variables."""
    import h5py

    sizes: list[int] = []

    def find_foreign(name: str, link: Any) -> str | None:
        if isinstance(link, h5py.HardLink) and isinstance(item := file[name], h5py.Dataset):
            sizes.append(max(item.size or 0, math.prod(item.chunks or ())) * item.dtype.itemsize)
            layout = item.id.get_create_plist()
            filters = {layout.get_filter(k)[0] for k in range(layout.get_nfilters())}
            return name if item.is_virtual or item.external or filters - _BUILT_IN_FILTERS else None
        return None if isinstance(link, h5py.HardLink) else name

    with h5py.File(path, "r") as file:
        if name := file.visititems_links(find_foreign):
            raise InputError(f'"{name}" is a link, lies in another file, or is compressed by a plugin')
        refuse_unpacked(sum(sizes))
        return [name for name in file if name[:1] != "#"]
