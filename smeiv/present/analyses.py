"""The analyses of a result as text."""

from collections.abc import Mapping
from typing import Any

from ..analysis.analysis import Analysis
from ..analysis.sampled.margins import Margins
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
    if question["kind"] == "validate":
        return f"The second record, with SHA-256 {printable(question['digest'])}: {answer.verdict}."
    if question["kind"] == "tune":
        return f"{answer.describe_gains()}\n{_describe_margins(answer.margins)}"
    if question["kind"] not in ("stability", "margins"):
        return repr(answer)
    if "sampled_controller" in question:
        powers, rows = "1 - 1/z", question["sampled_controller"]
    elif (rows := question["controller"]) is None:
        return f"The model is {_VERDICTS[answer.stable]}."
    else:
        powers = "s"
    verdict = (
        _describe_margins(answer)
        if question["kind"] == "margins"
        else _describe_loop(answer.stable, powers != "s")
    )
    equations = f"Its controller's equations, in rising powers of {powers} on (y, u, x): {rows}"
    return f"{verdict}\n  {printable(equations)}"


def _describe_loop(stable: bool | None, sampled: bool) -> str:
    words = "stable for every plant of the error model" if stable and sampled else _VERDICTS[stable]
    return f"The closed loop is {words}."


def _describe_margins(margins: Margins) -> str:
    return _describe_loop(margins.stable, True) + f"\n{text_table(margins.rows())}" * bool(margins.stable)


def _write_polynomial(terms: Mapping[str, float]) -> str:
    parts = (
        f"{c:.15g}" if term == "1" else term if c == 1 else f"{c:.15g}*{term}" for term, c in terms.items()
    )
    return " + ".join(parts) or "0"
