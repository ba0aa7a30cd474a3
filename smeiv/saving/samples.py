"""The "data" of a saved result: the record's digest and names, and its samples unless they are left out."""

from typing import Any

import numpy as np

from momentsos.ranges import from_runs, pack_array, to_runs, unpack_array

from ..errors import InputError
from ..model.records.record import Record
from .values import Damaged, fields, number, optional, part, typed


def write_data(record: Record, with_samples: bool) -> dict[str, Any]:
    """The samples of one experiment are an object, and those of several a list of them."""
    samples = list(map(_write_samples, record.experiments)) if with_samples else [None]
    return {
        "digest": record.digest,
        "length": len(record),
        "inputs": list(record.input_names),
        "outputs": list(record.output_names),
        "rows": [_write_rows(one.rows.tolist()) for one in record.experiments],
        "samples": samples if len(samples) > 1 else samples[0],
    }


def _write_rows(rows: list[int]) -> Any:
    return to_runs(rows) if rows[0] < rows[-1] else {"falling": to_runs(rows[::-1])}


def _read_rows(entry: Any, count: int) -> tuple[int, ...]:
    if isinstance(entry, dict):
        return from_runs(fields(entry, "falling")[0], 2**53, count)[::-1]
    return from_runs(entry, 2**53, count)


def _write_samples(record: Record) -> dict[str, Any]:
    period = float(record.steps[0])
    even = (record.steps == period).all() and (record.t == np.arange(len(record)) * period).all()
    return {
        "u": pack_array(record.u),
        "y": pack_array(record.y),
        "time": period if even else pack_array(record.t),
    }


def chosen_record(data: Any, given: Record | None) -> Record:
    """The given record if it is that of the result, or else the saved one. Either gets the saved rows."""
    with part("data"):
        data, (rows,) = optional(data, rows=None)
        digest, length, inputs, outputs, samples = fields(
            data, "digest", "length", "inputs", "outputs", "samples"
        )
        names = [tuple(typed(name, str) for name in typed(side, list)) for side in (inputs, outputs)]
        saved = None
        if samples is not None:
            parts = samples if isinstance(samples, list) else [samples]
            saved = Record.joined([_read_samples(entry, *names) for entry in parts])
            if saved.digest != digest:
                raise ValueError("the samples do not match their digest")
    record = saved if given is None else given
    if record is None:
        raise InputError("this result was saved without its samples; pass the record that it was found from")
    if len(record) != length:
        raise Damaged(f"these are not the data of this result: {len(record)} samples, in place of {length}")
    if record.digest != digest:
        raise Damaged("these are not the data of this result: their values or time steps differ")
    if [record.input_names, record.output_names] != names:
        raise Damaged(
            f"the result names its channels {[*names[0], *names[1]]}, but the data name them "
            f"{[*record.input_names, *record.output_names]}"
        )
    if rows is None:
        return record
    with part("data"):
        pairs = zip(record.experiments, typed(rows, list), strict=True)
        return Record.joined([one.numbered(_read_rows(runs, len(one))) for one, runs in pairs])


def _read_samples(entry: Any, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> Record:
    u, y, time = fields(entry, "u", "y", "time")
    u = unpack_array(u, None, len(inputs))
    clock: Any = {"t": unpack_array(time, len(u))} if isinstance(time, dict) else {"ts": number(time)}
    y = unpack_array(y, len(u), len(outputs))
    return Record(u, y, **clock, input_names=inputs, output_names=outputs, allow_missing=True)
