"""Named arrays, from NumPy and MATLAB files."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import IO
from zipfile import ZipFile

import numpy as np

from ...data.errors import InputError
from ..tables.periods import period
from ..tables.request import Request, Span
from ..tables.table import PREVIEW_ROWS, Column, Loaded, Table, Timing

_WIDEST_MATRIX = 1024


@dataclass(frozen=True)
class Variable:
    """An array in a file. It is read once for a preview and again if chosen, so that none need be kept."""

    name: str
    read: Callable[[], np.ndarray | str]  # gives the array, or the reason for leaving it unread
    titles: tuple[str, ...] = ()  # This field and those below pass to its columns.
    unit: str = ""
    nested: bool = False
    time: str = ""  # the name of the variable with its times
    timings: tuple[Timing, ...] = ()


def read_npz(archive: ZipFile, request: Request) -> Table:
    """The table in a .npz archive."""

    def read(name: str) -> np.ndarray | str:
        with archive.open(name) as member:
            return _load(member)

    names = dict.fromkeys(archive.namelist())
    return tabulate_arrays(
        [Variable(name.removesuffix(".npy"), partial(read, name)) for name in names], request
    )


def read_npy(file: IO[bytes], request: Request) -> Table:
    """The table in a .npy file."""
    return tabulate_arrays([Variable("data", partial(_load, file))], request)


def _load(file: IO[bytes]) -> np.ndarray | str:
    """An array, or the reason for leaving it unread."""
    file.seek(0)
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        return "holds pickled objects, which are never loaded" if "pickle" in str(error) else "is damaged"


def preview_slices(span: Span) -> tuple[slice, slice]:
    """The first requested samples, and the first of those above them."""
    first = span.first - 1
    return slice(first, min(first + PREVIEW_ROWS, span.last)), slice(min(first, PREVIEW_ROWS))


def tabulate_arrays(variables: Iterable[Variable], request: Request) -> Table:
    """A column for each vector and for each column of a matrix. A scalar may state the period."""
    request.refuse_unused("a file of arrays", "header", "sheet", "encoding", "delimiter")
    columns: list[Column] = []
    origins: list[tuple[Variable, int]] = []  # for each column, its variable and its index in that
    periods: set[float | None] = set()
    for variable in variables:
        array = variable.read()
        if isinstance(array, np.ndarray) and array.size == 1 and array.dtype.kind in "iuf":
            periods.add(period(variable.name.rpartition(".")[2], repr(array.item())))
            continue
        for index, column in enumerate(_previews(variable, array, request.span)):
            columns.append(replace(column, position=len(columns) + 1))
            origins.append((variable, index))
        del array
    if not columns:
        raise InputError("it holds no vectors or matrices")
    positions = {column.name: column.position for column in columns if column.name}
    columns = [
        replace(column, time_position=positions.get(variable.time))
        for column, (variable, _) in zip(columns, origins, strict=True)
    ]

    def load(wanted: Sequence[Column]) -> Loaded:
        whole = []
        for variable, group in groupby(wanted, lambda column: origins[column.position - 1][0]):
            vectors = list(_vectors(variable.name, variable.read()))
            for column in group:
                part = _part(*vectors[origins[column.position - 1][1]], request.span.slice)
                whole.append(replace(column, cells=part.cells))
        first = request.span.first
        return range(first, first + max(len(column.cells) for column in whole)), whole

    return Table(columns, load, frozenset(filter(None, periods)))


def _previews(variable: Variable, array: np.ndarray | str, span: Span) -> Iterator[Column]:
    preview, skipped = preview_slices(span)
    for name, number, cells in _vectors(variable.name, array):
        titles = [title + number for title in variable.titles if number]
        yield replace(
            _part(name, number, cells, preview),
            aliases=(name.rpartition(".")[2] + number,),
            matrix=name if number else "",
            skipped=_part(name, number, cells, skipped).cells,
            titles=(*titles, *variable.titles),
            unit=variable.unit,
            nested=variable.nested,
            timings=variable.timings,
        )


def _part(name: str, number: str, cells: np.ndarray | str, rows: slice) -> Column:
    if isinstance(cells, str):
        return Column(0, (), name, fault=cells, numeric=False)
    return typed_column(0, name + number, cells[rows].copy())  # A view would keep the whole array alive.


def _vectors(name: str, array: np.ndarray | str) -> Iterator[tuple[str, str, np.ndarray | str]]:
    """Each vector in an array: its name, its number if it is part of a matrix, and its cells or its fault."""
    if isinstance(array, str):
        yield name, "", array
    elif array.dtype.names:
        for field in array.dtype.names:
            yield from _vectors(f"{name}.{field}", array[field])
    elif (array := np.atleast_1d(array.squeeze())).ndim == 1:
        yield name, "", array
    elif array.ndim > 2 or not 0 < min(array.shape) <= _WIDEST_MATRIX:
        yield name, "", f"has shape {array.shape}, which is not that of a few channels"
    else:
        # Samples run along the longer axis.
        for k, cells in enumerate(array.T if len(array) >= array.shape[1] else array, 1):
            yield name, str(k), cells


def typed_column(position: int, name: str, cells: np.ndarray) -> Column:
    """A column from a one-dimensional array of any type."""
    if cells.dtype.kind == "U":
        return Column(position, cells.tolist(), name, numeric=False)
    if cells.dtype.kind not in "biufmM":
        return Column(position, (), name, fault=f"holds {cells.dtype}, not real numbers", numeric=False)
    return Column(position, cells, name)
