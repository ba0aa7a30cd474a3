"""What the commands on a saved result share: their arguments, and how they read the data."""

import argparse
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .reading import add_reading_arguments, reading_settings

# A flag replaces the saved settings that it cannot stand beside.
_RIVALS = {
    "ts": ("time", "time_unit", "time_zone", "date_order"),
    "time": ("ts",),
    "step": ("inputs",),
    "inputs": ("step",),
}


def add_parser(commands: Any, name: str, summary: str, data: str) -> argparse.ArgumentParser:
    """A parser for RESULT and DATA, with the flags for reading."""
    about = f"{summary}. The data are read with the saved settings, apart from those given here."
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=about, allow_abbrev=False
    )
    parser.add_argument("result", metavar="RESULT", help="a file written by identify --save")
    parser.add_argument("files", nargs="+", metavar="DATA", help=data)
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    add_reading_arguments(parser)
    return parser


def chosen_reading(settings: Mapping[str, Any], options: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read`: those that a result saved, overridden by the flags."""
    saved, given = settings.get("reading", {}), reading_settings(options)
    if (
        not isinstance(saved, dict)
        or reading_settings(argparse.Namespace(**_unset(options) | saved)) != saved
    ):
        raise InputError(f"the saved reading settings are damaged: {saved!r}")
    dropped = {rival for keyword in given for rival in _RIVALS.get(keyword, ())}
    return {keyword: value for keyword, value in saved.items() if keyword not in dropped} | given


def as_flags(reading: Mapping[str, Any]) -> str:
    """Reading settings as they would be typed."""
    words = [f"--{key.replace('_', '-')}{'' if x is True else f' {x}'}" for key, x in reading.items()]
    return " ".join(words) or "the default settings"


def _unset(options: argparse.Namespace) -> dict[str, None]:
    return dict.fromkeys(vars(options))
