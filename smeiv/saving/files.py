"""Saving and opening a result's file."""

import json
import os
import warnings
from typing import Any

from ..errors import InputError
from ..search.outcome.outcome import Outcome
from ..writing import FilePath, check_writable, write_text
from . import values
from .document import FORMAT, VERSION, checksum, write_document
from .stating.results import state_proofs
from .values import Damaged, part, unpacked_size


class WeakerProofWarning(UserWarning):
    """A result was saved in a form that `verify` can follow, but the exact checker only in part."""


def saved_form(result: Outcome, with_samples: bool = True) -> dict[str, Any]:
    """The object that `save` writes."""
    return _sealed(state_proofs(result).result, with_samples)


def save(result: Outcome, path: FilePath, with_samples: bool = True) -> None:
    """See `Result.save`. If restating the proofs is interrupted, they are written as they are."""
    check_writable(path)
    try:
        stated, shortfalls = state_proofs(result)
    except KeyboardInterrupt:
        _write(result, path, with_samples, ["restating the proofs was interrupted"])
        raise
    _write(stated, path, with_samples, shortfalls)


def _sealed(result: Outcome, with_samples: bool) -> dict[str, Any]:
    document = write_document(result, with_samples)
    return document | {"checksum": checksum(document)}


def _write(result: Outcome, path: FilePath, with_samples: bool, shortfalls: list[str]) -> None:
    document = _sealed(result, with_samples)
    text = json.dumps(document, indent=1, allow_nan=False) + "\n"
    if max(len(text), unpacked_size(document)) > values.MAX_BYTES:
        raise InputError(f"the result takes more than {values.MAX_BYTES:,} bytes; a larger gap shortens it")
    write_text(path, text)
    if shortfalls:
        message = f"{path} was saved, but the exact checker cannot follow all of it: {'; '.join(shortfalls)}"
        warnings.warn(message, WeakerProofWarning, stacklevel=4)


def opened(path: FilePath) -> dict[str, Any]:
    """The object in a file, provided that its format, version, checksum and size are right."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a saved result, not {type(path).__name__}")
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"cannot read {path}: it is not a file")
        if os.path.getsize(path) > values.MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {values.MAX_BYTES:,} bytes")
        with open(path, "rb") as file:
            document = json.load(file, object_pairs_hook=_without_repeats)
    except InputError:
        raise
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
        if document.get("checksum") != checksum(document):
            raise Damaged(f"{path} was altered or damaged after it was saved: its checksum does not match")
        if unpacked_size(document) > values.MAX_BYTES:
            raise Damaged(f"the arrays in {path} unpack to more than the limit of {values.MAX_BYTES:,} bytes")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A person would read the first of two equal keys, and the parser the last."""
    if len(entry := dict(pairs)) < len(pairs):
        raise Damaged("the saved result was altered: one of its objects has a key twice")
    return entry
