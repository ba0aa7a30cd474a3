"""From a table to a record."""

from collections.abc import Sequence

import numpy as np

from .. import limits
from ..errors import InputError
from ..record import Record
from .numerals import decimal_marks, numbers, require_finite
from .request import Request
from .selection import select
from .table import Column, Table, cell_error, rows_advice
from .times import counts_samples, joined, require_no_skips, seconds

_OVERLOADS = (9.9e37, 9.91e37)  # SCPI's numbers for infinity and for no value


def assemble(table: Table, request: Request) -> Record:
    """Parse the chosen columns. Faults are found here, where the source's row numbers are known."""
    chosen = select(table, request)
    rows = table.rows[: len(chosen.outputs[0].cells)]
    _check_size(len(rows), max(len(chosen.inputs), len(chosen.outputs)))
    marks = decimal_marks(chosen.columns, rows, request.decimal)

    inputs = [_readings(column, rows, marks[column.position], False) for column in chosen.inputs]
    for column, values in zip(chosen.inputs, inputs, strict=True):
        require_finite(column, rows, ~np.isfinite(values))
    outputs = [_output(column, rows, marks[column.position], request) for column in chosen.outputs]
    times, period = None, request.ts
    if chosen.time:
        clock = joined(chosen.time)
        times = seconds(clock, rows, marks[clock.position], request)
    elif period is None:
        request.refuse_unused("a file with no time column", "time_unit", "time_zone")
        for counter in filter(counts_samples, table.columns):
            if not any(counter is column for column in chosen.columns):
                require_no_skips(counter, table.rows)
        (period,) = table.periods
    return Record(
        np.column_stack(inputs) if inputs else np.full(len(rows), request.step),
        np.column_stack(outputs),
        period,
        t=times,
        input_names=_names(chosen.inputs, "u") or ["step"],
        output_names=_names(chosen.outputs, "y"),
        allow_missing=request.allow_missing,
    )


def _check_size(samples: int, channels: int) -> None:
    if samples < max(2, channels):
        raise InputError(f"too few samples: the chosen rows hold {samples}")
    if samples > limits.MAX_SAMPLES:
        raise InputError(
            f"there are {samples:,} samples; the limit is {limits.MAX_SAMPLES:,}. Pass --rows for a part"
        )


def _readings(column: Column, rows: Sequence[int], mark: str, may_miss: bool) -> np.ndarray:
    values = numbers(column, rows, mark)
    overloads = np.isin(abs(values), _OVERLOADS)
    if overloads.any() and not may_miss:
        index = int(np.argmax(overloads))
        advice = f"correct it or {rows_advice(rows, index)}"
        raise cell_error(column, rows, index, f"which instruments write for an overload; {advice}")
    return np.where(overloads, np.nan, values)


def _output(column: Column, rows: Sequence[int], mark: str, request: Request) -> np.ndarray:
    values = _readings(column, rows, mark, request.allow_missing)
    if np.isnan(values).all():
        raise InputError(f"{column.label} has no values; choose another with --outputs")
    require_finite(column, rows, np.isinf(values))
    if not request.allow_missing:
        require_finite(
            column, rows, np.isnan(values), ", or pass --allow-missing to take it as a missing sample"
        )
    return values


def _names(columns: list[Column], letter: str) -> list[str]:
    return [column.name or f"{letter}{k}" for k, column in enumerate(columns, 1)]
