"""Tables of named arrays, as NumPy, MATLAB and TDMS files and frames hold them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO
from zipfile import ZipFile

import numpy as np

from ...errors import InputError
from ..tables.periods import find_unit_column, period
from ..tables.request import Request
from ..tables.table import PREVIEW_ROWS, Column, Table

_WIDEST_MATRIX = 1024


def read_npz(archive: ZipFile, request: Request) -> Table:
    """The table in a .npz archive."""
    names = dict.fromkeys(archive.namelist())
    return tabulate_arrays([_load(name.removesuffix(".npy"), archive.open(name)) for name in names], request)


def read_npy(file: IO[bytes], request: Request) -> Table:
    """The table in a .npy file."""
    return tabulate_arrays([_load("data", file)], request)


def _load(name: str, file: IO[bytes]) -> Column:
    try:
        return Column(np.lib.format.read_array(file, allow_pickle=False), name)
    except ValueError as error:
        fault = "holds pickled objects, which are never loaded" if "pickle" in str(error) else "is damaged"
        return Column((), name, fault=fault)


def tabulate_arrays(arrays: Iterable[Column], request: Request) -> Table:
    """A column for each vector and for each column of a matrix. A scalar may state the period."""
    request.refuse_unused("a source of arrays", "header", "sheet", "encoding", "delimiter")
    scalars = []
    vectors: list[Column] = []
    for array in arrays:
        if isinstance(array.cells, np.ndarray) and array.cells.size == 1 and array.cells.dtype.kind in "iuf":
            scalars.append((array.name.rpartition(".")[2], str(array.cells.item()), array.unit))
        else:
            vectors += _split_vectors(array)
    if not vectors:
        raise InputError("it holds no vectors or matrices")
    positions = {vector.name: position for position, vector in enumerate(vectors, 1) if vector.name}
    chosen = slice(request.span.first - 1, request.span.last)
    columns = [
        replace(
            vector,
            position=position,
            cells=vector.cells[chosen],
            rows=range(1, len(vector.cells) + 1)[chosen],
            skipped=vector.cells[: min(request.span.first - 1, PREVIEW_ROWS)],
            time_position=positions.get(vector.time_name),
        )
        for position, vector in enumerate(vectors, 1)
    ]
    unit = find_unit_column(vectors)
    units = {period(key, x, None, own or unit): own or unit for key, x, own in scalars if period(key, x)}
    return Table(columns, frozenset(filter(None, units)), axis=units.get(None, ""), time_unit=unit)


def _split_vectors(array: Column) -> Iterator[Column]:
    """Yield each vector of an array of any shape and type."""
    name, field = array.name, array.name.rpartition(".")[2]
    if not isinstance(array.cells, np.ndarray):
        yield replace(array, numeric=array.numeric and not array.fault)
    elif (cells := np.atleast_1d(array.cells.squeeze())).dtype.names:
        for field in cells.dtype.names:
            yield from _split_vectors(replace(array, name=f"{name}.{field}", cells=cells[field]))
    elif cells.dtype.kind not in "biufmMUS":
        yield Column((), name, fault=f"holds {cells.dtype}, not real numbers", numeric=False)
    elif cells.ndim == 1:
        text = cells.dtype.kind in "US"
        cells = cells.astype(str).tolist() if text else cells
        yield replace(array, cells=cells, aliases=array.aliases or (field,), numeric=not text)
    elif cells.ndim > 2 or not 0 < min(cells.shape) <= _WIDEST_MATRIX:
        yield Column((), name, fault=f"has shape {cells.shape}, not that of a few channels", numeric=False)
    else:  # Samples run along the longer axis.
        for k, part in enumerate(cells.T if len(cells) >= cells.shape[1] else cells, 1):
            titles = (*(f"{title}{k}" for title in array.titles), *array.titles)
            column = replace(array, cells=part, name=f"{name}{k}", matrix=name, titles=titles)
            yield from _split_vectors(column)
