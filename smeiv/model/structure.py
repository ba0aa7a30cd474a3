"""Which transfer functions a model has, and the names of their coefficients."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..data.errors import InputError
from ..data.record import real_array
from .assumptions import Assumptions, options_of


class Parameter(NamedTuple):
    """The coefficient of s**power in a denominator ("alpha") or numerator ("beta"). Channels count from 0."""

    name: str
    kind: str
    power: int
    output: int
    input: int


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

    Make one with `Structure.of`.
    """

    orders: tuple[tuple[int, ...], ...]
    relative_degrees: tuple[tuple[int, ...], ...]
    common_denominator: bool
    intersample: str
    offset: bool
    at_rest: bool
    delays: tuple[float, ...]

    @staticmethod
    def of(outputs: int, inputs: int, given: Assumptions) -> "Structure":
        """Check and arrange the assumptions on the model."""
        for option in options_of("model"):
            if option.default is False and not isinstance(
                value := getattr(given, option.name), bool | np.bool_
            ):
                raise InputError(f"{option.name} must be True or False, not {value!r}")
        if given.intersample not in ("smooth", "hold"):
            raise InputError(
                f'unknown intersample behaviour {given.intersample!r}; choose "smooth" or "hold"'
            )
        orders = _table(given.order, "order", outputs, inputs)
        if orders.max() > limits.MAX_ORDER:
            raise InputError(f"order {orders.max()} is above the limit of {limits.MAX_ORDER}")
        default = 0 if given.feedthrough else 1
        degrees = _table(
            default if given.relative_degree is None else given.relative_degree,
            "relative degree",
            outputs,
            inputs,
        )
        if given.feedthrough and degrees[orders > 0].all():
            raise InputError(
                "feedthrough means relative degree 0, which contradicts the relative degree given"
            )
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
        delays = real_array(given.delay, "delay")
        if delays.shape not in ((), (1,), (inputs,)) or not (np.isfinite(delays) & (delays >= 0)).all():
            raise InputError(
                f"delay must be a time from 0 up, or one for each of the {inputs} inputs, not {given.delay!r}"
            )
        return Structure(
            tuple(map(tuple, orders.tolist())),
            tuple(map(tuple, degrees.tolist())),
            bool(given.common_denominator),
            given.intersample,
            bool(given.offset),
            bool(given.at_rest),
            tuple(np.broadcast_to(delays, inputs).tolist()),
        )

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

    @property
    def row_names(self) -> list[str]:
        """`names`, and then those of the offsets: the rows of a result."""
        return [*self.names, *(self.label("offset", m) for m in range(self.shape[0]))]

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


def _table(given: Any, name: str, outputs: int, inputs: int) -> np.ndarray:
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
    return np.minimum(
        np.broadcast_to(table.reshape(-1, inputs if table.size > 1 else 1), (outputs, inputs)), 1e9
    ).astype(int)
