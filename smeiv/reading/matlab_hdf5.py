"""MATLAB files of version 7.3, which are HDF5 files after a header of 512 bytes.

A variable is a dataset, or a group for a struct, with its type in the attribute MATLAB_class. Only what
lies in the file itself is read: no link is followed, and no filter is loaded as a plugin.
"""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError

NOT_NUMERIC = "is not a numeric array; save tables and other objects as plain arrays"

_ELSEWHERE = "is a link, or is stored in another file, and so is not read; save the array itself"
_NUMERIC = {"double", "single", "logical", *(f"{sign}int{8 << k}" for sign in ("", "u") for k in range(4))}
_BUILT_IN_FILTERS = {1, 2, 3}  # deflate, shuffle and the Fletcher checksum
_MOST_VARIABLES = 10_000


def hdf5_variables(data: bytes) -> dict[str, np.ndarray | str]:
    """Each variable and each field of a struct: its array, or the reason for leaving it unread."""
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        found = {}
        for name, item in _members(file, "", {file.id}):
            found[name] = item
            if len(found) > _MOST_VARIABLES:
                raise InputError(f"it has over {_MOST_VARIABLES:,} variables; save only those of the record")
        if (
            sum(_unpacked(item) for item in found.values() if not isinstance(item, str))
            > limits.MAX_FILE_BYTES
        ):
            raise InputError(f"it unpacks to more than the limit of {limits.MAX_FILE_BYTES:,} bytes")
        # MATLAB stores by columns, so HDF5 sees the axes reversed.
        return {
            name: item if isinstance(item, str) else np.asarray(item[()]).T for name, item in found.items()
        }


def _members(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    import h5py

    for name in group:
        if name.startswith("#"):  # #refs# and #subsystem# hold the contents of cells and objects.
            continue
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield prefix + name, _ELSEWHERE
            continue
        item = group[name]
        kind = item.attrs.get("MATLAB_class", "")
        kind = kind.decode("ascii", "replace") if isinstance(kind, bytes) else str(kind)
        if isinstance(item, h5py.Dataset):
            yield prefix + name, _fault(item, kind) or item
        elif kind == "struct" and item.id not in seen:
            seen.add(item.id)
            yield from _members(item, f"{prefix}{name}.", seen)
        else:
            yield prefix + name, NOT_NUMERIC


def _fault(dataset: Any, kind: str) -> str:
    layout = dataset.id.get_create_plist()
    if dataset.is_virtual or layout.get_external_count():
        return _ELSEWHERE
    if dataset.dtype.names == ("real", "imag"):
        return "holds complex values, not real numbers"
    if kind not in _NUMERIC or dataset.dtype.kind not in "biuf":
        return NOT_NUMERIC
    if dataset.attrs.get("MATLAB_empty", 0) or not dataset.size:  # The data of an empty array are its shape.
        return "is empty"
    if any(layout.get_filter(k)[0] not in _BUILT_IN_FILTERS for k in range(layout.get_nfilters())):
        return "is compressed in a way that MATLAB does not use; save it again from MATLAB"
    return ""


def _unpacked(dataset: Any) -> int:
    """The bytes that reading takes. A chunk is unpacked whole, however little of it is used."""
    return max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize
