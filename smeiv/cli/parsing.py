"""How every command declares its flags, reads them back, and prints JSON."""

import argparse
import json
from collections.abc import Mapping
from typing import Any

from ..model.assumptions import flag_of

Flags = Mapping[str, Mapping[str, Any]]
"""For each keyword, the arguments of its flag for argparse."""


def flag(help: str, **arguments: Any) -> dict[str, Any]:
    """An entry of `Flags`."""
    return {"help": help, **arguments}


JSON_FLAG: Flags = {"json": flag("print one JSON object and nothing else", action="store_true")}


def new_parser(commands: Any, name: str, summary: str, details: str = "") -> argparse.ArgumentParser:
    """Add a command. `smeiv --help` shows the summary, and the command's own help the details too."""
    description = f"{summary}. {details}" if details else summary
    return commands.add_parser(name, help=summary, description=description, allow_abbrev=False)


def add_flags(parser: argparse.ArgumentParser, title: str | None, flags: Flags) -> None:
    """Add these flags under a title in `--help`, or among the general options."""
    group = parser if title is None else parser.add_argument_group(title)
    for keyword, arguments in flags.items():
        group.add_argument(flag_of(keyword), **arguments)


def given_flags(options: argparse.Namespace, flags: Flags) -> dict[str, Any]:
    """The values of those of these flags that the command has and the user gave, by their keywords."""
    values = {keyword: getattr(options, keyword, None) for keyword in flags}
    return {keyword: value for keyword, value in values.items() if value is not None and value is not False}


def print_json(document: Mapping[str, Any]) -> None:
    """Print one line of strict JSON."""
    print(json.dumps(document, allow_nan=False))
