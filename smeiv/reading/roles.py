"""The names that give a column a role without being asked."""

import re

from .units import folded, split_unit

TIME = re.compile(
    r"(elapsed|relative)?time|timestamp|datetime|elapsed|seconds?|millis|x-axis|tout|zeit|tiempo"
)
INPUT = re.compile(r"(?:u|in|input)(\d{0,4})")
OUTPUT = re.compile(r"(?:y|out|output)(\d{0,4})")


def key(name: str) -> str:
    """A name without differences of case and spacing."""
    return re.sub(r"[\s_]", "", folded(name))


def names_a_role(cells: list[str]) -> bool:
    """Whether one of these cells is a usual name for the time, an input or an output."""
    words = [key(split_unit(cell.strip(" :"))[0]) for cell in cells]
    return any(word == "t" or any(role.fullmatch(word) for role in (TIME, INPUT, OUTPUT)) for word in words)
