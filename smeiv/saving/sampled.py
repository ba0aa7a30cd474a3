"""The error model in a saved result, and the answers that rest on it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from momentsos.ranges import Runs, from_runs, pack_array, to_runs, unpack_array

from ..analysis.sampled.comparison import Comparison
from ..analysis.sampled.error_model import ErrorModel, resample_own_record
from ..analysis.sampled.margins import Margins
from ..analysis.sampled.prediction import Prediction
from ..analysis.sampled.tuning import Gains, Tuning, write_controller
from ..equations.sampled.filters import LARGEST_POLE, FilterBank
from ..equations.sampled.loops import MARGINS, Loop
from ..equations.sampled.plants import Family, Misfit, PlantSet, Samples
from ..model.simulation.model import Model
from ..search.outcome.outcome import Outcome
from .schema import Finite, Packed, Size, Strict
from .values import numbers

_Count = Annotated[int, Meta(ge=0, le=10**6)]
_Positive = Annotated[float, Meta(gt=0.0, le=1e300)]


class _Bank(Strict):
    lag: _Count
    poles: Annotated[list[tuple[float, float]], Meta(max_length=1000)]
    size: _Positive

    def read(self) -> FilterBank:
        if not all(abs(complex(*own)) <= LARGEST_POLE for own in self.poles):
            raise ValueError("a filter is not stable")
        return FilterBank(self.lag, tuple(complex(*own) for own in self.poles), self.size)


class _Family(Strict):
    denominator: _Bank
    numerators: list[_Bank]


class _Misfit(Strict):
    level: Finite
    states: _Bank
    whitening: Annotated[list[list[Finite]], Meta(min_length=1)]
    bound: _Positive

    def read(self) -> Misfit:
        filters = tuple(numbers(own, count) for count, own in enumerate(self.whitening, 1))
        return Misfit(self.level, self.states.read(), filters, self.bound)


class _Samples(Strict):
    u: Packed | None
    y: Packed | None
    unused: list[Runs]
    starts: tuple[_Count, ...]
    rest: tuple[Finite, ...] | None
    trends: Literal[0, 1, 2]


class _ErrorModel(Strict):
    period: _Positive
    values: list[Finite]
    delays: list[Size]
    families: list[_Family]
    samples: _Samples
    misfits: list[_Misfit]


class _SecondRecord(Strict):
    output: _Count
    normal: list[Finite]
    samples: _Samples
    misfits: list[_Misfit]


class _Margins(Strict):
    stable: bool | None
    gain: Size | None
    gain_reduction: Size
    phase: Size | None
    delay: Size | None
    sensitivity: Size | None
    frequency: Size
    text: str

    def read(self, error: ErrorModel, controller: np.ndarray) -> Margins:
        values = {key: np.inf if (x := getattr(self, key)) is None else x for key in MARGINS}
        loop = read_loop(error, controller)
        return Margins(self.stable, **values, frequency=self.frequency, text=self.text, loop=loop)


class _Gains(Strict):
    kp: Finite
    ti: _Positive | None
    td: Size
    output: _Count
    input: _Count


class _Tuning(Strict):
    loops: list[_Gains]
    margins: _Margins
    advice: str


class _Prediction(Strict):
    t: list[Size]
    lower: list[list[Finite | None]]
    upper: list[list[Finite | None]]
    relative: tuple[bool, ...]


class _Verdict(Strict):
    verdict: Literal["consistent", "refuted", "undecided"]
    text: str


def write_evidence(answer: Any, result: Outcome, with_samples: bool) -> dict[str, Any]:
    """The plants that an answer holds. The error model's samples are left out where the record has them."""
    if isinstance(answer, Comparison) and answer.second is not None:
        return _write_fit(answer.second, True)
    if not isinstance(answer, ErrorModel):
        return {}
    plants = answer.plants
    return {
        "period": answer.period,
        "values": answer.model.values.tolist(),
        "delays": list(answer.model.delays),
        "families": [
            {
                "denominator": _write_bank(own.denominator),
                "numerators": list(map(_write_bank, own.numerators)),
            }
            for own in plants.families
        ],
        **_write_fit(plants, with_samples and plants.samples.y is not result.task.record.y),
    }


def _write_bank(bank: FilterBank) -> dict[str, Any]:
    return {"lag": bank.lag, "poles": [[p.real, p.imag] for p in bank.poles], "size": bank.size}


def _write_fit(plants: PlantSet, with_samples: bool) -> dict[str, Any]:
    samples = plants.samples
    return {
        "samples": {
            **{key: pack_array(getattr(samples, key)) if with_samples else None for key in "uy"},
            "unused": [list(map(list, to_runs(np.flatnonzero(~own)))) for own in samples.used.T],
            "starts": list(samples.starts),
            "rest": samples.rest and list(samples.rest),
            "trends": samples.trends,
        },
        "misfits": [
            own._asdict()
            | {"states": _write_bank(own.states), "whitening": [x.tolist() for x in own.whitening]}
            for own in plants.misfits
        ],
    }


def read_error_model(evidence: Any, result: Outcome) -> ErrorModel:
    """Samples that the file leaves out are made from the record again."""
    saved, structure = msgspec.convert(evidence, _ErrorModel), result.task.structure
    delays, values = numbers(saved.delays, structure.shape[1]), numbers(saved.values, len(structure.names))
    model = Model(structure.with_delays(delays), values, np.zeros(structure.shape[0]))
    families = tuple(
        Family(own.denominator.read(), tuple(x.read() for x in own.numerators)) for own in saved.families
    )
    if [len(own.numerators) for own in families] != list(map(len, structure.orders)):
        raise ValueError("the error model does not have the result's channels")
    again = resample_own_record(result, model, saved.period) if saved.samples.u is None else None
    return ErrorModel(_read_plants(saved, saved.period, families, again), model)


def _read_plants(
    saved: _ErrorModel | _SecondRecord, period: float, families: tuple[Family, ...], again: Samples | None
) -> PlantSet:
    own, (outputs, inputs) = saved.samples, (len(families), len(families[0].numerators))
    u = unpack_array(own.u, None, inputs) if again is None else again.u
    y = unpack_array(own.y, len(u), outputs) if again is None else again.y
    used = np.column_stack([~np.isin(np.arange(len(u)), from_runs(runs, len(u))) for runs in own.unused])
    ordered = own.starts[0] == 0 and (np.diff([*own.starts, len(u)]) > 0).all()
    counted = len(saved.misfits) == used.shape[1] == outputs and (own.rest is None or len(own.rest) == inputs)
    if not (ordered and counted and np.isfinite(u).all() and np.isfinite(y).all()):
        raise ValueError("the samples of the error model do not hold together")
    samples = Samples(u, y, used, own.starts, own.rest, own.trends)
    return PlantSet(period, families, samples, tuple(misfit.read() for misfit in saved.misfits))


def read_loop(error: ErrorModel, controller: Any) -> Loop:
    """The controller must suit the plants."""
    rows, (outputs, inputs) = np.array(controller, float), error.plants.shape
    if rows.ndim != 3 or not (inputs <= len(rows) == rows.shape[1] - outputs and np.isfinite(rows).all()):
        raise ValueError("a controller does not suit the plant")
    return Loop(error.plants, rows)


def read_sampled_answer(question: Mapping[str, Any], entry: Any, evidence: Any, error: ErrorModel) -> Any:
    """That of `margins`, `tune`, `predict` or `validate`."""
    if question["kind"] == "margins":
        return msgspec.convert(entry, _Margins).read(error, question["sampled_controller"])
    if question["kind"] == "tune":
        tuning = msgspec.convert(entry, _Tuning)
        loops = tuple(Gains(x.kp, x.ti or np.inf, x.td, x.output, x.input) for x in tuning.loops)
        return Tuning(loops, tuning.margins.read(error, write_controller(loops, error)), tuning.advice)
    if question["kind"] == "predict":
        bands, count = msgspec.convert(entry, _Prediction), len(unpack_array(question["u"], None, None))
        t, shape = np.arange(count) * question["steps"] * error.period, (error.plants.shape[0], count)
        if bands.t != t.tolist() or not np.array([bands.lower, bands.upper], float).shape[1:] == shape:
            raise ValueError("a prediction does not have a band for each sample of its input")
        lower, upper = (
            np.nan_to_num(np.array(own, float).T, nan=absent).reshape(
                count if question["flat"] else (count, -1)
            )
            for own, absent in ((bands.lower, -np.inf), (bands.upper, np.inf))
        )
        return Prediction(t, lower, upper, bands.relative)
    verdict, plants = msgspec.convert(entry, _Verdict), error.plants
    second = _read_plants(msgspec.convert(evidence, _SecondRecord), plants.period, plants.families, None)
    return replace(Comparison(verdict.verdict, verdict.text), second=second)
