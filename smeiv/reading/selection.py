"""Choosing the time, input and output columns."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..errors import InputError
from .request import Choice, Request, is_whole
from .roles import INPUT, OUTPUT, TIME, key
from .table import Column, Table
from .times import counts_samples, follows_period, holds_stamps, same_cells, stated_unit
from .units import folded, seconds_in, split_unit, without_brackets

_AXIS = re.compile(r"x(\(.*\)|_value)?")


@dataclass(frozen=True)
class Selection:
    """The columns in each role. There is no time with a sampling period, and no input with a step."""

    time: list[Column]
    inputs: list[Column]
    outputs: list[Column]

    @property
    def columns(self) -> list[Column]:
        """All the chosen columns."""
        return self.time + self.inputs + self.outputs


def select(table: Table, request: Request) -> Selection:
    """The columns that were asked for, and for each other role the only reasonable choice."""
    chosen = Selection(
        _resolve(table, request.time, "--time"),
        _resolve(table, request.inputs, "--inputs"),
        _resolve(table, request.outputs, "--outputs"),
    )

    def free() -> list[Column]:
        taken = {column.position for column in chosen.columns}
        return [column for column in table.columns if column.position not in taken]

    if not chosen.time and request.ts is None:
        chosen.time.extend(_default_time(table, free()))
    if not chosen.inputs and request.step is None:
        chosen.inputs.extend(_by_convention(free(), INPUT))
    if not chosen.outputs:
        chosen.outputs.extend(_by_convention(free(), OUTPUT))
    rest = [column for column in free() if column.numeric and not _only_keeps_time(column, chosen.time)]
    settled = request.inputs is not None or request.step is not None
    if not chosen.outputs and settled and len(rest) == 1 and not _has_other_role(rest[0]):
        chosen.outputs.extend(rest)

    needs = []
    if not chosen.time and request.ts is None and len(table.periods) != 1:
        clash = f"; the file states the periods {sorted(table.periods)}" if table.periods else ""
        clash += f"; {table.doubt}" if table.doubt else ""
        needs.append(f"the time with --time (or give the sampling period with --ts{clash})")
    if not chosen.inputs and request.step is None:
        needs.append("the inputs with --inputs (or --step HEIGHT for a step response)")
    if not chosen.outputs:
        needs.append("the outputs with --outputs")
    if needs:
        raise InputError(f"choose {', and '.join(needs)}. {table.listing()}")
    _check(chosen.columns)
    return chosen


def _check(columns: list[Column]) -> None:
    for index, column in enumerate(columns):
        if column.fault:
            raise InputError(f"{column.label} {column.fault}")
        if any(column is other for other in columns[:index]):
            raise InputError(f"{column.label} is chosen twice; give each column one role")
        if len(column.cells) != len(columns[0].cells):
            raise InputError(
                f"{columns[0].label} has {len(columns[0].cells)} samples and {column.label} has "
                f"{len(column.cells)}; they must be equal"
            )


def _bare(name: str) -> str:
    return key(without_brackets(name))


def _resolve(table: Table, choice: Choice | None, flag: str) -> list[Column]:
    if choice is None:
        return []
    if isinstance(choice, str):
        # A comma inside brackets, or in a name that matches as a whole, parts nothing.
        whole = any(key(column.name) == key(choice) for column in table.columns)
        items: list[str | int] = [choice] if whole else [*re.split(r",(?![^(\[]*[)\]])", choice)]
    else:
        items = list(choice) if isinstance(choice, Iterable) else [choice]
    if not items or not all(is_whole(item) or (isinstance(item, str) and item.strip()) for item in items):
        raise InputError(f"{flag} takes column names or positions, not {choice!r}. {table.listing()}")
    return [column for item in items for column in _find(table, item, flag)]


def _find(table: Table, item: str | int, flag: str) -> list[Column]:
    text = str(item).strip()
    named = _named(table, text) if isinstance(item, str) else []
    if re.fullmatch(r"#?-?[0-9]{1,9}", text):
        position = int(text.lstrip("#"))
        if 1 <= position <= len(table.columns):
            if named and named[0].position != position:
                raise InputError(
                    f"{flag} {text} is both a position and the name of column {named[0].position}; write "
                    f'"#{position}" or "#{named[0].position}"'
                )
            return [table.columns[position - 1]]
        if not named:
            raise InputError(
                f"{flag}: there is no column {position}; positions count from 1. {table.listing()}"
            )
    if not named:
        raise InputError(f'{flag}: there is no column "{text}". {table.listing()}')
    if len(named) > 1 and not (named[0].matrix and len({column.matrix for column in named}) == 1):
        positions = " and ".join(str(column.position) for column in named)
        raise InputError(f'{flag}: "{text}" fits columns {positions}; choose by position. {table.listing()}')
    return named


def _named(table: Table, text: str) -> list[Column]:
    """The columns that fit best: by exact name, then by looser and looser spellings."""
    wanted = key(text)
    tests: list[Callable[[Column], bool]] = [
        lambda column: text in (column.name, column.matrix),
        lambda column: wanted in (key(column.name), key(column.matrix), key(column.name + column.unit)),
        lambda column: wanted in (_bare(column.name), key(column.matrix.rpartition(".")[2])),
        lambda column: any(wanted in (key(alias), _bare(alias)) for alias in column.aliases),
        lambda column: wanted in _quantities(column) and (_is_time(column) or _is_t(column)),
    ]
    return next((found for test in tests if wanted and (found := list(filter(test, table.columns)))), [])


def _spellings(column: Column) -> list[str]:
    return [_bare(name) for name in (column.name, *column.aliases)]


def _quantities(column: Column) -> list[str]:
    return [key(split_unit(name)[0]) for name in (column.name, *column.aliases)]


def _is_time(column: Column) -> bool:
    return any(map(TIME.fullmatch, _quantities(column)))


def _is_t(column: Column) -> bool:
    """Whether the column is called t, and no unit shows it to be a temperature or the like."""
    return "t" in _quantities(column) and seconds_in(stated_unit(column) or "s") is not None


def _has_other_role(column: Column) -> bool:
    return _is_time(column) or _is_t(column) or any(map(INPUT.fullmatch, _spellings(column)))


def _only_keeps_time(column: Column, time: list[Column]) -> bool:
    return counts_samples(column) or any(same_cells(column, other) for other in time)


def _axes(table: Table, free: list[Column]) -> list[Column]:
    """The columns that an instrument marks as time, by a unit or by steps of the stated period."""
    numeric = [column for column in table.columns if column.numeric]
    return [
        column
        for column in free
        if column.numeric
        and (
            (seconds_in(column.unit) and (column is numeric[0] or _AXIS.fullmatch(folded(column.name))))
            or folded(column.name) == "x_value"
            or (not column.name and any(follows_period(column, period) for period in table.periods))
        )
    ]


def _default_time(table: Table, free: list[Column]) -> list[Column]:
    dates = [column for column in free if "date" in _spellings(column) and holds_stamps(column)]
    named = list(filter(_is_time, free)) + [column for column in free if _is_t(column)]
    # Beside "Time" or "t", a column "T" is a temperature.
    named = [column for column in named if not (column.name[:1] == "T" and _is_t(column))] or named
    named = named or _axes(table, free)
    if not all(same_cells(column, named[0]) for column in named[1:]):
        raise InputError(f"several columns may be the time; choose one with --time. {table.listing()}")
    if named:
        clock = holds_stamps(named[0]) and re.match(r"\s*\d+:", named[0].cells[0])
        return dates[:1] + named[:1] if clock else named[:1]
    implied = [column for column in free if column.position == table.implied_time]
    stamped = list(filter(holds_stamps, free))
    return implied or (stamped if len(stamped) == 1 and not table.periods else [])


def _by_convention(free: list[Column], pattern: re.Pattern[str]) -> list[Column]:
    """The columns named like u1, u2, … in the order of their numbers, unless two share a number."""
    found: dict[int, Column] = {}
    for column in free:
        if match := next(filter(None, map(pattern.fullmatch, _spellings(column))), None):
            if (number := int(match[1] or -1)) in found:
                return []
            found[number] = column
    return [] if -1 in found and len(found) > 1 else [found[number] for number in sorted(found)]
