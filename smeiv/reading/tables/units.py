"""Units in column names and in rows of units."""

import re
import unicodedata
from decimal import Decimal

_SPELLINGS = {
    "1e-12": "ps",
    "1e-9": "ns nsec nsecs nanos nanosec nanosecs nanosecond nanoseconds",
    "1e-6": "us μs usec usecs μsec micros microsec microsecs microsecond microseconds",
    "1e-3": "ms msec msecs milli millis millisec millisecs millisecond milliseconds millitm millisekunden",
    "1": "s sec secs second seconds sek sekunden seg segundos secondi secondes",
    "60": "min mins minute minutes minuten minutos minuti",
    "3600": "h hr hrs hour hours stunden horas heures",
    "86400": "d day days",
    "604800": "week weeks",
}
_SECONDS = {word: Decimal(size) for size, words in _SPELLINGS.items() for word in words.split()}
PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
DAY = 86400  # seconds
# Dates and clocks written as one number. MM is the month, DD a count of days, and .f a fraction of a day.
_DATES = ("yyyyMMdd", "yyMMdd", "ddMMyyyy", "MMddyyyy", "ddMMyy", "MMddyy")
_CLOCKS = ("hhmm", "hhmmss", ".hhmmss", "hhmmssfff", "hhmmssffffff")
_OTHER_FORMS = """yyyyMMddhh yyMMddhh yyyyMMdd.f MMddhhmmss DDDhhmmss DDhhmmss
    hhmm mmss hhmmss hhmmssfff hhmm.ss hh.mm mm.ss hh.mmss"""
_FORMS = [date + clock for date in _DATES for clock in _CLOCKS] + [*_DATES[:4], *_OTHER_FORMS.split()]
COMPACT_FORMS = {form.lower(): form for form in _FORMS}
_MULTIPLE = re.compile(r"(\d*\.?\d+(?:e-?\d\d?)?)(?:/([1-9]\d*))? ?(\D+)")
_ORIGIN = re.compile(r"\d+([-/.])\d+\1\d+|\d+:[\d:.]+")  # as in "s since 14/03/2025 13:59:50.5"
_FACTOR = re.compile(
    r"([*×·/÷^]|times|div|mul|by|per)[ _(]*\d(?!\w*[/.][a-z])|\d ?[*×·]|\d ?x(?![a-z\d])"  # t/100, 10*t
    r"|x[ _]?\d[\d.,]|\W x\d|(?<![a-z])e[-+]?\d|10[-−]\d|(?<![\d.])(0[.,p]\d|100+(?![\da-z]))"  # x10, 1e3
    rf"|((?<!\d)[2-9] ?|\d\d ?|\d\.\d ?|(?<![a-z\d])(\d\d+|[25])_)({'|'.join(_SECONDS)})(?![a-z])"  # 10 ms
    r"|(?<![a-z])(tenth|tens|hundred|thousand|half|quarter|scaled|deci(?!m)|centi|zehntel|hundertstel)|0ths?"
)
BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.*?(?:time|stamp|boot)|t(?=[mu]s)|.+?(?=[ _/,.:-]))(?:[ _]in[ _]|[\W_]*)([^\W_]+)")
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\w)(?=Time)")  # It parts timeBootMs, but not mS.
UNSIZED = re.compile(r"ticks?|cycles|samples|frames|counts|jiffies|[cdk]s|m|months?|years?")
_OTHER_UNIT = re.compile(
    r"[mμunkc]?(v|a|w|n|m|g|l|pa|hz|bar|nm|ohm|ω|rad)(/\w+)?|volts?|amps?|amperes?|°?[cfk]|deg ?[cf]?"
    r"|°|%|-+|rpm|psi|db|units?|count(s?|er)|sequence|a\.u\."
)


def fold(text: str) -> str:
    """Text without differences of case or of Unicode form."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def seconds_in(unit: str) -> Decimal | None:
    """The length of a unit of time, or None if it is not one."""
    return _SECONDS.get(fold(unit).strip("()[]. "))


def seconds_per_count(unit: str) -> Decimal | None:
    """The length of a unit of time that may have a factor, as "0.1 s" and "1/256 s" do."""
    if (match := _MULTIPLE.fullmatch(unit.strip())) and (size := seconds_in(match[3])):
        return Decimal(match[1]) * size / int(match[2] or 1) or None
    return seconds_in(unit)


def has_factor(text: str) -> bool:
    """Whether a name or a unit has a scale factor, as time_s_x1000 and "0.1 s" do."""
    return _FACTOR.search(_ORIGIN.sub("", fold(_HUMP.sub(" ", text[:200])))) is not None


def split_unit(name: str) -> tuple[str, str]:
    """The quantity and the unit in a name such as "Flow [l/s]" or "time_ms"."""
    name, parted = fold(name)[:200], fold(_HUMP.sub(" ", name[:200]))
    if match := BRACKETED.fullmatch(name):
        return match[1].strip(), match[2].strip()
    match = _SUFFIXED.fullmatch(parted)
    if match and seconds_in(match[2]) and not re.search(r"[ _](of|\d+)$", match[1]):
        return match[1].strip(), match[2]
    return name, ""


def split_words(name: str) -> list[str]:
    """The words and the numbers in a name such as timeBoot_ms2, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", fold(_HUMP.sub(" ", name[:200])))


def find_time_unit(name: str) -> str:
    """The unit anywhere in the name of a time, as in ms_since_boot. It may have no length, as ticks."""
    words = split_words(name)
    for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
        # In "day time" and "h_time", the first word is no unit.
        unclear = after and (len(word) == 1 or word in ("day", "hour", "week"))
        if seconds_in(word) and before != "of" and not unclear and len(name) > 1:
            return word
    return words[-1] if words[1:] and UNSIZED.fullmatch(words[-1]) else ""


def is_unit(cell: str) -> bool:
    """Whether a cell holds a known unit, or anything in brackets."""
    text = fold(cell)
    return bool(seconds_in(text) or _OTHER_UNIT.fullmatch(text) or re.fullmatch(r"[(\[].*[)\]]", text))


def are_units(cells: list[str]) -> bool:
    """Whether a row of the header gives units and not names."""
    return any(map(seconds_in, cells)) or all(is_unit(cell) for cell in cells if cell.strip())
