"""MATLAB files, up to version 7."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from .. import limits
from ..errors import InputError
from .arrays import tabulate_arrays
from .request import Request
from .table import Table

_HEADER_BYTES = 128
_COMPRESSED = 15
_CHUNK = 4096


def read_matlab(data: bytes, request: Request) -> Table:
    """The table in a .mat file. The fields of a struct are named as in MATLAB: run.y."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 format is not read; save it again with save(FILE, '-v7')")
    if data[126:128] in (b"IM", b"MI"):
        _check_unpacked_size(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # SciPy only warns when it skips or replaces a variable.
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    named = {name: value for name, value in variables.items() if not name.startswith("__")}
    return tabulate_arrays(dict(_flatten(named, "")), request)


def _flatten(variables: Mapping[str, object], prefix: str) -> Iterator[tuple[str, np.ndarray | str]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, int | float | np.ndarray) and np.asarray(value).dtype.kind in "biufc":
            yield prefix + name, np.asarray(value)
        else:
            yield prefix + name, "is not a numeric array; save tables and other objects as plain arrays"


def _check_unpacked_size(data: bytes) -> None:
    """Inflate each variable in small pieces, so that a tiny file cannot fill the memory."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    start, total = _HEADER_BYTES, 0
    while start + tag.size <= len(data):
        kind, length = tag.unpack_from(data, start)
        start, end = start + tag.size, start + tag.size + length
        if end > len(data):
            raise InputError("the MATLAB file is cut short")
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            for offset in range(start, end, _CHUNK):
                total += len(inflater.decompress(data[offset : min(offset + _CHUNK, end)]))
                if total > limits.MAX_FILE_BYTES:
                    raise InputError(f"it unpacks to more than the limit of {limits.MAX_FILE_BYTES:,} bytes")
        start = end
