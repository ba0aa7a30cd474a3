"""pandas frames, read without importing pandas."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import typed_column
from .cells import is_value
from .request import Request
from .table import Column, Table
from .workbook import as_text


def is_frame(source: object) -> bool:
    """Whether this is a DataFrame. If it is, the caller has imported pandas already."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame)


def read_frame(frame: Any, request: Request) -> Table:
    """The frame's columns, and then its index unless that only counts the rows."""
    request.refuse_unused("a frame", "header", "sheet", "encoding", "delimiter")
    rows = range(1, len(frame) + 1)[request.span.slice]
    frame = frame.iloc[request.span.slice]
    mark = request.decimal or "."
    columns = [_column(k + 1, name, frame.iloc[:, k], mark) for k, name in enumerate(frame.columns)]
    index = frame.index
    if index.nlevels > 1 or (index.name is None and index.dtype.kind in "iu" and request.time != "index"):
        return Table(columns, rows)
    name = "index" if index.name is None else index.name
    columns.append(replace(_column(len(columns) + 1, name, index.to_series(), mark), aliases=("index",)))
    timed = index.dtype.kind in "mM" or (index.dtype.kind == "f" and index.name is None)
    return Table(columns, rows, implied_time=len(columns) if timed else None)


def _column(position: int, label: object, series: Any, mark: str) -> Column:
    name = " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label).strip()
    if getattr(series.dtype, "tz", None) is not None:
        return Column(position, series.dt.tz_convert(None).to_numpy(), name, in_utc=True)
    if series.dtype.kind in "biuf" and series.hasnans:
        return Column(position, series.to_numpy(dtype=float, na_value=np.nan), name)
    values = series.to_numpy()
    if values.dtype.kind != "O":
        return typed_column(position, name, values)
    cells = [as_text(value, mark) for value in values]
    return Column(position, cells, name, numeric=any(map(is_value, cells[:20])))
