"""A result as text."""

import math
import textwrap
from collections.abc import Mapping, Sequence

from momentsos.display import significant

from ..model.interval import Interval
from ..printable import printable
from ..search.outcome.outcome import Outcome
from ..tables import HEADINGS, cells, paragraphs, percent, text_table
from .engineering import EXPLANATION, coefficient_rows, quantity_rows, transfer_functions


def headline(result: Outcome) -> str:
    """The status, how much wider than need be the intervals may be, and the time."""
    gap = f", at most {percent(result.gap)} wider than the exact ranges" if math.isfinite(result.gap) else ""
    return f"{result.status}{gap}, {result.seconds:.1f} s"


def result_text(result: Outcome, columns: Mapping[str, Sequence[float]] | None = None) -> str:
    """The table of intervals and the notes. `columns` adds values for each parameter, such as true ones."""
    parts, columns = [headline(result)], columns or {}
    if result.status != "falsified":
        rows = [["parameter", *columns, *HEADINGS]]
        for i, (name, interval) in enumerate((result.rows).items()):
            extra = [significant(values[i], 6) if i < len(values) else "-" for values in columns.values()]
            rows.append([name, *extra, *cells(interval)])
        parts.append(text_table(rows))
    return "\n\n".join(filter(None, [*parts, paragraphs(result.notes), paragraphs(result.warnings)]))


CONDITIONAL = "These were chosen from the data, and the proof is conditional on them:"


def choice_rows(result: Outcome) -> list[tuple[str, str]]:
    """Each choice with its value, and its reason."""
    words = {True: "yes", False: "no"}
    return [
        (f"{name.replace('_', ' ')}: {words[value] if isinstance(value, bool) else value}", reason)
        for name, value, reason in result.choices
    ]


def fit_text(result: Outcome, derived: Mapping[str, Interval]) -> str:
    """A result of `fit`: the model first, then what is proved of it, and on which choices that rests."""
    tables = [rows for rows in (quantity_rows(result, derived), coefficient_rows(result)) if len(rows) > 1]
    chosen = "\n".join(
        textwrap.fill(printable(f"{choice} ({reason})"), 100, initial_indent="  ", subsequent_indent="      ")
        for choice, reason in choice_rows(result)
    )
    parts = [
        "\n".join(map(printable, transfer_functions(result))),
        *map(text_table, tables),
        paragraphs([EXPLANATION] * bool(tables)),
        paragraphs(result.warnings),
        f"{CONDITIONAL}\n{chosen}",
        paragraphs([f"Status: {headline(result)}.", *result.notes]),
        f"To repeat this proof, or to change a choice:\n  {printable(result.settings.get('command', ''))}",
    ]
    return "\n\n".join(filter(None, parts))
