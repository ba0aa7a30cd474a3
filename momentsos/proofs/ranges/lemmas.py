"""Lemmas: "these ranges hold, given those". A proof in several stages is a list of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .problem import RangeProblem, RangeProof

Subject = TypeVar("Subject", covariant=True)


class Derivation(NamedTuple):
    """The steps of a search, and a function that builds their problem again, as relaxations are large.

    `start` is the first region of a search that was resumed from other lemmas.
    """

    pose: Callable[[], RangeProblem]
    steps: RangeProof
    start: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Lemma(Generic[Subject]):
    """The ranges that one search has proved.

    Attributes
    ----------
    subject : msgspec.Struct
        Plain data that name the problem, in the caller's own terms.
    region : ndarray
        A row (lower, upper) for each of the problem's quantities. A crossed row means that it has no point.
    derivation : Derivation, mapping or None
        The steps as the search left them, or as a file holds them. None if they were lost.
    assumes : tuple of Lemma
        Those whose ranges it takes as given. They come before it in a proof.
    """

    subject: Subject
    region: np.ndarray
    derivation: Derivation | Mapping[str, Any] | None
    assumes: tuple[Lemma[Any], ...] = ()
