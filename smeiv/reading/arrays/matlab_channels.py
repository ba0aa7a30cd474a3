"""From MATLAB's nested values to a list of arrays, with the names and the times of channels.

Arrays are named as in MATLAB: run.y, rec.Y(2).Data, runs{1}. A channel is a struct that holds samples and
describes them in its other fields, as loggers and Simulink write it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..tables.periods import TIME_UNIT, period
from ..tables.roles import key, names_time
from ..tables.table import IS_CONTAINER, Column, Timing

# The usual names of a channel's fields, as `key` spells them, from the most telling to the least.
_NAME = ("name", "channelname", "signalname", "label", "channel", "signal", "title", "blockname")
_SAMPLES = ("data", "values", "value", "samples", "signal", "y")
_UNIT = ("unit", "units")
_START = ("t0", "x0", "tstart", "starttime", "start")


@dataclass(frozen=True)
class Unread:
    """A value that holds no samples."""

    reason: str


@dataclass(frozen=True)
class Elements:
    """A struct array or a cell array, in the order of MATLAB's linear index."""

    items: list["Value"]
    is_cell: bool


# A float is a real scalar, a str is one row of text, and a dict is a struct.
Value = np.ndarray | Unread | Elements | float | str | dict[str, "Value"]

NOT_NUMERIC = Unread("is not a numeric array; save it as a plain array, a table or a timetable")


@dataclass(frozen=True)
class _Struct:
    """A struct, or the file itself."""

    prefix: str
    fields: dict[str, Value]
    parent: "_Struct | None"
    nested: bool

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {key(name): name for name, value in self.fields.items() if not isinstance(value, str) or value}

    def find(self, keys: tuple[str, ...], kind: type) -> str:
        """The first of these fields that holds a value of this kind, or ""."""
        names = [self._by_key[wanted] for wanted in keys if wanted in self._by_key]
        return next((name for name in names if isinstance(self.fields[name], kind)), "")

    def text(self, *keys: str) -> str:
        return " ".join(str(self.fields.get(self.find(keys, str), "")).replace("\0", "").split())

    def scalar(self, *keys: str) -> float | None:
        value = self.fields.get(self.find(keys, float))
        return value if isinstance(value, float) and np.isfinite(value) else None

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        return {name: value for name, value in self.fields.items() if isinstance(value, np.ndarray)}

    @cached_property
    def times(self) -> list[str]:
        """The arrays that are named as the time. Beside "time" or "t", "T" is a temperature."""
        times = list(filter(names_time, self.arrays))
        return [field for field in times if field != "T"] or times

    @cached_property
    def periods(self) -> list[float]:
        scalars = [(name, value) for name, value in self.fields.items() if isinstance(value, float)]
        return sorted(filter(None, {period(name, repr(x), None, self.time_unit) for name, x in scalars}))

    @cached_property
    def time_unit(self) -> str:
        """The unit in a field such as TimeUnit, here or in the nearest struct around this one."""
        own = self.text(*(key(name) for name in self.fields if TIME_UNIT.fullmatch(name)))
        return own or (self.parent.time_unit if self.parent else "")

    def outward(self) -> list["_Struct"]:
        return [self, *self.parent.outward()] if self.parent else [self]


def flatten(variables: dict[str, Value]) -> list[Column]:
    """Every array. Those in struct arrays and cell arrays come last, so the others keep their positions."""
    return sorted(_walk_struct(_Struct("", variables, None, False)), key=lambda variable: variable.nested)


def _walk_struct(struct: _Struct) -> Iterator[Column]:
    channels = _channels(struct)
    for field, value in struct.fields.items():
        name = struct.prefix + field
        if isinstance(value, dict):
            yield from _walk_struct(_Struct(f"{name}.", value, struct, struct.nested))
        elif isinstance(value, np.ndarray):
            unit = struct.time_unit if field in struct.times or period(field, "1") else ""
            column = channels.get(field) or Column(value, name, unit, nested=struct.nested)
            timed = struct.parent and len(struct.times) == 1 and field not in struct.times
            yield replace(column, time_name=struct.prefix + struct.times[0]) if timed else column
        elif isinstance(value, float) and not struct.nested:
            yield Column(np.array(value), name, struct.time_unit)
        elif not struct.nested:
            reason = (value if isinstance(value, Unread) else NOT_NUMERIC).reason
            yield Column((), name, fault=IS_CONTAINER if isinstance(value, Elements) else reason)
        if isinstance(value, Elements):
            yield from _walk_struct(_Struct(struct.prefix, _name_elements(field, value), struct, True))


def _name_elements(field: str, elements: Elements) -> dict[str, Value]:
    """The elements by name. A struct array with one sample in each element becomes a struct of vectors."""
    structs = [item for item in elements.items if isinstance(item, dict)]
    flat = all(isinstance(value, float | str | Unread) for item in structs for value in item.values())
    if structs and flat and not elements.is_cell:
        return {field: {name: _gather_samples([item[name] for item in structs]) for name in structs[0]}}
    left, right = ("{", "}") if elements.is_cell else ("(", ")")
    return {f"{field}{left}{k}{right}": item for k, item in enumerate(elements.items, 1)}


def _gather_samples(values: list[Value]) -> Value:
    vector = np.array([value if isinstance(value, float) else np.nan for value in values])
    return NOT_NUMERIC if np.isnan(vector).all() else vector


def _channels(struct: _Struct) -> dict[str, Column]:
    """The arrays of a struct that describes them, by field."""
    arrays, titles = struct.arrays, _titles(struct)
    signals = [field for field in arrays if field not in struct.times]
    main = struct.find(_SAMPLES, np.ndarray)
    if not struct.parent or not (struct.nested or main):
        return {}
    # Beside an input u, y is an output and not the samples of one channel.
    main = signals[0] if len(signals) == 1 else "" if key(main) == "y" and "u" in map(key, signals) else main
    channels = {}
    for field in signals:
        variable = Column(arrays[field], struct.prefix + field, nested=struct.nested)
        if field == main:
            variable = replace(variable, titles=titles, unit=struct.text(*_UNIT))
        if titles and (field != main or key(field) not in _SAMPLES):
            variable = replace(variable, titles=(*variable.titles, f"{titles[0]}.{field}"))
        if struct.nested or titles:
            time = _find_time(struct, max(arrays[field].shape))
            variable = replace(variable, time_name=time, timings=_timings(struct))
        channels[field] = variable
    return channels


def _titles(struct: _Struct) -> tuple[str, ...]:
    """A channel's name. If it is a path, as in Model/Motor/Out1, each run of its parts also names it."""
    name, path = struct.text(*_NAME), struct.text("path")
    if not name:
        return ()
    whole = f"{path}/{name}" if path else name
    parts = [part.strip('" ') for part in re.split(r"/(?![^(\[]*[)\]])", whole)]
    runs = ["/".join(parts[first:end]) for first in range(len(parts)) for end in range(len(parts), first, -1)]
    return tuple(dict.fromkeys([*runs, whole, name]))


def _find_time(channel: _Struct, length: int) -> str:
    """The name of a channel's times: those in it, or else the nearest that are as many as its samples."""
    for struct in channel.outward():
        if not struct.parent and any(inner.periods for inner in channel.outward() if inner.parent):
            break  # A channel's own period outweighs a loose variable.
        times = [x for x in struct.times if struct is channel or max(struct.arrays[x].shape) == length]
        if times:
            return struct.prefix + times[0] if len(times) == 1 else ""
        if struct is not channel and (axis := _find_dspace_axis(struct, channel.scalar("xindex"))):
            return axis
    return ""


def _find_dspace_axis(struct: _Struct, index: float | None) -> str:
    """dSPACE keeps channels in Y and times in X, with an element for each rate, to which XIndex points."""
    name, axis = "X", struct.fields.get("X")
    if isinstance(axis, Elements) and index and index in range(1, len(axis.items) + 1):
        name, axis = f"X({int(index)})", axis.items[int(index) - 1]
    if not isinstance(axis, dict):
        return ""
    inner = _Struct(f"{struct.prefix}{name}.", axis, struct, struct.nested)
    field = inner.find(_SAMPLES, np.ndarray)
    paired = "Y" in struct.fields and names_time(inner.text(*_NAME) or "time")
    return inner.prefix + field if field and (index or paired) else ""


def _timings(channel: _Struct) -> tuple[Timing, ...]:
    """The start that a channel states, and the period that it or the nearest struct around it does."""
    for struct in channel.outward():
        if periods := struct.periods:
            doubt = f"{struct.prefix[:-1] or 'the file'} states the periods {periods}" if periods[1:] else ""
            return (Timing(periods[0], channel.scalar(*_START), doubt=doubt),)
    return (Timing(start=channel.scalar(*_START)),)
