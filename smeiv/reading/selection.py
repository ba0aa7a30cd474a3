"""Choosing the time, input and output columns."""

import re
from collections.abc import Callable, Iterable, Sequence

from ..errors import InputError
from .tables.request import Choice, Request, is_whole
from .tables.roles import INPUT, OUTPUT, bare, key, quantities, spellings
from .tables.table import IS_CONTAINER, Column, Table
from .timing.own_clocks import add_own_clocks, find_own_clock
from .timing.time_sources import Selection, TimeSources, is_named_time, states_period, time_sources
from .timing.times import counts_samples, same_cells


def select(table: Table, request: Request) -> Selection:
    """The columns that were asked for, and for each other role the only reasonable choice."""
    time = resolve(table, request.time, "--time")
    inputs = resolve(table, request.inputs, "--inputs")
    outputs = resolve(table, request.outputs, "--outputs")

    def free(*others: Column) -> list[Column]:
        taken = {column.position for column in (*time, *inputs, *outputs, *others)}
        return [column for column in table.columns if column.position not in taken]

    def find_time() -> TimeSources:
        if request.ts is not None:
            return TimeSources()
        others = sorted([*time, *free()], key=lambda column: column.position)
        roles = [*((signal, "u") for signal in inputs), *((signal, "y") for signal in outputs)]
        clocks = [find_own_clock(signal, role, others, bool(time)) for signal, role in roles]
        return add_own_clocks(time_sources(table, time, inputs + outputs, free()), clocks, bool(time))

    if not inputs and request.step is None:
        inputs = _find_by_convention(free(), INPUT)
    outputs = outputs or _find_by_convention(free(), OUTPUT)
    if not outputs and (request.inputs is not None or request.step is not None):
        sources = find_time()
        rest = free(*sources.time, *sources.parts, *sources.date, *sources.copies)
        outputs = _find_output(table, rest, inputs, sources)
    sources = find_time()

    needs = []
    if request.ts is None and not (sources.time or sources.periods or sources.period_columns):
        doubt = f'; the file gives its horizontal axis in "{table.axis}"' if table.axis else ""
        needs.append(f"the time with --time (or give the sampling period with --ts{doubt})")
    if not inputs and request.step is None:
        needs.append("the inputs with --inputs (or --step HEIGHT for a step response)")
    if not outputs:
        needs.append("the outputs with --outputs")
    if needs:
        raise InputError(f"choose {', and '.join(needs)}. {table.listing()}")
    _check([*sources.time, *inputs, *outputs])
    return Selection(inputs, outputs, sources)


def _check(columns: list[Column]) -> None:
    for index, column in enumerate(columns):
        if column.fault:
            raise InputError(f"{column.label} {column.fault}")
        if any(column is other for other in columns[:index]):
            raise InputError(f"{column.label} is chosen twice; give each column one role")


def _find_output(table: Table, rest: list[Column], inputs: list[Column], time: TimeSources) -> list[Column]:
    """Find the output, if only one unused column is not a time, a period or a sample counter."""
    axes = {column.time_position for column in table.columns}
    rest = [c for c in rest if c.numeric and c.position not in axes and not counts_samples(c)]
    rest = [column for column in rest if not any(same_cells(column, other) for other in time.time)]
    if inputs and not any(column.nested for column in inputs):
        rest = [column for column in rest if not column.nested] or rest
    if len(rest) > 1 or (time.period_columns and not time.time):
        rest = [column for column in rest if not states_period(column)]
    if len(rest) > 1 and time.time:
        rest = [column for column in rest if not any(column is other for other in time.named)]
    other_role = any(is_named_time(column) or any(map(INPUT.fullmatch, spellings(column))) for column in rest)
    return rest if len(rest) == 1 and not other_role else []


def find_unknown_names(table: Table, request: Request) -> list[str]:
    """The inputs and outputs that were asked for by a name that no column has, and that is no position."""
    items = [*_split(table, request.inputs, "--inputs"), *_split(table, request.outputs, "--outputs")]
    positions = {f"{mark}{column.position}" for column in table.columns for mark in ("", "#")}
    names = [item.strip() for item in items if isinstance(item, str)]
    return [name for name in names if name not in positions and not _find_by_name(table, name)]


def resolve(table: Table, choice: Choice | None, flag: str) -> list[Column]:
    """The columns that a flag's value names."""
    return [column for item in _split(table, choice, flag) for column in _find(table, item, flag)]


def _split(table: Table, choice: Choice | None, flag: str) -> list[str | int]:
    if choice is None:
        return []
    if isinstance(choice, str):
        # A comma inside brackets, or in a name that matches as a whole, parts nothing.
        whole = any(key(choice) in map(key, (column.name, *column.titles)) for column in table.columns)
        items: list[str | int] = [choice] if whole else [*re.split(r",(?![^(\[]*[)\]])", choice)]
    else:
        items = list(choice) if isinstance(choice, Iterable) else [choice]
    if not items or not all(is_whole(item) or (isinstance(item, str) and item.strip()) for item in items):
        raise InputError(f"{flag} takes column names or positions, not {choice!r}. {table.listing()}")
    return items


def _find(table: Table, item: str | int, flag: str) -> list[Column]:
    text = str(item).strip()
    named = _find_by_name(table, text) if isinstance(item, str) else []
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
            raise InputError(f"{flag}: no column is at {position}; positions count from 1. {table.listing()}")
    if not named:
        raise InputError(f'{flag}: there is no column "{text}". {table.listing()}')
    if len(named) > 1 and not (named[0].matrix and len({column.matrix for column in named}) == 1):
        positions = " and ".join(str(column.position) for column in named)
        raise InputError(f'{flag}: "{text}" fits columns {positions}; choose by position. {table.listing()}')
    return named


def _find_by_name(table: Table, text: str) -> list[Column]:
    """The columns that fit best: by exact name, then by looser and looser spellings, then by title."""
    wanted = key(text)
    by_name: list[Callable[[Column], bool]] = [
        lambda column: text in (column.name, column.matrix),
        lambda column: wanted in (key(column.name), key(column.matrix), key(column.name + column.unit)),
        lambda column: wanted in (bare(column.name), key(column.matrix.rpartition(".")[2])),
        lambda column: any(wanted in (key(alias), bare(alias)) for alias in column.aliases),
        lambda column: wanted in quantities(column) and is_named_time(column),
    ]
    by_title: list[Callable[[Column], bool]] = [
        lambda column: text in column.titles[:1],
        lambda column: wanted in map(key, column.titles[:1]),
        lambda column: wanted in (*map(key, column.titles), *map(bare, column.titles)),
    ]
    outer, nested = _split_by_depth(table.columns)
    every = table.columns
    for columns, tests in ((outer, by_name), (every, by_title), (nested, by_name), (every, by_name)):
        if found := wanted and next(filter(None, (list(filter(test, columns)) for test in tests)), []):
            return found
    return []


def _split_by_depth(columns: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """Split into top-level columns and those in struct or cell arrays. The containers are left out."""
    return [c for c in columns if not c.nested and c.fault != IS_CONTAINER], [c for c in columns if c.nested]


def _find_by_convention(free: list[Column], pattern: re.Pattern[str]) -> list[Column]:
    """The columns named like u1, u2, … in the order of their numbers, unless two share a number."""
    outer, nested = _split_by_depth(free)
    for names in (
        [(column, spellings(column)) for column in outer],
        [(column, [bare(title) for title in column.titles[:1]]) for column in free],
        # In a named channel, a field y is only where the samples are kept.
        [(column, spellings(column)) for column in nested if not column.titles or "." in column.title],
    ):
        found = [
            (int(match[1] or -1), column)
            for column, words in names
            if (match := next(filter(None, map(pattern.fullmatch, words)), None))
        ]
        if numbered := dict(found):
            clash = len(numbered) < len(found) or (-1 in numbered and len(found) > 1)
            return [] if clash else [numbered[number] for number in sorted(numbered)]
    return []
