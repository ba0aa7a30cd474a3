"""Tables and paragraphs, as text and as HTML. Names from files are made safe in both."""

import textwrap
from collections.abc import Iterable, Sequence
from html import escape

from momentsos.display import aligned

from ..data.printable import printable

NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # These classes keep a notebook from reading $ as a formula.


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row and first column are headings."""
    head = "".join(f'<th scope="col">{html_text(cell)}</th>' for cell in rows[0])
    body = "".join(
        f'<tr><th scope="row">{html_text(name)}</th>{html_elements("td", rest)}</tr>\n'
        for name, *rest in rows[1:]
    )
    table = f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"
    return f'<div class="table {NO_FORMULAS}">{table}</div>'


def html_text(value: object) -> str:
    """Any value, escaped."""
    return escape(printable(value))


def html_elements(tag: str, values: Iterable[object]) -> str:
    """One element for each value."""
    return "".join(f"<{tag}>{html_text(value)}</{tag}>" for value in values)


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """A table with its first column to the left and the others to the right."""
    return aligned([list(map(printable, row)) for row in rows])


def paragraphs(texts: Iterable[object]) -> str:
    """Each text from a new line, folded."""
    return "\n".join(textwrap.fill(printable(text), 100, subsequent_indent="  ") for text in texts)
