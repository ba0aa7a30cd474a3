"""MATLAB files of version 7.3, which are HDF5 files after a header of 512 bytes.

A variable is a dataset, or a group for a struct, with its type in the attribute MATLAB_class. A cell array is
a dataset of references, and a struct array is a group with such a dataset, of no class, for each field. Only
what lies in the file itself is read: no link is followed, and no filter is loaded as a plugin.
"""

import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from ... import limits
from ...data.errors import InputError
from .matlab_values import (
    EMPTY,
    LONGEST_TEXT,
    NOT_NUMERIC,
    TOO_MANY,
    Allowance,
    Elements,
    Unread,
    Value,
    name_from,
    numbers_or_scalar,
    refuse_unpacked,
)

_ELSEWHERE = Unread("is a link, or is stored in another file, and so is not read; save the array itself")
_NUMERIC = {"double", "single", "logical", *(f"{sign}int{8 << k}" for sign in ("", "u") for k in range(4))}
_BUILT_IN_FILTERS = {1, 2, 3}  # deflate, shuffle and the Fletcher checksum
_MOST_VARIABLES = 10_000


def hdf5_variables(file: h5py.File) -> Iterator[tuple[str, Value]]:
    """The name and the value of each variable."""
    return iter(_Parser(file).fields(file, False).items())


class _Parser:
    """A value is `nested` if it lies in a struct array or a cell array. Past a limit, such a value is left
    unread, while any other has the file refused."""

    def __init__(self, file: h5py.File) -> None:
        self._file, self._allowance, self._seen = file, Allowance(), {file.id}
        self._variables = self._bytes = self._nested_bytes = 0

    def fields(self, group: h5py.Group, nested: bool) -> dict[str, Value]:
        return {name: self._value(item, nested) for name, item in _members(group)}

    def _value(self, item: Any, nested: bool) -> Value:
        if not nested:
            self._variables += 1
            if self._variables > _MOST_VARIABLES:
                raise InputError(f"it has over {_MOST_VARIABLES:,} variables; save only those of the record")
        if isinstance(item, Unread):
            return item
        kind = _class(item)
        if isinstance(item, h5py.Dataset) and kind != "cell":
            return _fault(item) or self._array(item, kind, nested)
        if item.id in self._seen:  # A container may hold itself.
            return NOT_NUMERIC
        self._seen.add(item.id)
        if isinstance(item, h5py.Dataset):
            return _fault(item) or self._cells(item)
        return self._structs(item, nested) if kind == "struct" else NOT_NUMERIC

    def _array(self, dataset: h5py.Dataset, kind: str, nested: bool) -> Value:
        if dataset.dtype.names == ("real", "imag"):
            return Unread("holds complex values, not real numbers")
        if kind == "char" and dataset.dtype.kind == "u":
            return _text(dataset)
        if kind not in _NUMERIC or dataset.dtype.kind not in "biuf":
            return NOT_NUMERIC
        if not nested:
            self._bytes += _unpacked(dataset)
            refuse_unpacked(self._bytes)
        elif self._nested_bytes + _unpacked(dataset) > limits.MAX_FILE_BYTES:
            return TOO_MANY
        else:
            self._nested_bytes += _unpacked(dataset)
        # MATLAB stores by columns, so HDF5 sees the axes reversed. An open dataset would keep its cache.
        reference = dataset.ref
        return numbers_or_scalar(dataset.shape[::-1], lambda: np.asarray(self._file[reference][()]).T)

    def _cells(self, dataset: h5py.Dataset) -> Value:
        if not _holds_references(dataset):
            return NOT_NUMERIC
        return (
            Elements(self._referred(dataset), is_cell=True)
            if self._allowance.grants(_entries(dataset))
            else TOO_MANY
        )

    def _structs(self, group: h5py.Group, nested: bool) -> Value:
        members = dict(_members(group))
        if not members or not all(_holds_references(item) and not _class(item) for item in members.values()):
            if nested and not self._allowance.grants(len(members)):
                return TOO_MANY
            return {name: self._value(item, nested) for name, item in members.items()}
        if len({item.shape for item in members.values()}) > 1:
            return dict.fromkeys(members, NOT_NUMERIC)
        if not self._allowance.grants(sum(map(_entries, members.values()))):
            return dict.fromkeys(members, TOO_MANY)
        rows = zip(*map(self._referred, members.values()), strict=True)
        return Elements([dict(zip(members, row, strict=True)) for row in rows], False, tuple(members))

    def _referred(self, dataset: h5py.Dataset) -> list[Value]:
        return [self._value(self._file[ref], True) if ref else EMPTY for ref in np.ravel(dataset[()])]


def _members(group: h5py.Group) -> Iterator[tuple[str, Any]]:
    for key in group:
        raw = key if isinstance(key, bytes) else key.encode("utf-8", "surrogateescape")
        if not raw.startswith(b"#"):  # #refs# and #subsystem# hold the contents of cells and objects.
            linked = group.id.links.get_info(raw).type != h5py.h5l.TYPE_HARD
            yield name_from(raw), _ELSEWHERE if linked else group[raw]


def _class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return name_from(kind) if isinstance(kind, bytes) else str(kind)


def _holds_references(item: Any) -> bool:
    dataset = isinstance(item, h5py.Dataset)
    return dataset and h5py.check_ref_dtype(item.dtype) is h5py.Reference and not _fault(item)


def _fault(dataset: h5py.Dataset) -> Unread | None:
    layout = dataset.id.get_create_plist()
    if dataset.is_virtual or layout.get_external_count():
        return _ELSEWHERE
    if dataset.attrs.get("MATLAB_empty", 0) or not dataset.size:  # The data of an empty array are its shape.
        return EMPTY
    if any(layout.get_filter(k)[0] not in _BUILT_IN_FILTERS for k in range(layout.get_nfilters())):
        return Unread("is compressed in a way that MATLAB does not use; save it again from MATLAB")
    return None


def _text(dataset: h5py.Dataset) -> Value:
    if _entries(dataset) > LONGEST_TEXT or sum(size > 1 for size in dataset.shape) > 1:
        return NOT_NUMERIC
    width = dataset.dtype.itemsize
    raw = np.asarray(dataset[()], f"<u{width}").tobytes()
    return name_from(raw) if width == 1 else raw.decode("utf-16-le" if width == 2 else "utf-32-le", "replace")


def _entries(dataset: h5py.Dataset) -> int:
    """The entries that reading takes. A chunk is unpacked whole, however little of it is used."""
    return max(dataset.size, math.prod(dataset.chunks or ()))


def _unpacked(dataset: h5py.Dataset) -> int:
    return _entries(dataset) * dataset.dtype.itemsize
