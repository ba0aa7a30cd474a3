"""What the commands on a saved result share: their arguments, and how they read the data."""

import argparse
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..model.assumptions import flag_of
from .parsing import JSON_FLAG, add_flags, new_parser
from .reading import READING, add_reading_arguments, reading_settings

# A flag replaces the saved settings that it cannot stand beside.
_CONFLICTS = {
    "ts": ("time", "time_unit", "time_zone", "date_order"),
    "time": ("ts",),
    "step": ("inputs",),
    "inputs": ("step",),
}


def add_parser(commands: Any, name: str, summary: str, data: str) -> argparse.ArgumentParser:
    """A parser for RESULT and DATA, with the flags for reading."""
    details = "The data are read with the saved settings, apart from those given here."
    parser = new_parser(commands, name, summary, details)
    parser.add_argument("result", metavar="RESULT", help="a file written by identify --save")
    parser.add_argument("files", nargs="+", metavar="DATA", help=data)
    add_flags(parser, None, JSON_FLAG)
    add_reading_arguments(parser)
    return parser


def choose_reading(settings: Mapping[str, Any], options: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read`: those that a result saved, overridden by the flags."""
    saved, given = settings.get("reading", {}), reading_settings(options)
    if not isinstance(saved, dict) or not saved.keys() <= READING.keys() or None in saved.values():
        raise InputError(f"the saved reading settings are damaged: {saved!r}")
    dropped = {rival for keyword in given for rival in _CONFLICTS.get(keyword, ())}
    return {keyword: value for keyword, value in saved.items() if keyword not in dropped} | given


def as_flags(reading: Mapping[str, Any]) -> str:
    """Reading settings as they would be typed."""
    words = [flag_of(key) if x is True else f"{flag_of(key)} {x}" for key, x in reading.items()]
    return " ".join(words) or "the default settings"
