"""What the commands print, and their exit codes."""

import json
import sys
from collections.abc import Mapping
from typing import Any

from ..algebra.encoding import finite_or_none
from ..display.tables import escape_controls

SUCCESS = 0
NOT_OPTIMAL = 1
BAD_INPUT = 2
INTERRUPTED = 130  # As a shell reports Ctrl-C.

_JSON_VERSION = 1
# The library's advice names its keywords. These are the flags for them.
_FLAGS = {
    "`memory_limit` (in bytes)": "--memory-limit (in GB)",
    "correlative=True": "--correlative",
    'term="chordal"': "--term chordal",
    "sign_symmetry=True or a smaller basis": "or --sign-symmetry",
    "use cliques": "use --correlative",
    'solver="schur"': "--solver schur",
    'solver="scs"': "--solver scs",
    "a higher term_order": "a higher --term-order",
}


def reword(message: str) -> str:
    """Put a message of the library in the words of the command line, and make it safe to print."""
    for keyword, flag in _FLAGS.items():
        message = message.replace(keyword, flag)
    return escape_controls(message)


def print_error(message: str) -> None:
    """One line on stderr."""
    print(f"momentsos: error: {reword(message)}", file=sys.stderr)


def print_json(document: Mapping[str, Any]) -> None:
    """Print strict JSON with its version. null stands for a number that is infinite or unknown."""
    print(json.dumps(_drop_infinities({"version": _JSON_VERSION, **document}), indent=1, allow_nan=False))


def _drop_infinities(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _drop_infinities(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_drop_infinities(each) for each in value]
    return finite_or_none(value) if isinstance(value, float) else value
