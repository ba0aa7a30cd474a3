"""Saved results as JSON objects, for the tests that read or forge them."""

import base64
import json
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pytest

import smeiv
from momentsos.ranges import from_runs
from smeiv import checker


def saved_form(result):
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder, "result.json"))
        return json.loads(path.read_text())


def sealed(document):
    """As someone would leave it who knows how to make its checksum fit again."""
    return document | {"checksum": checker.compute_checksum(document)}


def verdict(document):
    return checker.check(sealed(document))


def verify_document(document, record, **keywords):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "result.json")).write_text(json.dumps(sealed(document)))
        return smeiv.verify(path, record, **keywords)


def assert_refused(document, record, reason="."):
    """By the checker alone, and by `verify`."""
    assert verdict(document).status == checker.REJECTED
    with pytest.raises(smeiv.VerificationError, match=reason):
        verify_document(document, record)


def unpack_counts(entry):
    """A table, as docs/formats.md describes it."""
    words = np.frombuffer(zlib.decompress(base64.b64decode(entry["data"])), np.uint8)
    words = words.reshape(8, -1).T.copy().view("<u8")
    return ((words >> 1).astype(np.int64) ^ -(words & 1).astype(np.int64)).reshape(entry["shape"])


def replayed(lemma, steps=None):
    """The rows that the steps of a lemma about one output prove in floating point."""
    problem = lemma.derivation.pose()
    return lemma.subject.read_rows(problem, (steps or lemma.derivation.steps).replay(problem))


def excerpt_of(result):
    """The samples that the last lemma uses."""
    return np.array(from_runs(result.proofs[-1].subject.excerpt, len(result.task.record)))
