"""What is proved of the poles and the characteristics, as data."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ..model.interval import Interval
from ..model.simulation.model import Witness
from ..tables import html_table, interval_rows, text_table


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """Whether all poles lie in the open left half-plane. As a truth value, it is true only if that is proved.

    Attributes
    ----------
    stable : bool or None
        True if that is proved for every feasible model, False with a `witness`, and otherwise None.
    text : str
        The same in a sentence.
    witness : Witness or None
        A feasible model that is not stable.
    pole : complex or None
        A pole of that model, or of its closed loop, that is not on the left.
    """

    stable: bool | None
    text: str
    witness: Witness | None = None
    pole: complex | None = None

    def to_dict(self) -> dict[str, Any]:
        """For JSON."""
        model = self.witness and self.witness.model
        values = model and dict(zip(model.structure.names, model.values.tolist(), strict=True))
        pole = None if self.pole is None else [self.pole.real, self.pole.imag]
        return {"stable": self.stable, "text": self.text, "witness": values, "pole": pole}

    def __bool__(self) -> bool:
        return self.stable is True

    def __repr__(self) -> str:
        return self.text


class NamedRanges(dict[str, Interval]):
    """An `Interval` for each name. It prints as a table."""

    heading: ClassVar[str]

    def to_list(self) -> list[dict[str, Any]]:
        """For JSON, in the form of a result's parameters."""
        return [{"name": name, **interval.to_dict()} for name, interval in self.items()]

    def __repr__(self) -> str:
        return text_table(interval_rows(self.heading, self))

    def _repr_html_(self) -> str:
        return html_table(interval_rows(self.heading, self))


class Poles(NamedRanges):
    """An `Interval` for each name, such as "real_part1" or "modulus2[1,2]". It prints as a table.

    Within one denominator, real parts and moduli are each numbered from the least, and each pole counts.
    """

    heading = "pole"


class Characteristics(NamedRanges):
    """An `Interval` for each name, such as "dc_gain" or "damping[1,2]". It prints as a table."""

    heading = "characteristic"
