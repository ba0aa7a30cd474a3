"""The analyses of a result as text."""

from collections.abc import Mapping
from typing import Any

from ..analysis.analysis import Analysis
from ..printable import printable
from ..tables import interval_rows, text_table

_VERDICTS = {
    True: "stable for every feasible model",
    False: "not stable for some feasible model",
    None: "not decided to be stable or unstable",
}


def describe_analysis(analysis: Analysis[Any]) -> str:
    """Give its answer, with as much of its question as that needs. No wording is taken from a file."""
    question, answer = analysis.question, analysis.answer
    if question["kind"] == "range":
        top, bottom = (_write_polynomial(question[key]) for key in ("numerator", "denominator"))
        return text_table(interval_rows("range", {top if bottom == "1" else f"({top})/({bottom})": answer}))
    if question["kind"] != "stability":
        return str(answer)
    if question["controller"] is None:
        return f"The model is {_VERDICTS[answer.stable]}."
    rows = f"Its controller's equations, in rising powers of s on (y, u, x): {question['controller']}"
    return f"The closed loop is {_VERDICTS[answer.stable]}.\n  {printable(rows)}"


def _write_polynomial(terms: Mapping[str, float]) -> str:
    parts = (
        f"{c:.15g}" if term == "1" else term if c == 1 else f"{c:.15g}*{term}" for term, c in terms.items()
    )
    return " + ".join(parts) or "0"
