"""The command line that stands for some keywords of `identify`."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import fields
from numbers import Real
from typing import Any

from ..model.assumptions import Assumptions, flag_of

_DEFAULTS = {option.name: option.default for option in fields(Assumptions)}
_MAX_LISTED = 32  # One value for each channel. A longer list is one for each sample, which no flag takes.


def command(files: Sequence[str], keywords: Mapping[str, Any]) -> str:
    """`smeiv identify` with a flag for each keyword that is not the default.

    A list that is not one assumption's value, as that of `--range`, repeats its flag. A value that no flag
    can state, such as an array, appears as "...".
    """
    words = ["smeiv", "identify", *(f"./{file}" if file.startswith("-") else file for file in files)]
    for name, value in sorted(keywords.items(), key=lambda pair: pair[0] != "order"):
        if (
            value is None
            or value is False
            or (isinstance(value, str | Real) and value == _DEFAULTS.get(name))
        ):
            continue
        for entry in value if isinstance(value, list) and name not in _DEFAULTS else [value]:
            words += _flag_words(name, entry)
    return shlex.join(words)


def _flag_words(name: str, value: Any) -> list[str]:
    """The flag and its value. A value that begins with "-" is joined to it, or it would be read as a flag."""
    flag = flag_of(name)
    if value is True:
        return [flag]
    return [f"{flag}={text}"] if (text := _value_text(value, name)).startswith("-") else [flag, text]


def _value_text(value: Any, name: str) -> str:
    if isinstance(value, str | Real):
        return str(value)
    if name == "delay" or not isinstance(value, list | tuple) or len(value) > _MAX_LISTED:
        return "..."
    separator = ";" if any(isinstance(x, list | tuple) for x in value) else ","
    return separator.join(_value_text(x, name) for x in value)
