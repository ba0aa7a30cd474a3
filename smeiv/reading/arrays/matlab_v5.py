"""MATLAB files of versions 5 to 7: a header, and then an element for each variable, which may be compressed.

An element is a type, a length and that many bytes. That of an array holds further elements: flags,
dimensions, name, and then numbers, text or other arrays.

SciPy is not used for these. It decodes a whole variable or nothing, fails on text outside the Basic
Multilingual Plane, gives all objects one name, and trusts the sizes in a damaged file.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from ...data.errors import InputError
from .matlab_values import (
    EMPTY,
    LONGEST_TEXT,
    NOT_NUMERIC,
    TOO_MANY,
    Allowance,
    Elements,
    Numbers,
    Value,
    name_from,
    numbers_or_scalar,
    refuse_unpacked,
)

_HEADER_BYTES, _TAG_BYTES, _CHUNK_BYTES = 128, 8, 2**16
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_WIDE_TEXT_TYPES = {4: "utf-16", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCT, _OLD_OBJECT, _TEXT, _NUMERIC, _OPAQUE = 1, 2, 3, 4, range(6, 16), 17
_COMPLEX_FLAG = 0x800
_CUT_SHORT = "the MATLAB file is cut short"
_MALFORMED = "the MATLAB file is damaged: an array is malformed"


@dataclass(frozen=True)
class _Element:
    kind: int
    start: int
    size: int
    packed: "_Element | None"  # the compressed element that it lies in, from whose start `start` counts


class _Inflater:
    """The unpacked bytes of a compressed element, read forward without being kept."""

    def __init__(self, file: IO[bytes], element: _Element) -> None:
        self.element, self.position = element, 0
        self._file, self._used, self._zlib = file, 0, zlib.decompressobj()

    def chunks(self, end: float) -> Iterator[bytes]:
        """The bytes from the present position to `end`, or as far as they go."""
        while self.position < end and not self._zlib.eof:
            if not (data := self._zlib.unconsumed_tail):
                self._file.seek(self.element.start + self._used)
                data = self._file.read(min(_CHUNK_BYTES, self.element.size - self._used))
                self._used += len(data)
            chunk = self._zlib.decompress(data, int(min(_CHUNK_BYTES, end - self.position)))
            if not data and not chunk:
                return
            self.position += len(chunk)
            yield chunk


def v5_variables(file: IO[bytes]) -> Iterator[tuple[str, Value]]:
    """The name and the value of each variable."""
    return _Parser(file).variables()


class _Parser:
    def __init__(self, file: IO[bytes]) -> None:
        file.seek(_HEADER_BYTES - 2)
        self._order = "<" if file.read(2) == b"IM" else ">"
        self._file, self._allowance = file, Allowance()
        self._inflater: _Inflater | None = None

    def variables(self) -> Iterator[tuple[str, Value]]:
        size, unpacked = self._file.seek(0, io.SEEK_END), 0
        if size < _HEADER_BYTES:
            raise InputError(_CUT_SHORT)
        for outer in self._parts(_Element(0, _HEADER_BYTES, size - _HEADER_BYTES, None)):
            element = self._tag(0, outer) if outer.kind == _COMPRESSED else outer
            if element.packed:
                refuse_unpacked(unpacked := unpacked + element.size)
            name, value = self._array(element)
            if element.packed:
                self._verify(outer, element.start + element.size)
            if name:  # The variable without a name holds the contents of objects.
                yield name, value

    def _verify(self, packed: _Element, end: int) -> None:
        """Unpack an element to its end, where zlib tests the checksum."""
        inflater = self._inflated_to(packed, end)
        if inflater.position < end:
            raise InputError(_CUT_SHORT)
        if sum(map(len, inflater.chunks(end + _TAG_BYTES))) == _TAG_BYTES:  # More than padding is left.
            raise InputError(_MALFORMED)

    def _inflated_to(self, packed: _Element, position: int) -> _Inflater:
        if not self._inflater or self._inflater.element is not packed or self._inflater.position > position:
            self._inflater = _Inflater(self._file, packed)
        for _ in self._inflater.chunks(position):
            pass
        return self._inflater

    def _bytes(self, element: _Element) -> bytes | bytearray:
        data: bytes | bytearray = bytearray()
        if element.packed:
            for chunk in self._inflated_to(element.packed, element.start).chunks(
                element.start + element.size
            ):
                data += chunk
        else:
            self._file.seek(element.start)
            data = self._file.read(element.size)
        if len(data) < element.size:
            raise InputError(_CUT_SHORT)
        return data

    def _tag(self, start: int, packed: _Element | None) -> _Element:
        (kind,) = struct.unpack(f"{self._order}I", self._bytes(_Element(0, start, 4, packed)))
        if kind >> 16:  # A small element packs its length, its type and its data into eight bytes.
            return _Element(kind & 0xFFFF, start + 4, min(kind >> 16, 4), packed)
        (size,) = struct.unpack(f"{self._order}I", self._bytes(_Element(0, start + 4, 4, packed)))
        return _Element(kind, start + _TAG_BYTES, size, packed)

    def _parts(self, whole: _Element) -> Iterator[_Element]:
        start, end = whole.start, whole.start + whole.size
        while start + _TAG_BYTES <= end:
            part = self._tag(start, whole.packed)
            if part.start + part.size > end:
                raise InputError(_CUT_SHORT)
            yield part
            length = part.start + part.size - start
            start += length if part.kind == _COMPRESSED else max(length + -length % 8, _TAG_BYTES)

    def _type(self, element: _Element) -> np.dtype:
        if element.kind not in _NUMBER_TYPES:
            raise InputError(_MALFORMED)
        return np.dtype(self._order + _NUMBER_TYPES[element.kind])

    def _numbers(self, element: _Element) -> np.ndarray:
        return np.frombuffer(self._bytes(element), self._type(element))

    def _array(self, element: _Element) -> tuple[str, Value]:
        if element.kind != _MATRIX:
            raise InputError(_MALFORMED)
        if not element.size:
            return "", EMPTY
        parts = self._parts(element)
        flags = int(self._numbers(_next(parts))[0])
        kind = flags & 0xFF
        shape = () if kind == _OPAQUE else tuple(self._numbers(_next(parts)).tolist())
        if min(shape, default=0) < 0:
            raise InputError(_MALFORMED)
        name = name_from(bytes(self._bytes(_next(parts))))
        if kind in _NUMERIC:
            return name, self._numeric(parts, shape, bool(flags & _COMPLEX_FLAG))
        if kind == _TEXT:
            return name, self._text(next(parts, None), shape)
        if kind == _CELL:
            return name, self._cells(parts, math.prod(shape))
        if kind == _OLD_OBJECT:
            _next(parts)  # After the name of its class, it is a struct.
        return name, self._structs(parts, math.prod(shape)) if kind in (_STRUCT, _OLD_OBJECT) else NOT_NUMERIC

    def _numeric(self, parts: Iterator[_Element], shape: tuple[int, ...], is_complex: bool) -> Value:
        real = _next(parts)
        if real.size != math.prod(shape) * self._type(real).itemsize:
            raise InputError(_MALFORMED)
        if is_complex:
            _next(parts)
            return Numbers(
                shape, lambda: np.broadcast_to(np.complex128(), shape)
            )  # Its type gets it refused.
        if not real.size:
            return EMPTY
        return numbers_or_scalar(shape, lambda: self._numbers(real).reshape(shape, order="F"))

    def _text(self, element: _Element | None, shape: tuple[int, ...]) -> Value:
        """The dimensions count characters, bytes or UTF-16 units, by writer, so only the bytes are used."""
        if not element or sum(size > 1 for size in shape) > 1 or element.size > 4 * LONGEST_TEXT:
            return NOT_NUMERIC
        raw = bytes(self._bytes(element))
        if element.kind not in _WIDE_TEXT_TYPES:
            return name_from(raw)
        return raw.decode(
            _WIDE_TEXT_TYPES[element.kind] + ("-le" if self._order == "<" else "-be"), "replace"
        )

    def _cells(self, parts: Iterator[_Element], count: int) -> Value:
        if count == 1:
            return self._array(_next(parts))[1]
        if not self._allowance.grants(count):
            return TOO_MANY
        return Elements([self._array(_next(parts))[1] for _ in range(count)], is_cell=True)

    def _structs(self, parts: Iterator[_Element], count: int) -> Value:
        width = max(int(self._numbers(_next(parts))[0]), 1)
        raw = bytes(self._bytes(_next(parts)))
        names = [name_from(raw[k : k + width].partition(b"\0")[0]) for k in range(0, len(raw), width)]
        if len(set(names)) < len(names):  # Long names that were cut to one width can come out equal.
            names = [f"_{n}_{name}" if (n := names[:k].count(name)) else name for k, name in enumerate(names)]
        if count != 1 and not self._allowance.grants(count * max(len(names), 1)):
            return TOO_MANY
        items: list[Value] = [{name: self._array(_next(parts))[1] for name in names} for _ in range(count)]
        return items[0] if count == 1 else Elements(items, is_cell=False)


def _next(parts: Iterator[_Element]) -> _Element:
    if (part := next(parts, None)) is None:
        raise InputError(_MALFORMED)
    return part
