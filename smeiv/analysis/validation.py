"""How well a model reproduces a record: its simulation, MSE and FIT."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from momentsos.algebra import finite_or_none
from momentsos.display import format_significant
from momentsos.runtime import one_blas_thread

from ..errors import InputError
from ..model.bands import Bands
from ..model.records.record import Record
from ..model.sampling import Sampling
from ..model.simulation.exact import DEGREES, ExactResponse
from ..model.simulation.linear import least_squares
from ..model.simulation.model import Model, Witness
from ..model.simulation.response import tustin_parts
from ..model.structure import check_switch
from ..search.outcome.estimates import Estimate
from ..search.outcome.outcome import Outcome, Status
from ..tables import html_table, paragraphs, text_table

RULES = ("exact", "tustin")
_LARGEST = 1e150  # The square of a larger response would overflow.


@dataclass(frozen=True, eq=False, repr=False)
class Judgement:
    """A verdict on a second record.

    Attributes
    ----------
    verdict : str
        "consistent", "refuted" or "undecided".
    text : str
        What that means, and under which assumptions.
    proof : Result or None
        The result to save, for `verify` and the exact checker.
    record : Record or None
        The second record, decimated if the first one was.
    residual, allowed : ndarray or None
        A model's residual on that, and for each output the size that the first record explains.
    model : Model or None
        Under bounds on each sample, one that fits both records. Each has its own state and levels.
    """

    verdict: str
    text: str
    proof: Any = None
    record: Record | None = None
    residual: np.ndarray | None = None
    allowed: np.ndarray | None = None
    model: Model | None = None

    def to_dict(self) -> dict[str, str]:
        """For JSON."""
        return {"verdict": self.verdict, "text": self.text}

    def __repr__(self) -> str:
        return paragraphs([f"{self.verdict}: {self.text}"])


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """A model's response to a record's input, against the record's output. Print it for a table.

    Attributes
    ----------
    model : Model
    record : Record
    simulation : ndarray
        Of the shape of `record.y`. It is NaN at first samples whose delayed input was not recorded.
    offsets : ndarray
        The constant that was added to each output.
    judge : callable or None
        What finds `judgement`.
    """

    model: Model
    record: Record
    simulation: np.ndarray
    offsets: np.ndarray
    judge: Callable[[], Judgement] | None = None

    @cached_property
    def judgement(self) -> Judgement | None:
        """For a result: `verdict` with its reason and its proof. It is found at the first call."""
        return self.judge() if self.judge else None

    @property
    def verdict(self) -> str | None:
        """Whether some model that fits the result's record also fits this one. None for a single model.

        It is "consistent" if one was found, "refuted" if it is proved that none does, or else "undecided".
        """
        return self.judgement.verdict if self.judgement else None

    @property
    def residual(self) -> np.ndarray:
        """The measured output less the simulated one; NaN where either is unknown."""
        return np.asarray(self.record.y - self.simulation)

    @property
    def samples(self) -> np.ndarray:
        """For each output, how many samples count."""
        return np.asarray((~np.isnan(self.residual)).sum(axis=0))

    @property
    def mse(self) -> np.ndarray:
        """For each output, the mean of the squared residual."""
        return np.asarray(np.nanmean(self.residual**2, axis=0))

    @property
    def fit(self) -> np.ndarray:
        """For each output, 1 − ‖residual‖/‖y − mean(y)‖. 1 is perfect; a constant output gives NaN."""
        y = np.where(np.isnan(self.residual), np.nan, self.record.y)
        varies = np.nanmax(y, axis=0) > np.nanmin(y, axis=0)
        return np.asarray(1 - np.sqrt(self.mse / np.where(varies, np.nanvar(y, axis=0), np.nan)))

    def to_dict(self) -> dict[str, Any]:
        """The figures for JSON, with None for one that is unknown."""
        columns = {"mse": self.mse, "fit": self.fit, "offset": self.offsets}
        return {
            "outputs": [
                {"name": name, "samples": int(self.samples[m])}
                | {key: finite_or_none(values[m]) for key, values in columns.items()}
                for m, name in enumerate(self.record.output_names)
            ],
            **(self.judgement.to_dict() if self.judgement else {}),
        }

    def __repr__(self) -> str:
        return text_table(self._rows()) + (f"\n\n{self.judgement}" if self.judgement else "")

    def _repr_html_(self) -> str:
        return html_table([*self._rows(), *([["verdict", self.verdict]] if self.verdict else [])])

    def _rows(self) -> list[list[str]]:
        rows = [["output", "samples", "MSE", "FIT"]]
        for name, count, mse, fit in zip(
            self.record.output_names, self.samples, self.mse, self.fit, strict=True
        ):
            rows.append(
                [name, str(count), format_significant(mse, 4), "-" if np.isnan(fit) else f"{fit:.2%}"]
            )
        return rows


@np.errstate(all="ignore")
@one_blas_thread()
def compare_simulation(
    model: Model | Outcome | Estimate | Witness,
    record: Record | Sequence[Record],
    at_rest: bool | None,
    fit_offset: bool,
    intersample: str | None,
    rule: str,
) -> Validation:
    """Simulate, as `smeiv.validate` describes."""
    model = _check_model(model, record := Record.joined(record))
    at_rest = model.structure.at_rest if at_rest is None else at_rest
    check_switch(at_rest, "at_rest")
    check_switch(fit_offset, "fit_offset")
    intersample = model.structure.intersample if intersample is None else intersample
    if intersample not in tuple(DEGREES):
        raise InputError(f"unknown intersample behaviour {intersample!r}; choose from {', '.join(DEGREES)}")
    if rule not in RULES:
        raise InputError(f"unknown rule {rule!r}; choose from {', '.join(RULES)}")
    behaviour = "hold" if intersample == "hold" else "smooth"
    structure = replace(model.structure, at_rest=bool(at_rest), intersample=behaviour)
    bands, values = Bands.of(record, structure), model.values
    exact = ExactResponse(Sampling(record, structure, bands), DEGREES[intersample])
    simulation, offsets = np.full(record.y.shape, np.nan), np.array(model.offsets, float)
    for m, name in enumerate(record.output_names):
        forced, free, levels = (
            exact.parts(structure, m, values)
            if rule == "exact"
            else tustin_parts(structure, m, values, bands)
        )
        forced = forced + levels @ model.levels(m) + (0.0 if structure.offset else offsets[m])
        columns = np.hstack([exact.trend_columns(fit_offset * (1 + structure.drift)), free])
        known = bands.y_noise[:, m] < np.inf
        if known.sum() <= columns.shape[1]:
            raise InputError(
                f'too few samples: "{name}" has {known.sum()}, for {columns.shape[1]} fitted numbers'
            )
        start = least_squares(columns, bands.y[:, m] - forced, known.astype(float))
        response = forced + columns @ start
        if not (np.abs(response) < _LARGEST).all():
            raise InputError(
                f'the simulation of "{name}" overflows: the model is unstable; use a shorter record'
            )
        simulation[bands.rows, m] = response
        offsets[m] += start[0] if fit_offset else 0.0
    return Validation(model, record, simulation, offsets)


def check_order_of_names(names: tuple[str, ...], wanted: tuple[str, ...]) -> None:
    """Channels go by their place. Refuse a record that has the result's own in another order."""
    if names != wanted and sorted(names) == sorted(wanted):
        raise InputError(
            f"the record has the channels {names}, but the result has them in the order {wanted}"
        )


def _choose_model(result: Outcome) -> Model:
    """Without finite intervals there is no centre, but any witness is a model that fits."""
    if result.status is Status.FALSIFIED:
        raise InputError("a falsified result has no model that fits its own record, so none can be validated")
    try:
        return result.model
    except InputError:
        if not result.witnesses:
            raise InputError(
                f"the result is {result.status} and has no witness, so there is no model to validate"
            ) from None
        return result.witnesses[0].model


def _check_model(given: Any, record: Record) -> Model:
    model = _choose_model(given) if isinstance(given, Outcome) else getattr(given, "model", given)
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, a Result or an Estimate, not {type(given).__name__}")
    outputs, inputs = model.structure.shape
    if (record.y.shape[1], record.u.shape[1]) != (outputs, inputs):
        raise InputError(
            f"the model has {inputs} inputs and {outputs} outputs, but the record has "
            f"{record.u.shape[1]} and {record.y.shape[1]}"
        )
    if isinstance(given, Outcome):
        check_order_of_names(record.input_names, given.task.record.input_names)
        check_order_of_names(record.output_names, given.task.record.output_names)
    if not (np.isfinite(model.values).all() and np.isfinite(model.offsets).all()):
        raise InputError("the model has a coefficient or an offset that is not a finite number")
    return model
