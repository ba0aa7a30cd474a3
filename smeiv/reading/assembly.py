"""From a table to a record."""

from dataclasses import replace

import numpy as np

from .. import limits
from ..errors import InputError
from ..model.records.record import Record
from .selection import select
from .tables.numerals import find_marks, numbers, require_finite
from .tables.quantities import move_unit_to_header
from .tables.request import Request
from .tables.table import Column, Table
from .tags import spread_tags
from .timing.sampling import find_sampling, require_one_rate
from .timing.time_sources import Selection, apply_time_unit, runs_backward

_OVERLOADS = (9.9e37, 9.91e37)  # SCPI's numbers for infinity and for no value
_OR_MISSING = ", or pass --allow-missing to take it as a missing sample"


@np.errstate(over="ignore", invalid="ignore")  # Columns that are tried as the time may hold any number.
def assemble(table: Table, request: Request) -> Record:
    """Parse the chosen columns. Faults are found here, where the source's row numbers are known."""
    table = replace(table, columns=[replace(column, mark=request.decimal or "") for column in table.columns])
    table = spread_tags(table, request)
    table = apply_time_unit(replace(table, columns=list(map(move_unit_to_header, table.columns))))
    chosen = select(table, request)
    if runs_backward(table, chosen):
        columns = [column.take(range(len(column.cells))[::-1]) for column in table.columns]
        chosen = select(replace(table, columns=columns), request)
    _check_size(chosen)
    marked = find_marks([*chosen.inputs, *chosen.outputs, *chosen.sources.time])
    count, signals = len(chosen.inputs), len(chosen.inputs) + len(chosen.outputs)
    chosen = Selection(marked[:count], marked[count:signals], replace(chosen.sources, time=marked[signals:]))

    # Channels with different rates also leave cells empty, and then this has the message that helps.
    if request.ts is None:
        require_one_rate(marked[:signals], chosen.sources)
    inputs = [_parse_signal(column, False, "") for column in chosen.inputs]
    outputs = [_parse_signal(column, request.allow_missing, _OR_MISSING) for column in chosen.outputs]
    time = request.ts or find_sampling(table, chosen, request)
    return Record(
        np.column_stack(inputs) if inputs else np.full(len(outputs[0]), request.step),
        np.column_stack(outputs),
        None if isinstance(time, np.ndarray) else time,
        t=time if isinstance(time, np.ndarray) else None,
        input_names=[column.title or f"u{k}" for k, column in enumerate(chosen.inputs, 1)] or ["step"],
        output_names=[column.title or f"y{k}" for k, column in enumerate(chosen.outputs, 1)],
        allow_missing=request.allow_missing,
        stepped=not inputs,
        rows=np.asarray(chosen.outputs[0].rows),
    )


def _check_size(chosen: Selection) -> None:
    first, *others = *chosen.sources.time, *chosen.inputs, *chosen.outputs
    samples = len(first.cells)
    for column in others:
        if len(column.cells) != samples:
            lengths = f"{first.label} has {samples} samples and {column.label} has {len(column.cells)}"
            raise InputError(f"{lengths}; they must be equal")
    if samples < max(2, len(chosen.inputs), len(chosen.outputs)):
        raise InputError(f"too few samples: the chosen rows hold {samples}")
    if samples > limits.MAX_SAMPLES:
        raise InputError(f"there are {samples:,} samples; the limit is {limits.MAX_SAMPLES:,}. Pass --rows")


def _parse_signal(column: Column, may_miss: bool, alternative: str) -> np.ndarray:
    values = numbers(column, may_switch=True)
    overloads = np.isin(abs(values), _OVERLOADS)
    column.refuse(overloads & (not may_miss), "which instruments write for an overload; correct it")
    values[overloads] = np.nan
    if np.isnan(values).all():
        raise InputError(f"{column.label} has no values; choose another")
    require_finite(column, np.isinf(values))
    require_finite(column, np.isnan(values) & (not may_miss), alternative)
    return values
