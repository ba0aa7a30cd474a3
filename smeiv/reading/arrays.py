"""Named arrays, from NumPy and MATLAB files."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import IO
from zipfile import ZipFile

import numpy as np

from ..errors import InputError
from .periods import period
from .request import Request
from .table import Column, Table

_WIDEST_MATRIX = 1024


def read_npz(archive: ZipFile, request: Request) -> Table:
    """The table in a .npz archive."""
    arrays = {}
    for name in archive.namelist():
        with archive.open(name) as member:
            arrays[name.removesuffix(".npy")] = _load(member)
    return tabulate_arrays(arrays, request)


def read_npy(file: IO[bytes], request: Request) -> Table:
    """The table in a .npy file."""
    return tabulate_arrays({"data": _load(file)}, request)


def _load(file: IO[bytes]) -> np.ndarray | str:
    """An array, or the reason for leaving it unread."""
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        return "holds pickled objects, which are never loaded" if "pickle" in str(error) else "is damaged"


def tabulate_arrays(arrays: Mapping[str, np.ndarray | str], request: Request) -> Table:
    """A column for each vector and for each column of a matrix. A scalar may state the period."""
    request.refuse_unused("a file of arrays", "header", "sheet", "encoding", "delimiter")
    columns: list[Column] = []
    periods = set()
    for name, array in arrays.items():
        if isinstance(array, np.ndarray) and array.size == 1 and array.dtype.kind in "iuf":
            periods.add(period(name.rpartition(".")[2], repr(array.item())))
        else:
            first = len(columns) + 1
            columns += [replace(c, position=i) for i, c in enumerate(_columns(name, array), first)]
    if not columns:
        raise InputError("it holds no vectors or matrices")
    stated = frozenset(value for value in periods if value is not None)
    rows = range(1, max(len(column.cells) for column in columns) + 1)
    columns = [replace(column, cells=column.cells[request.span.slice]) for column in columns]
    return Table(columns, rows[request.span.slice], stated)


def _columns(name: str, array: np.ndarray | str) -> Iterator[Column]:
    short = (name.rpartition(".")[2],)
    if isinstance(array, str):
        yield Column(0, (), name, aliases=short, fault=array, numeric=False)
        return
    if array.dtype.names:
        for field in array.dtype.names:
            yield from _columns(f"{name}.{field}", array[field])
        return
    array = np.atleast_1d(array.squeeze())
    if array.ndim == 1:
        yield replace(typed_column(0, name, array), aliases=short)
    elif array.ndim > 2 or not 0 < min(array.shape) <= _WIDEST_MATRIX:
        yield from _columns(name, f"has shape {array.shape}, which is not that of a few channels")
    else:
        # Samples run along the longer axis.
        for k, cells in enumerate(array.T if len(array) >= array.shape[1] else array, 1):
            yield replace(typed_column(0, f"{name}{k}", cells), aliases=(f"{short[0]}{k}",), matrix=name)


def typed_column(position: int, name: str, cells: np.ndarray) -> Column:
    """A column from a one-dimensional array of any type."""
    if cells.dtype.kind == "U":
        return Column(position, cells.tolist(), name, numeric=False)
    if cells.dtype.kind not in "biufmM":
        return Column(position, (), name, fault=f"holds {cells.dtype}, not real numbers", numeric=False)
    return Column(position, cells, name)
