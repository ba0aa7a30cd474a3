"""Samples as a user names them: "139,200:210", in the numbers of `Record.rows`."""

import re
from collections.abc import Iterable
from numbers import Integral

import numpy as np

from ...errors import InputError
from .record import Record

Rows = str | int | Iterable[int] | Iterable[str | Iterable[int]]
"""Numbers, or text such as "139,200:210". With several records, one entry for each, or ";" between them."""


def samples_named(given: Rows, record: Record, what: str) -> tuple[int, ...]:
    """The positions of these rows in the record, in order."""
    whole = given.split(";") if isinstance(given, str) else given
    entries: list[object] = list(whole) if isinstance(whole, Iterable) else [whole]
    if not entries or all(isinstance(entry, str) and not entry for entry in entries):
        return ()
    count = len(record.experiments)
    nested = all(isinstance(entry, Iterable) for entry in entries)
    lists = entries if nested and (count > 1 or isinstance(given, str)) else [entries]
    if len(lists) != count:
        raise InputError(
            f"{what} has rows for {len(lists)} record(s), but there are {count}; give a list for each, or "
            'text with ";" between them, such as "139;200:210"'
        )
    found: list[int] = []
    for start, part, entry in zip(record.starts, record.experiments, lists, strict=False):
        for first, last in _spans(entry, what):
            inside = np.flatnonzero((first <= part.rows) & (part.rows <= last))
            low, high = sorted(part.rows[[0, -1]])
            if not len(inside) or first < low or last > high:
                row = first if not len(inside) or first < low else last
                raise InputError(
                    f"{what} names row {row}, which holds no sample; they run from {low} to {high}"
                )
            found += (start + inside).tolist()
    return tuple(sorted(set(found)))


def rows_text(samples: Iterable[int], record: Record) -> str:
    """The text that names the samples at these positions."""
    chosen, texts = np.unique(np.fromiter(samples, int)), []
    for start, end in zip(record.starts, record.starts[1:], strict=False):
        own = chosen[(start <= chosen) & (chosen < end)]
        runs = [record.rows[run] for run in np.split(own, np.flatnonzero(np.diff(own) > 1) + 1) if len(run)]
        texts.append(",".join(f"{run.min()}:{run.max()}" if len(run) > 1 else str(run[0]) for run in runs))
    return ";".join(texts)


def _spans(entry: object, what: str) -> list[tuple[int, int]]:
    if isinstance(entry, Integral) and not isinstance(entry, bool) and abs(int(entry)) < 2**53:
        return [(int(entry), int(entry))]
    if isinstance(entry, Iterable) and not isinstance(entry, str):
        return [span for item in entry for span in _spans(item, what)]
    spans = []
    for item in filter(str.strip, entry.split(",")) if isinstance(entry, str) else [repr(entry)]:
        ends = re.fullmatch(r"\s*([0-9]{1,15})\s*(?::\s*([0-9]{1,15})\s*)?", item)
        if not ends or int(ends[1]) > int(ends[2] or ends[1]):
            raise InputError(f"{what}: cannot read {item!r}; write whole numbers like 139,200:210")
        spans.append((int(ends[1]), int(ends[2] or ends[1])))
    return spans
