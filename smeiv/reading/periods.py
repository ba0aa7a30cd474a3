"""The sampling period in an instrument's header."""

import re
from collections.abc import Sequence
from decimal import Decimal

from .numerals import plain
from .units import folded, seconds_in, split_unit

_PERIOD = re.compile(r"(sampl(e|ing)|time)(interval|period|time|step)|x?increment|[tx]inc|delta[xt]|dt|ts")
_RATE = re.compile(r"sampl(e|ing)(rate|frequency|freq)|fs")
_AMOUNT = re.compile(r"(\d[\d.,]*(?:[eE][+-]?\d{1,2})?) *(\D*)")
_HERTZ = re.compile(r"([kKMG]?)(?i:hz|sa?/s|sps|samples/s)")
_PREFIX = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}


def period(key: str, amount: str, decimal: str | None = None) -> float | None:
    """The period that an entry such as ("Sample rate", "2 kHz") states, if it clearly states one."""
    name = re.sub(r"[\W_]", "", split_unit(key.strip(" :="))[0])
    match = _AMOUNT.fullmatch(amount.strip())
    if not match or not (_PERIOD.fullmatch(name) or _RATE.fullmatch(name)):
        return None
    readings = [number for mark in decimal or ".," if (number := plain(match[1], mark))]
    if not readings or ("," in match[1] and len(set(readings)) > 1) or not Decimal(readings[0]):
        return None
    value = Decimal(readings[0])
    bracketed = re.search(r"[(\[](.*)[)\]]", key)
    unit = match[2].strip("()[] ") or (bracketed[1] if bracketed else split_unit(key.strip(" :="))[1])
    if _RATE.fullmatch(name):
        hertz = _HERTZ.fullmatch(unit or "Hz")
        return float(1 / (value * _PREFIX[hertz[1]])) if hertz else None
    scale = seconds_in(unit or "s")
    return float(value * scale) if scale else None


def stated_periods(rows: Sequence[list[str]], decimal: str | None) -> frozenset[float]:
    """Every period in these rows: as "key: value" in a cell, or with the value beside or below its key."""
    found = set()
    for index, row in enumerate(rows):
        for place, cell in enumerate(row):
            key, *after = (
                part.strip() for part in [*re.split("[:=]", cell, maxsplit=1), *row[place + 1 :][:4]]
            )
            value, following, *_ = [*filter(None, after), "", ""]
            if folded(key) == "increment" and not value[:1].isdigit() and index + 1 < len(rows):
                value, following = "".join(rows[index + 1][place : place + 1]), ""
            if following[:1].isdigit() and following != value:
                continue  # The delimiter may have cut a number such as 1,000 in two.
            if value[-1:].isdigit() and following[:1].isalpha() and ":" not in following:
                value = f"{value} {following}"
            found.add(period(key, value, decimal))
    return frozenset(value for value in found if value is not None)
