"""A result as text."""

import math
from collections.abc import Mapping, Sequence

from momentsos.display import significant

from ..outcome.cells import HEADINGS, cells, percent
from ..outcome.outcome import Outcome
from ..outcome.tables import paragraphs, text_table


def headline(result: Outcome) -> str:
    """The status, the gap and the time."""
    gap = f", gap {percent(result.gap)}" if math.isfinite(result.gap) else ""
    return f"{result.status}{gap}, {result.seconds:.1f} s"


def result_text(result: Outcome, columns: Mapping[str, Sequence[float]] | None = None) -> str:
    """The table of intervals and the notes. `columns` adds values for each parameter, such as true ones."""
    parts, columns = [headline(result)], columns or {}
    if result.status != "falsified":
        rows = [["parameter", *columns, *HEADINGS]]
        for i, (name, interval) in enumerate((result.intervals | result.offsets).items()):
            extra = [significant(values[i], 6) if i < len(values) else "-" for values in columns.values()]
            rows.append([name, *extra, *cells(interval)])
        parts.append(text_table(rows))
    return "\n\n".join(filter(None, [*parts, paragraphs(result.notes), paragraphs(result.warnings)]))
