"""The names that give a column a role without being asked."""

import re

from .table import Column
from .units import BRACKETED, fold, split_unit

TIME = re.compile(r"(elapsed|relative|date)?time|timestamp|elapsed|seconds?|millis|x-axis|tout|zeit|tiempo")
INPUT = re.compile(r"(?:u|in|input)(\d{0,4})")
OUTPUT = re.compile(r"(?:y|out|output)(\d{0,4})")


def key(name: str) -> str:
    """A name without differences of case and spacing."""
    return re.sub(r"[\s_]", "", fold(name))


def bare(name: str) -> str:
    """The `key` of a name without a unit in brackets. A suffix stays, as in u_d it is part of the name."""
    return key(match[1] if (match := BRACKETED.fullmatch(name.strip()[:200])) else name)


def spellings(column: Column) -> list[str]:
    """A column's names, without units in brackets."""
    return [bare(name) for name in (column.name, *column.aliases)]


def quantities(column: Column) -> list[str]:
    """A column's names, without any unit of time."""
    return [key(split_unit(name)[0]) for name in (column.title, *column.aliases)]


def names_time(name: str) -> bool:
    """Whether this is a usual name for the time."""
    word = _word(name)
    return word == "t" or TIME.fullmatch(word) is not None


def names_a_role(cells: list[str]) -> bool:
    """Whether one of these cells is a usual name for the time, an input or an output."""
    return any(names_time(x) or INPUT.fullmatch(_word(x)) or OUTPUT.fullmatch(_word(x)) for x in cells)


def _word(name: str) -> str:
    return key(split_unit(name.strip(" :"))[0])
