"""Saving and opening a result's file."""

import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from momentsos.ranges import unpacked_size
from momentsos.runtime import one_blas_thread

from ..analysis.analysis import Analysis, join_parts, split_result
from ..checker import FORMAT, VERSION, RepeatedKey, compute_checksum, refuse_repeated_keys, upgrade
from ..errors import InputError
from ..search.aiming import prove_stated_ends, replace_lost_lemmas, with_lemmas
from ..search.effort import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Effort
from ..search.outcome.outcome import Outcome
from ..writing import FilePath, check_writable, write_text
from . import values
from .document import write_document
from .stating.lemmas import state_lemmas
from .values import Damaged, part


class WeakerProofWarning(UserWarning):
    """A result was saved with a step that the exact checker cannot follow. `verify` then searches afresh."""


@np.errstate(all="ignore")
def state_proofs(result: Outcome, analyses: Sequence[Analysis[Any]]) -> tuple[Outcome, list[str]]:
    """Give the result with its lemmas and its analyses' as a file states them, and where that falls short."""
    parts, shortfalls = {}, []
    with one_blas_thread():
        for name, own in split_result(result).items():
            further = [lemma for analysis in analyses for lemma in analysis.lemmas.get(name, ())]
            lemmas, lacking = state_lemmas(own.task, list(dict.fromkeys([*own.proofs, *further])))
            parts[name] = replace(own, proofs=tuple(lemmas))
            shortfalls += lacking
    return join_parts(result, parts), list(dict.fromkeys(shortfalls))


@np.errstate(all="ignore")
def _complete_proofs(result: Outcome) -> Outcome:
    """Search for the lemmas that a result lacks: one of the paper's relaxation, or one from an old file."""
    effort, parts = Effort.of(DEFAULT_GAP, DEFAULT_TIME_LIMIT), {}
    with one_blas_thread():
        for name, own in split_result(result).items():
            relaxed = own.details is not None
            parts[name] = (
                with_lemmas(own, prove_stated_ends(own, effort))
                if relaxed
                else replace_lost_lemmas(own, effort)
            )
    return join_parts(result, parts)


def save(result: Outcome, analyses: Sequence[Analysis[Any]], path: FilePath, with_samples: bool) -> None:
    """See `Result.save`. If it is interrupted before the proofs are stated, it leaves out their steps."""
    check_writable(path)
    # A verdict holds the samples of its second record.
    analyses = [own for own in analyses if with_samples or own.question["kind"] != "validate"]
    try:
        stated, shortfalls = state_proofs(_complete_proofs(result), analyses)
    except KeyboardInterrupt:
        printed = [analysis for analysis in analyses if analysis.answer is result.derived]
        _write(write_document(result, printed, with_samples), path, ["stating the proofs was interrupted"])
        raise
    _write(write_document(stated, analyses, with_samples), path, shortfalls)


def _write(document: dict[str, Any], path: FilePath, shortfalls: list[str]) -> None:
    document["checksum"] = compute_checksum(document)
    text = json.dumps(document, indent=1, allow_nan=False) + "\n"
    if max(len(text), unpacked_size(document)) > values.MAX_BYTES:
        raise InputError(f"the result takes more than {values.MAX_BYTES:,} bytes; a larger gap shortens it")
    write_text(path, text)
    if shortfalls:
        message = f"{path} was saved, but the exact checker cannot follow all of it: {'; '.join(shortfalls)}"
        warnings.warn(message, WeakerProofWarning, stacklevel=4)


def open_document(path: FilePath) -> dict[str, Any]:
    """Read the object in a file, in today's format, provided that its checksum and its size are right."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a saved result, not {type(path).__name__}")
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"cannot read {path}: it is not a file")
        if os.path.getsize(path) > values.MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {values.MAX_BYTES:,} bytes")
        with open(path, "rb") as file:
            document = json.load(file, object_pairs_hook=refuse_repeated_keys)
    except InputError:
        raise
    except RepeatedKey as error:
        raise Damaged(f"the saved result was altered: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved result, or is cut short: it is not JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved result; write one with --save or Result.save, not --json")
    if type(version := document.get("version")) is not int or not 1 <= version <= VERSION:
        raise InputError(
            f"{path} has format version {version!r}, but this smeiv reads versions 1 to {VERSION}"
        )
    with part("the top level"):
        if document.get("checksum") != compute_checksum(document):
            raise Damaged(f"{path} was altered or damaged after it was saved: its checksum does not match")
        if unpacked_size(document) > values.MAX_BYTES:
            raise Damaged(f"the arrays in {path} unpack to more than the limit of {values.MAX_BYTES:,} bytes")
        return upgrade(document)
