"""A result as `print` shows it, and as a notebook does."""

import textwrap
from collections.abc import Mapping, Sequence

from momentsos.display import format_significant

from ..model.interval import Interval
from ..printable import printable
from ..search.outcome.outcome import Outcome
from ..tables import LINE_WIDTH, paragraphs, render_html, text_table
from .sections import Sections


def result_text(result: Outcome, columns: Mapping[str, Sequence[float]] | None = None) -> str:
    """The table of intervals and the notes. `columns` adds values for each parameter, such as true ones."""
    sections = Sections.of(result)
    for place, (heading, values) in enumerate((columns or {}).items(), 1):
        cells = iter([heading, *(format_significant(value, 6) for value in values)])
        for row in sections.parameters:
            row.insert(place, next(cells, "-"))
    table = text_table(sections.parameters)
    parts = [sections.headline, table, paragraphs(result.notes), paragraphs(result.warnings)]
    return "\n\n".join(filter(None, parts))


def fit_text(result: Outcome, characteristics: Mapping[str, Interval]) -> str:
    """A result of `fit`: the model first, then what is proved of it, and on which choices that rests."""
    sections = Sections.of(result, characteristics)
    folder = textwrap.TextWrapper(LINE_WIDTH, initial_indent="  ", subsequent_indent="      ")
    choices = [folder.fill(printable(f"{choice} ({reason})")) for choice, reason in sections.choices]
    parts = [
        "\n".join(map(printable, sections.transfer_functions)),
        *map(text_table, sections.model_tables),
        paragraphs([sections.MODEL_LEGEND]) if sections.model_tables else "",
        paragraphs(result.warnings),
        "\n".join([sections.CHOICES_HEADING, *choices]),
        paragraphs([f"Status: {sections.headline}.", *result.notes]),
        f"To repeat this proof, or to change a choice:\n  {printable(sections.command)}",
    ]
    return "\n\n".join(filter(None, parts))


def result_html(result: Outcome, characteristics: Mapping[str, Interval] | None) -> str:
    """A fragment of HTML. With the characteristics, the least-squares model leads, as in `fit_text`."""
    return render_html("notebook.html", sections=Sections.of(result, characteristics))
