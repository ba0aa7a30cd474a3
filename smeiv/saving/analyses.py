"""The "analyses" of a saved result: each question that it has answered, with the answer and its evidence."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import msgspec
import numpy as np

from ..analysis.analysis import Analysis, split_result
from ..analysis.answers import Characteristics, NamedRanges, Poles, Stability
from ..analysis.frequency_response import FrequencyResponse, ResponsePoint
from ..analysis.sampled.error_model import find_error_model, rests_on_error_model
from ..model.interval import Interval
from ..search.outcome.outcome import Outcome
from .evidence import read_witness, write_witness
from .sampled import read_error_model, read_sampled_answer, write_evidence
from .schema import Strict


class _Question(msgspec.Struct, forbid_unknown_fields=True):
    kind: Literal[
        "range", "characteristics", "poles", "frequency_response", "stability",
        "error_model", "margins", "tune", "predict", "validate",
    ]  # fmt: skip
    numerator: dict[str, float] = {}
    denominator: dict[str, float] = {}
    frequencies: list[float] = []
    controller: list[list[list[float]]] | None = None
    sampled_controller: list[list[list[float]]] = []
    form: str = ""
    sensitivity: float = 0.0
    loops: list[tuple[int, int]] = []
    u: dict[str, Any] = {}
    steps: int = 1
    initial_input: list[float] = []
    initial_output: list[float | None] = []
    flat: bool = False
    digest: str = ""


class _Saved(Strict):
    question: _Question
    answer: Any
    printed: bool
    evidence: dict[str, Any]
    witnesses: dict[str, list[Any]]


class _Ends(Strict):
    lower: float | None
    upper: float | None
    center: float | None
    inner_lower: float | None
    inner_upper: float | None

    def read(self) -> Interval:
        ends = zip(Interval._fields, (-np.inf, np.inf, np.nan, np.nan), strict=True)
        interval = Interval(*(absent if (end := getattr(self, key)) is None else end for key, absent in ends))
        if self.center != interval.to_dict()["center"]:
            raise ValueError("a centre is not the middle of its range")
        return interval


class _Row(_Ends):
    name: str


class _Point(Strict):
    output: str
    input: str
    frequency: float
    gain: _Ends
    phase: _Ends


class _Verdict(Strict):
    stable: bool | None
    text: str
    witness: dict[str, float] | None
    pole: tuple[float, float] | None


def write_answer(answer: Any) -> Any:
    """As `--json` prints it."""
    return answer.to_list() if isinstance(answer, NamedRanges | FrequencyResponse) else answer.to_dict()


def write_analysis(analysis: Analysis[Any], result: Outcome, with_samples: bool) -> dict[str, Any]:
    """All but its lemmas, which join those of the result."""
    return {
        "question": analysis.question,
        "answer": write_answer(analysis.answer),
        "printed": analysis.answer is result.derived,
        "evidence": {**analysis.evidence, **write_evidence(analysis.answer, result, with_samples)},
        "witnesses": {
            name: [write_witness(witness, part.task) for witness in analysis.witnesses.get(name, ())]
            for name, part in split_result(result).items()
        },
    }


def read_analyses(entries: Any, result: Outcome) -> tuple[Outcome, list[Analysis[Any]]]:
    """Give the analyses, and the result with the characteristics that it prints. Nothing is proved here."""
    parts, analyses = split_result(result), list[Analysis[Any]]()
    for saved, entry in zip(msgspec.convert(entries, list[_Saved]), entries, strict=True):
        witnesses = {
            name: tuple(read_witness(one, parts[name].task) for one in own)
            for name, own in saved.witnesses.items()
        }
        analysis = Analysis(entry["question"], None, saved.evidence, {}, witnesses)
        error = find_error_model(analyses)
        if rests_on_error_model(analysis) and (error is None) != (saved.question.kind == "error_model"):
            raise ValueError("one error model must come before the answers that rest on it")
        if saved.question.kind == "error_model":
            answer: Any = read_error_model(saved.evidence, result)
        elif error is not None and saved.question.kind in ("margins", "tune", "predict", "validate"):
            answer = read_sampled_answer(entry["question"], saved.answer, saved.evidence, error)
        else:
            answer = _read_answer(saved.question, saved.answer, analysis.extend(result))
        if saved.printed:
            if result.derived is not None or not isinstance(answer, Characteristics):
                raise ValueError("only one list of characteristics can be printed with the result")
            result = replace(result, derived=answer)
        analyses.append(replace(analysis, answer=answer))
    return result, analyses


def _read_answer(question: _Question, entry: Any, result: Outcome) -> Any:
    if question.kind == "range":
        return msgspec.convert(entry, _Ends).read()
    if question.kind == "frequency_response":
        return _read_response(question, msgspec.convert(entry, list[_Point]), result)
    if question.kind == "stability":
        return _read_stability(msgspec.convert(entry, _Verdict), result)
    rows = msgspec.convert(entry, list[_Row])
    ranges: NamedRanges = (Poles if question.kind == "poles" else Characteristics)(
        {r.name: r.read() for r in rows}
    )
    if len(ranges) < len(rows):
        raise ValueError("a name is there twice")
    return ranges


def _read_response(question: _Question, points: list[_Point], result: Outcome) -> FrequencyResponse:
    record, channels = result.task.record, np.argwhere(result.task.structure.orders).tolist()
    places = [(m, j, frequency) for m, j in channels for frequency in question.frequencies]
    named = [(record.output_names[m], record.input_names[j], frequency) for m, j, frequency in places]
    if named != [(point.output, point.input, point.frequency) for point in points]:
        raise ValueError("a response does not have each channel at each frequency")
    found = (
        ResponsePoint(*place, p.gain.read(), p.phase.read()) for place, p in zip(places, points, strict=True)
    )
    return FrequencyResponse(np.array(question.frequencies), tuple(found), result)


def _read_stability(verdict: _Verdict, result: Outcome) -> Stability:
    names = result.task.structure.names

    def has_values(values: np.ndarray, stated: Mapping[str, float] | None) -> bool:
        return stated == dict(zip(names, values.tolist(), strict=True))

    witness = next((own for own in result.witnesses if has_values(own.model.values, verdict.witness)), None)
    if not (verdict.stable is False) == (witness is not None) == (verdict.pole is not None):
        raise ValueError("a witness and its pole belong to a model that is not stable, and to no other")
    return Stability(verdict.stable, verdict.text, witness, verdict.pole and complex(*verdict.pole))
