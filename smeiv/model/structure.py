"""Which transfer functions a model has, and the names of their coefficients."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError
from .assumptions import BEHAVIOURS, Assumptions, options_of
from .records.record import real_array


class Parameter(NamedTuple):
    """The coefficient of s**power in a denominator ("alpha") or numerator ("beta"). Channels count from 0."""

    name: str
    kind: str
    power: int
    output: int
    input: int


class Row(NamedTuple):
    """A row of a result after the coefficients: an "offset", a "drift", an "input_offset" or a "delay"."""

    name: str
    kind: str
    output: int | None
    input: int | None


class Group(NamedTuple):
    """Channels of one output that share a denominator, as positions in the list of parameters."""

    output: int
    alpha: np.ndarray
    betas: dict[int, np.ndarray]

    @property
    def order(self) -> int:
        """The degree of the denominator."""
        return len(self.alpha)


@dataclass(frozen=True)
class Structure:
    """H[m][l](s) = (β₀ + β₁s + …) / (α₀ + α₁s + … + sⁿ) from input l to output m.

    Make one with `Structure.of`. `delays` holds the least delay of each input. `longest_delays` holds the
    greatest, and is None if all are known. `operating_point` is empty where it is zero for all inputs.
    """

    orders: tuple[tuple[int, ...], ...]
    relative_degrees: tuple[tuple[int, ...], ...]
    common_denominator: bool
    intersample: str
    offset: bool
    at_rest: bool
    delays: tuple[float, ...]
    drift: bool = False
    input_offset: bool = False
    longest_delays: tuple[float, ...] | None = None
    operating_point: tuple[float, ...] = ()

    @staticmethod
    def of(outputs: int, inputs: int, given: Assumptions) -> "Structure":
        """Check and arrange the assumptions on the model."""
        for option in options_of("model"):
            if option.default is False:
                check_switch(getattr(given, option.name), option.name)
        if given.intersample == "either":
            raise InputError('only identify and least_noise take "either"; choose "smooth" or "hold" here')
        if given.intersample not in (*BEHAVIOURS, None):
            raise InputError(
                f'unknown intersample behaviour {given.intersample!r}; choose "smooth", "hold" or "either"'
            )
        orders, degrees = _parse_orders(given, outputs, inputs)
        least, longest = _parse_delays(given.delay, inputs).T
        if given.intersample == "hold" and ((orders > 0) & (degrees == 0) & (least < longest)).any():
            raise InputError("a held input with feedthrough needs a known delay of whole steps")
        # Detrending removes every constant and straight line. A filter uses up the first samples, and an
        # input offset acts before the record too, so neither leaves the state known.
        trends = not parse_count(given.detrend, "detrend", 0)
        filtered = (
            parse_count(given.average, "average", 1) > 1
            or not trends
            or parse_numbers(given.whiten, "whiten").size
        )
        point = parse_per_channel(given.operating_point, inputs, "the operating point")
        return Structure(
            tuple(map(tuple, orders.tolist())),
            tuple(map(tuple, degrees.tolist())),
            bool(given.common_denominator),
            given.intersample or "smooth",
            bool((given.offset or given.drift) and trends),
            bool(given.at_rest and not (filtered or given.input_offset)),
            tuple(least.tolist()),
            bool(given.drift and trends),
            bool(given.input_offset and trends),
            tuple(longest.tolist()) if (least < longest).any() else None,
            tuple(point.tolist()) if point.any() else (),
        )

    @property
    def delay_ranges(self) -> tuple[tuple[float, float], ...]:
        """The least and the greatest delay of each input."""
        return tuple(zip(self.delays, self.longest_delays or self.delays, strict=True))

    @property
    def unknown_delays(self) -> list[int]:
        """The inputs whose delay has a range."""
        return [j for j, (least, longest) in enumerate(self.delay_ranges) if least < longest]

    def with_delays(self, delays: Iterable[float]) -> "Structure":
        """The same structure with these known delays."""
        return replace(self, delays=tuple(map(float, delays)), longest_delays=None)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs."""
        return len(self.orders), len(self.orders[0])

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """By output, then input, then α₀…, then β₀…. A shared denominator stands with its first input."""
        out: list[Parameter] = []
        for m, row in enumerate(self.orders):
            present = [j for j, order in enumerate(row) if order]
            for j in present:
                channel = "" if self.shape == (1, 1) else f"[{m + 1},{j + 1}]"
                shared = f"[{m + 1}]" if self.common_denominator and channel else channel
                if j == present[0] or not self.common_denominator:
                    out += [Parameter(f"alpha{i}{shared}", "alpha", i, m, j) for i in range(row[j])]
                count = row[j] - self.relative_degrees[m][j] + 1
                out += [Parameter(f"beta{i}{channel}", "beta", i, m, j) for i in range(count)]
        return tuple(out)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of `parameters`."""
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def further_rows(self) -> tuple[Row, ...]:
        """What a result bounds beside `parameters`. Each output has a row for its offset, even if 0."""
        outputs, inputs = self.shape
        kinds = ["offset", *["drift"] * self.drift]
        rows = [Row(self.label(kind, m), kind, m, None) for kind in kinds for m in range(outputs)]
        for m, j in np.argwhere(self.orders).tolist() if self.input_offset else ():
            rows.append(Row(self.label("input_offset", m, j), "input_offset", m, j))
        for j in self.unknown_delays:
            rows.append(Row("delay" if inputs == 1 else f"delay[{j + 1}]", "delay", None, j))
        return tuple(rows)

    @property
    def row_names(self) -> list[str]:
        """`names`, and then those of `further_rows`: the rows of a result."""
        return [*self.names, *(row.name for row in self.further_rows)]

    def row_of(self, kind: str, output: int | None = None, input: int | None = None) -> int:
        """The place of one of `further_rows` among `row_names`."""
        return len(self.parameters) + [row[1:] for row in self.further_rows].index((kind, output, input))

    @property
    def delay_rows(self) -> list[int]:
        """The places of the unknown delays among `row_names`."""
        return [self.row_of("delay", None, j) for j in self.unknown_delays]

    def rows_of(self, output: int) -> np.ndarray:
        """The places among `row_names` of all that one output depends on."""
        own = [
            len(self.parameters) + i
            for i, row in enumerate(self.further_rows)
            if row.output == output
            or (row.input is not None and row.output is None and self.orders[output][row.input])
        ]
        return np.append(self.positions_of(output), own).astype(int)

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """One for each denominator."""
        found: dict[tuple[int, int, str], list[int]] = {}
        for i, parameter in enumerate(self.parameters):
            found.setdefault((parameter.output, parameter.input, parameter.kind), []).append(i)
        groups: list[Group] = []
        for (m, j, kind), positions in found.items():
            if kind == "alpha":
                groups.append(Group(m, np.array(positions), {}))
            else:
                groups[-1].betas[j] = np.array(positions)
        return tuple(groups)

    def groups_of(self, output: int) -> list[Group]:
        """The groups of one output."""
        return [group for group in self.groups if group.output == output]

    def positions_of(self, output: int) -> np.ndarray:
        """Where the parameters of one output stand."""
        return np.flatnonzero([parameter.output == output for parameter in self.parameters])

    def label(self, name: str, output: int, input: int | None = None) -> str:
        """The name of something that belongs to an output or a channel, as in dc_gain[1,2]."""
        if self.shape == (1, 1):
            return name
        return f"{name}[{output + 1}]" if input is None else f"{name}[{output + 1},{input + 1}]"


def _parse_orders(given: Assumptions, outputs: int, inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the checked order and relative degree of each channel."""
    orders = _parse_table(given.order, "order", outputs, inputs)
    if orders.max() > limits.MAX_ORDER:
        raise InputError(f"order {orders.max()} is above the limit of {limits.MAX_ORDER}")
    default = 0 if given.feedthrough else 1
    stated = default if given.relative_degree is None else given.relative_degree
    degrees = _parse_table(stated, "relative degree", outputs, inputs)
    if given.feedthrough and degrees[orders > 0].all():
        raise InputError("feedthrough means relative degree 0, which contradicts the relative degree given")
    for m, row in enumerate(orders):
        if not row.any():
            raise InputError(f"output {m + 1} has no channel: order 0 marks a channel as absent")
        if given.common_denominator and len(set(row[row > 0])) > 1:
            raise InputError(f"output {m + 1} has one denominator, but the orders {row.tolist()} differ")
        total = row.max() if given.common_denominator else row.sum()
        if total > limits.MAX_ORDER:
            raise InputError(
                f"the orders of output {m + 1} add up to {total}; the limit is {limits.MAX_ORDER}"
            )
    for m, j in np.argwhere((degrees > orders) & (orders > 0)):
        raise InputError(f"relative degree {degrees[m, j]} is above the order {orders[m, j]}")
    return orders, degrees


def _parse_table(given: Any, name: str, outputs: int, inputs: int) -> np.ndarray:
    """Whole numbers for each channel, from one number, nested lists, or text such as "2,1;1,1"."""
    try:
        rows = [row.split(",") for row in given.split(";")] if isinstance(given, str) else given
        table = np.array(rows, float)
        whole = (np.isfinite(table) & (table >= 0) & (table == np.floor(table))).all()
    except (TypeError, ValueError):
        whole = False
    if not whole or isinstance(given, bool):
        raise InputError(
            f"the {name} must be a whole number from 0 up, or a full table of them, not {given!r}"
        )
    if table.ndim == 1 and 1 in (outputs, inputs) and table.size == outputs * inputs:
        table = table.reshape(outputs, inputs)
    if table.size != 1 and table.shape != (outputs, inputs):
        raise InputError(
            f"the {name} {given!r} does not fit: give one number, or a row for each of the {outputs} "
            f"outputs with an entry for each of the {inputs} inputs"
        )
    return np.resize(np.minimum(table, 1e9).astype(int), (outputs, inputs))


def check_switch(given: object, name: str) -> None:
    """Refuse anything but True and False."""
    if not isinstance(given, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {given!r}")


def parse_count(given: object, name: str, least: int) -> int:
    """A whole number from `least` up."""
    if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {given!r}")
    return int(given)


def parse_numbers(given: Any, name: str) -> np.ndarray:
    """Finite numbers, from one, from a list, or from text with commas between them."""
    if isinstance(given, bool):
        raise InputError(f"{name} must be a number, not {given}")
    values = np.atleast_1d(real_array(given.split(",") if isinstance(given, str) else given, name))
    if values.ndim > 1 or not np.isfinite(values).all():
        raise InputError(f"{name} must be a finite number or a list of them, not {given!r}")
    return values


def parse_per_channel(given: Any, channels: int, name: str) -> np.ndarray:
    """A number for each channel, from one for all or a list."""
    if len(values := parse_numbers(given, name)) not in (1, channels):
        raise InputError(
            f"{name} has {len(values)} entries; give one, or one for each of the {channels} channels"
        )
    return np.array(np.broadcast_to(values, channels))


def _parse_delays(given: Any, inputs: int) -> np.ndarray:
    """A row (least, greatest) for each input."""
    entries: Any
    if isinstance(given, str):
        entries = [part.split(":") for part in given.split(",")]
    elif isinstance(given, list | tuple) or np.ndim(given):
        numbers = not any(isinstance(entry, list | tuple | np.ndarray) for entry in given)
        entries = [given] if inputs == 1 and numbers else given
    else:
        entries = [given]
    try:
        ends = np.array([np.broadcast_to(real_array(entry, "delay"), 2) for entry in entries])
    except ValueError:
        ends = np.zeros((0, 2))
    if len(ends) not in (1, inputs) or not (np.isfinite(ends) & (ends >= 0)).all():
        raise InputError(
            f"delay must be a time from 0 up or a range such as 2:30, or one for each of the {inputs} "
            f"inputs, not {given!r}"
        )
    if (ends[:, 0] > ends[:, 1]).any():
        raise InputError(f"the range of the delay, {given!r}, ends before it begins")
    return np.broadcast_to(ends, (inputs, 2))
