"""A check of the elements of a MAT-file, made before SciPy reads it.

SciPy's compiled reader trusts types and sizes, so a damaged file could crash the process or fill the memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from .. import limits
from ..errors import InputError

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINER_CLASSES, _DATA_CLASSES, _SPARSE_CLASS = range(1, 4), range(4, 16), 5
_COMPLEX_FLAG = 0x800


def check_structure(data: bytes) -> None:
    """Refuse a file of version 5 to 7 that is malformed or unpacks past the limit."""
    order = "<" if data[126:128] == b"IM" else ">"
    room = limits.MAX_FILE_BYTES
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            room -= len(unpacked)
            if room < 0:
                raise InputError(f"it unpacks to more than the limit of {limits.MAX_FILE_BYTES:,} bytes")
            kind, body = next(_elements(memoryview(unpacked), order))
        if kind == _MATRIX:
            _check_array(body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element."""
    start = 0
    while start + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # A small element packs its length, its type and its data into eight bytes.
            yield kind & 0xFFFF, data[start + 4 : start + 4 + min(kind >> 16, 4)]
            start += 8
            continue
        if start + 8 + length > len(data):
            raise InputError("the MATLAB file is cut short")
        yield kind, data[start + 8 : start + 8 + length]
        start += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _check_array(body: memoryview, order: str) -> None:
    """An array holds its flags, its dimensions, its name, and then data or other arrays."""
    parts = list(_elements(body, order))
    if not parts:
        return
    (flags,) = struct.unpack_from(f"{order}I", body, 8)
    kind = flags & 0xFF
    sound = len(parts[0][1]) == 8
    if kind in _DATA_CLASSES:
        expected = 3 + (3 if kind == _SPARSE_CLASS else 1) + bool(flags & _COMPLEX_FLAG)
        sound &= len(parts) == expected and all(part_type in _DATA_TYPES for part_type, _ in parts)
    elif kind in _CONTAINER_CLASSES:
        shape = [size for (size,) in struct.iter_unpack(f"{order}I", parts[1][1])]
        sound &= math.prod(shape) <= len(body)
    if not sound:
        raise InputError("the MATLAB file is damaged: an array is malformed")
    for part_type, part in parts:
        if part_type == _MATRIX:
            _check_array(part, order)
