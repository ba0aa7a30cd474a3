"""What is shown of a result, before it is laid out as text or as HTML."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from ..model.interval import Interval
from ..search.outcome.outcome import Outcome, Status
from ..tables import interval_rows, percent
from .engineering import Table, model_tables, transfer_functions


@dataclass(frozen=True)
class Sections:
    """The lines and the tables of a result.

    `transfer_functions` and `model_tables` show the least-squares model, and `choices` has each choice of
    `fit` with its reason. A section that does not apply is empty.
    """

    MODEL_LEGEND: ClassVar[str] = (
        "The values are those of the least-squares model. Each proved ± reaches both ends of the interval. "
        "The statistical ± is a 99% error bar that allows for correlated residuals, and is not proved. Times "
        "are in the record's unit (seconds, if its file names a unit), and frequencies in radians per that "
        "unit."
    )
    CHOICES_HEADING: ClassVar[str] = "These were chosen from the data, and the proof is conditional on them:"

    result: Outcome
    headline: str
    parameters: Table
    transfer_functions: list[str]
    model_tables: list[Table]
    choices: list[tuple[str, str]]
    command: str

    @staticmethod
    def of(result: Outcome, characteristics: Mapping[str, Interval] | None = None) -> "Sections":
        """The least-squares model is shown only if the proved `characteristics` are given, even if empty."""
        gap = f", at most {percent(result.gap)} wider than the exact ranges" * math.isfinite(result.gap)
        best = None if characteristics is None else result.least_squares
        return Sections(
            result,
            headline=f"{result.status}{gap}, {result.seconds:.1f} s",
            parameters=[] if result.status is Status.FALSIFIED else interval_rows("parameter", result.rows),
            transfer_functions=transfer_functions(best, result.task.record) if best else [],
            model_tables=model_tables(best, result, characteristics or {}) if best else [],
            choices=[(_choice_text(name, value), reason) for name, value, reason in result.choices],
            command=result.settings.get("command", ""),
        )


def _choice_text(name: str, value: object) -> str:
    if isinstance(value, bool):
        value = "yes" if value else "no"
    return f"{name.replace('_', ' ')}: {value}"
