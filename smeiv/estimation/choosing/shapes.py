"""The forms that one output's model can take, and the small changes from one to the next."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model.structure import Structure

LEVELS = ("nothing", "offset", "drift")
LONGEST_DELAY = 0.25  # The share of a record up to which a delay is sought.


@dataclass(frozen=True)
class Shape:
    """For each input: the order, how many coefficients the numerator has, and whether it has a delay.

    `level` is a place in `LEVELS`. A channel that is absent has the order 0.
    """

    orders: tuple[int, ...]
    counts: tuple[int, ...]
    delayed: tuple[bool, ...]
    level: int
    held: bool
    common: bool

    @staticmethod
    def of(structure: Structure, output: int) -> "Shape":
        """That of one output of a structure, with a delay for just the unknown ones."""
        orders, degrees = structure.orders[output], structure.relative_degrees[output]
        return Shape(
            orders,
            tuple((n - r + 1) * (n > 0) for n, r in zip(orders, degrees, strict=True)),
            tuple(j in structure.unknown_delays and n > 0 for j, n in enumerate(orders)),
            structure.offset + structure.drift,
            structure.intersample == "hold",
            structure.common_denominator or np.count_nonzero(orders) == 1,
        )

    @property
    def poles(self) -> int:
        """How many there are in all."""
        return max(self.orders) if self.common else sum(self.orders)

    @property
    def relative_degrees(self) -> tuple[int, ...]:
        """1 for an absent channel."""
        return tuple(n - count + 1 for n, count in zip(self.orders, self.counts, strict=True))

    @property
    def possible(self) -> bool:
        """Whether it is a model at all."""
        channels = list(zip(self.orders, self.counts, self.delayed, strict=True))
        jumps = any(self.held and late and count > n for n, count, late in channels)
        return (
            any(self.orders)
            and not jumps
            and all(1 <= count <= n + 1 if n else not (count or late) for n, count, late in channels)
        )

    def lowered(self) -> Iterator["Shape"]:
        """The shapes that remain when one pole is infinitely fast, or cancels against a zero."""
        present = np.flatnonzero(self.orders).tolist()
        for chosen in [present] if self.common else [[j] for j in present]:
            if self.orders[chosen[0]] > 1:
                yield self._with_orders({j: self.orders[j] - 1 for j in chosen})

    def up_to(self, order: int) -> "Shape":
        """The same with no denominator above this order."""
        return self._with_orders({j: order for j, n in enumerate(self.orders) if n > order})

    def _with_orders(self, orders: Mapping[int, int]) -> "Shape":
        lower = self
        for j, order in orders.items():
            count = min(self.counts[j], order + (not self.held or self.counts[j] > self.orders[j]))
            lower = lower.with_channel(j, orders=order, counts=count)
        return lower

    def with_every_input(self) -> "Shape":
        """The same with a gain over the common denominator for each input that it lacks."""
        shape = self
        for j in np.flatnonzero(np.equal(self.orders, 0)).tolist():
            shape = shape.with_channel(j, orders=max(self.orders), counts=1)
        return shape

    def with_channel(self, j: int, **changes: Any) -> "Shape":
        """The same with other entries for input j."""
        fields: dict[str, Any] = {
            name: (*getattr(self, name)[:j], x, *getattr(self, name)[j + 1 :]) for name, x in changes.items()
        }
        return replace(self, **fields)


@dataclass(frozen=True)
class Freedom:
    """What may be chosen. `delays` has a range for each input, which is a point where nothing is.

    `jumps` tells for each input whether `identify` would take it as held and with feedthrough. `zeros` is
    false where the record cannot show any, as with a steady input. `feedthrough` is false in a loop, where
    the inverse of the controller would have it.
    """

    numerators: bool
    delays: tuple[tuple[float, float], ...]
    levels: tuple[int, ...]
    holds: tuple[bool, ...]
    fixed: Mapping[str, float]
    jumps: tuple[bool, ...]
    zeros: bool = True
    feedthrough: bool = True

    def allows(self, shape: Shape) -> bool:
        """Whether `identify` takes this shape."""
        direct = (
            r == 0 and not allowed for r, allowed in zip(shape.relative_degrees, self.jumps, strict=True)
        )
        return (
            shape.possible
            and not (shape.held and any(direct))
            and (self.feedthrough or all(shape.relative_degrees))
        )

    def with_delays(self, shape: Shape) -> Shape:
        """The shape with every delay that is open, but for those of held inputs with feedthrough."""
        channels = zip(shape.orders, shape.relative_degrees, self.delays, strict=True)
        return replace(
            shape,
            delayed=tuple(bool(n and low < high and (r or not shape.held)) for n, r, (low, high) in channels),
        )

    def neighbours(self, shape: Shape) -> Iterator[Shape]:
        """The shapes that differ in one thing, but not in the order of a denominator."""
        found = [
            shape.with_channel(j, counts=shape.counts[j] + change)
            for j in np.flatnonzero(shape.orders).tolist()
            for change in ((-1, 1) if self.numerators else ())
        ]
        found += (replace(shape, level=level) for level in self.levels if abs(level - shape.level) == 1)
        found += (replace(shape, held=held) for held in self.holds if held != shape.held)
        return map(self.with_delays, found)
