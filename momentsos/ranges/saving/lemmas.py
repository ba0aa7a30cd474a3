"""The loops over a list of lemmas: drop the needless ones, trim the others, write them, and read them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Generic, NamedTuple, Protocol, TypeVar

import msgspec
import numpy as np

from ...proofs.ranges.forest import Enclose
from ...proofs.ranges.lemmas import Derivation, Lemma
from ...proofs.ranges.problem import RangeProof, Restate
from .arrays import pack_array, unpack_array
from .steps import is_stated, write_steps
from .trimming import trim_steps

Subject = TypeVar("Subject")

_MOST_TRIALS = (
    150  # Of leaving lemmas out. Each draws the conclusion again, which can be a search of its own.
)
_FAILURES = (ValueError, LookupError, ArithmeticError, RecursionError, MemoryError)


class Narrator(Protocol):
    """Says what a lemma is about, in the terms of the checker that is to read it."""

    def want(self, lemma: Lemma[Any], problem: Any) -> np.ndarray:
        """Mark the ends of its region that the conclusion needs."""
        ...

    def annotate(self, step: Enclose | Restate, problem: Any, root: np.ndarray) -> Any:
        """Give the `notes` of a step, from the problem after it and the root before it."""
        ...

    def describe(self, lemma: Lemma[Any], problem: Any, steps: RangeProof) -> Mapping[str, Any]:
        """Give the JSON that stands beside its trimmed steps."""
        ...


class Trimmed(NamedTuple):
    """Lemmas as a file holds them, and for each one that a checker cannot follow in full, the reason."""

    lemmas: list[Lemma[Any]]
    shortfalls: dict[Lemma[Any], str]


def drop_lemmas(
    lemmas: Sequence[Lemma[Subject]], conclude: Callable[[Sequence[Lemma[Subject]]], object]
) -> list[Lemma[Subject]]:
    """Leave out runs of lemmas, ever shorter, while the rest have what they assume and conclude the same."""
    kept, wanted, length, trials = list(lemmas), conclude(lemmas), len(lemmas), 0
    while (length := length // 2) and trials < _MOST_TRIALS:
        start = 0
        while start < len(kept) and (trials := trials + 1) <= _MOST_TRIALS:
            fewer, gone = kept[:start] + kept[start + length :], set(kept[start : start + length])
            if all(gone.isdisjoint(lemma.assumes) for lemma in fewer) and conclude(fewer) == wanted:
                kept = fewer
            else:
                start += length
    return kept


def trim_lemmas(lemmas: Sequence[Lemma[Any]], narrator: Narrator) -> Trimmed:
    """Keep only the steps that the wanted ends rest on, with multipliers of few digits.

    A lemma that another assumes keeps all of its region. One that was read from a file stays as it is.
    """
    assumed = {earlier for lemma in lemmas for earlier in lemma.assumes}
    trimmed: dict[Lemma[Any], Lemma[Any]] = {}
    shortfalls = {}
    for lemma in lemmas:
        short = lemma
        if isinstance(derivation := lemma.derivation, Derivation):
            try:
                problem = derivation.pose()
                wanted = narrator.want(lemma, problem) | (lemma in assumed)
                steps = trim_steps(derivation.steps, problem, wanted, narrator.annotate, derivation.start)
                written = {**narrator.describe(lemma, problem, steps), **write_steps(steps)}
                short = replace(lemma, region=steps.region, derivation=written)
                if not is_stated(steps):
                    shortfalls[lemma] = "a step could not be restated"
            except _FAILURES as error:
                short, shortfalls[lemma] = (
                    replace(lemma, derivation=None),
                    f"it could not be restated ({error})",
                )
        trimmed[lemma] = replace(short, assumes=tuple(trimmed[earlier] for earlier in lemma.assumes))
    return Trimmed(list(trimmed.values()), shortfalls)


class _Saved(msgspec.Struct, Generic[Subject], forbid_unknown_fields=True):
    subject: Subject
    assumes: list[Annotated[int, msgspec.Meta(ge=0)]]
    region: np.ndarray
    derivation: dict[str, Any] | None


def write_lemmas(lemmas: Sequence[Lemma[Any]]) -> list[dict[str, Any]]:
    """As JSON. A lemma that was not trimmed is written without its steps."""
    places = {lemma: place for place, lemma in enumerate(lemmas)}
    saved = [
        _Saved(
            lemma.subject,
            [places[earlier] for earlier in lemma.assumes],
            lemma.region,
            dict(lemma.derivation) if isinstance(lemma.derivation, Mapping) else None,
        )
        for lemma in lemmas
    ]
    return list(msgspec.to_builtins(saved, enc_hook=pack_array))


def read_lemmas(entries: Any, subject_type: Any) -> list[Lemma[Any]]:
    """What `write_lemmas` wrote, with subjects of this type. The steps are kept as they are, unchecked."""
    lemmas: list[Lemma[Any]] = []
    for saved in msgspec.convert(entries, list[_Saved[subject_type]], dec_hook=lambda _, x: unpack_array(x)):
        if saved.region.shape[1:] != (2,) or np.isnan(saved.region).any():
            raise ValueError("a region lacks an end, or has one that is not a number")
        if max(saved.assumes, default=-1) >= len(lemmas):
            raise ValueError("a lemma assumes one that does not come before it")
        assumes = tuple(lemmas[place] for place in saved.assumes)
        lemmas.append(Lemma(saved.subject, saved.region, saved.derivation, assumes))
    return lemmas
