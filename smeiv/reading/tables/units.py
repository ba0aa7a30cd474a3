"""Units in column names and in rows of units."""

import re
import unicodedata
from decimal import Decimal

_SPELLINGS = {
    "1e-12": "ps",
    "1e-9": "ns nsec nanos nanosecond nanoseconds",
    "1e-6": "us μs usec μsec micros microsecond microseconds",
    "1e-3": "ms msec msecs millisec millis millisecond milliseconds",
    "1": "s sec secs second seconds sek seg",
    "60": "min mins minute minutes",
    "3600": "h hr hrs hour hours",
    "86400": "d day days",
}
_SECONDS = {word: Decimal(size) for size, words in _SPELLINGS.items() for word in words.split()}
_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(time|.+?(?=[ _/,]))(?: in |[ _/,]*)(\w+)")
_OTHER_UNIT = re.compile(
    r"[mμunkc]?(v|a|w|n|m|g|l|pa|hz|bar|nm|ohm|ω|rad)(/\w+)?|volts?|amps?|amperes?|°?[cfk]|deg ?[cf]?"
    r"|°|%|-+|rpm|psi|db|units?|count(s?|er)|sequence|a\.u\."
)


def folded(text: str) -> str:
    """Text without differences of case or of Unicode form."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def seconds_in(unit: str) -> Decimal | None:
    """The length of a unit of time, or None if it is not one."""
    return _SECONDS.get(folded(unit).strip("()[]. "))


def without_brackets(name: str) -> str:
    """A name without a unit in brackets. A suffix stays, as in u_d it is part of the name."""
    match = _BRACKETED.fullmatch(name.strip()[:200])
    return match[1] if match else name


def split_unit(name: str) -> tuple[str, str]:
    """The quantity and the unit in a name such as "Flow [l/s]" or "time_ms"."""
    name = folded(name)[:200]
    if match := _BRACKETED.fullmatch(name):
        return match[1].strip(), match[2].strip()
    if (match := _SUFFIXED.fullmatch(name)) and seconds_in(match[2]) and not match[1].endswith(" of"):
        return match[1].strip(), match[2]
    return name, ""


def is_unit(cell: str) -> bool:
    """Whether a cell holds a known unit, or anything in brackets."""
    text = folded(cell)
    return bool(seconds_in(text) or _OTHER_UNIT.fullmatch(text) or re.fullmatch(r"[(\[].*[)\]]", text))


def are_units(cells: list[str]) -> bool:
    """Whether a row of the header gives units and not names."""
    return any(map(seconds_in, cells)) or all(is_unit(cell) for cell in cells if cell.strip())
