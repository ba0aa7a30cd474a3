"""pandas frames, read without importing pandas."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays.arrays import preview_slices, typed_column
from .sheets.workbook import as_text
from .tables.cells import is_value
from .tables.request import Request
from .tables.table import Column, Loaded, Table


def is_frame(source: object) -> bool:
    """Whether this is a DataFrame. If it is, the caller has imported pandas already."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame)


def read_frame(frame: Any, request: Request) -> Table:
    """The frame's columns, and then its index unless that only counts the rows."""
    request.refuse_unused("a frame", "header", "sheet", "encoding", "delimiter")
    sources = [(name, frame.iloc[:, k]) for k, name in enumerate(frame.columns)]
    index, mark = frame.index, request.decimal or "."
    indexed = index.nlevels == 1 and (
        index.name is not None or index.dtype.kind not in "iu" or request.time == "index"
    )
    if indexed:
        sources.append(("index" if index.name is None else index.name, index.to_series()))

    def part(position: int, rows: slice) -> Column:
        label, series = sources[position - 1]
        return _column(position, label, series.iloc[rows], mark)

    def load(columns: Sequence[Column]) -> Loaded:
        whole = [replace(column, cells=part(column.position, request.span.slice).cells) for column in columns]
        return range(1, len(frame) + 1)[request.span.slice], whole

    preview, skipped = preview_slices(request.span)
    columns = [replace(part(k, preview), skipped=part(k, skipped).cells) for k in range(1, len(sources) + 1)]
    if not indexed:
        return Table(columns, load)
    columns[-1] = replace(columns[-1], aliases=("index",))
    timed = index.dtype.kind in "mM" or (index.dtype.kind == "f" and index.name is None)
    return Table(columns, load, implied_time=len(columns) if timed else None)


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
