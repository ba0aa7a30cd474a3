"""The "data" of a saved result: the record's digest and names, and its samples unless they are left out."""

from typing import Any

import msgspec
import numpy as np

from momentsos.ranges import Runs, from_runs, pack_array, to_runs, unpack_array

from ..errors import InputError
from ..model.records.record import Record
from .schema import Finite, Packed, Strict
from .values import Damaged, part

_MOST_ROW = 2**53  # As in `Record.rows`.


class _Samples(Strict):
    u: Packed
    y: Packed
    time: Finite | Packed


class _FallingRows(Strict):
    falling: Runs


class _Data(Strict):
    digest: str
    length: int
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    samples: _Samples | list[_Samples] | None
    rows: list[Runs | _FallingRows] | None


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


def _read_rows(entry: Runs | _FallingRows, count: int) -> tuple[int, ...]:
    if isinstance(entry, _FallingRows):
        return _read_rows(entry.falling, count)[::-1]
    return from_runs(entry, _MOST_ROW, count)


def _write_samples(record: Record) -> dict[str, Any]:
    period = float(record.steps[0])
    even = (record.steps == period).all() and (record.t == np.arange(len(record)) * period).all()
    return {
        "u": pack_array(record.u),
        "y": pack_array(record.y),
        "time": period if even else pack_array(record.t),
    }


def choose_record(entry: Any, given: Record | None) -> Record:
    """Return the given record if it is that of the result, or else the saved one, with the saved rows."""
    with part("data"):
        data = msgspec.convert(entry, _Data)
        saved = _read_record(data)
    record = saved if given is None else given
    if record is None:
        raise InputError("this result was saved without its samples; pass the record that it was found from")
    if len(record) != data.length:
        raise Damaged(
            f"these are not the data of this result: {len(record)} samples, in place of {data.length}"
        )
    if record.digest != data.digest:
        raise Damaged("these are not the data of this result: their values or time steps differ")
    if (record.input_names, record.output_names) != (data.inputs, data.outputs):
        raise Damaged(
            f"the result names its channels {[*data.inputs, *data.outputs]}, but the data name them "
            f"{[*record.input_names, *record.output_names]}"
        )
    if data.rows is None:
        return record
    with part("data"):
        pairs = zip(record.experiments, data.rows, strict=True)
        return Record.joined([one.with_rows(_read_rows(runs, len(one))) for one, runs in pairs])


def _read_record(data: _Data) -> Record | None:
    if data.samples is None:
        return None
    names: dict[str, Any] = {"input_names": data.inputs, "output_names": data.outputs}
    experiments = []
    for own in data.samples if isinstance(data.samples, list) else [data.samples]:
        u = unpack_array(own.u, None, len(data.inputs))
        y = unpack_array(own.y, len(u), len(data.outputs))
        clock = {"t": unpack_array(own.time, len(u))} if isinstance(own.time, dict) else {"ts": own.time}
        experiments.append(Record(u, y, **(names | clock), allow_missing=True))
    if (record := Record.joined(experiments)).digest != data.digest:
        raise ValueError("the samples do not match their digest")
    return record
