"""Candidate model structures for one output, and the space in which they are sought."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ..model.sampling import Delays
from ..model.structure import Structure

MAX_DELAY_SHARE = 0.25
"""Of a record's duration. The samples before a delay's end are lost, so no longer one is sought."""


@dataclass(frozen=True)
class Candidate:
    """A model structure for one output.

    Attributes
    ----------
    orders, counts, delayed : tuple
        For each input: the order, or 0 if the channel is absent; the number of coefficients in the numerator;
        and whether its delay is fitted.
    trends : int
        0 for none, 1 for an offset, and 2 for an offset and a drift.
    held, common : bool
        Whether the inputs are held between their samples, and whether they share one denominator.
    """

    orders: tuple[int, ...]
    counts: tuple[int, ...]
    delayed: tuple[bool, ...]
    trends: int
    held: bool
    common: bool

    @staticmethod
    def of(structure: Structure, output: int) -> "Candidate":
        """One output of a structure."""
        orders = structure.orders[output]
        return Candidate(
            orders,
            _count_coefficients(orders, structure.relative_degrees[output]),
            tuple(j in structure.unknown_delays and n > 0 for j, n in enumerate(orders)),
            structure.offset + structure.drift,
            structure.intersample == "hold",
            structure.common_denominator or sum(map(bool, orders)) == 1,
        )

    @property
    def poles(self) -> int:
        """The number of poles."""
        return max(self.orders) if self.common else sum(self.orders)

    @property
    def inputs(self) -> list[int]:
        """The inputs whose channel is present."""
        return [j for j, order in enumerate(self.orders) if order]

    @property
    def relative_degrees(self) -> tuple[int, ...]:
        """The relative degree of each channel, and 1 for an absent one."""
        return tuple(n - count + 1 for n, count in zip(self.orders, self.counts, strict=True))

    @property
    def is_valid(self) -> bool:
        """Whether every channel is proper, and no held input has both feedthrough and an unknown delay."""
        return any(self.orders) and all(
            1 <= count <= n + (not (self.held and delayed)) if n else not (count or delayed)
            for n, count, delayed in zip(self.orders, self.counts, self.delayed, strict=True)
        )

    def drop_one_pole(self) -> Iterator["Candidate"]:
        """Yield the structures that remain when one pole is infinitely fast, or cancels against a zero."""
        for inputs in [self.inputs] if self.common else [[j] for j in self.inputs]:
            if (order := self.orders[inputs[0]]) > 1:
                yield self.limit_order(order - 1, inputs)

    def limit_order(self, order: int, inputs: list[int]) -> "Candidate":
        """Lower the channels of these inputs to at most this order."""
        lower = self
        for j in (j for j in inputs if self.orders[j] > order):
            feedthrough = not self.held or self.counts[j] > self.orders[j]
            lower = lower.with_channel(j, order, min(self.counts[j], order + feedthrough))
        return lower

    def with_every_input(self) -> "Candidate":
        """The same structure, with a gain over the common denominator for each input that it lacks."""
        orders = tuple(order or max(self.orders) for order in self.orders)
        return replace(self, orders=orders, counts=tuple(count or 1 for count in self.counts))

    def with_channel(self, j: int, order: int, count: int) -> "Candidate":
        """The same structure with another order and length of the numerator for input j."""
        orders, counts = list(self.orders), list(self.counts)
        orders[j], counts[j] = order, count
        return replace(self, orders=tuple(orders), counts=tuple(counts))


@dataclass(frozen=True)
class SearchSpace:
    """What the candidates may differ in.

    Attributes
    ----------
    delays : tuple of (float, float)
        A range for each input. It is a point where the delay is known.
    trends, holds : tuple
        The values that `Candidate.trends` and `Candidate.held` may take. The likelier hold comes first.
    fixed : mapping of str to float
        The coefficients that the priors name, and that a candidate must have. NaN marks one that is free.
    free_numerators : bool
        Whether the relative degrees are to be chosen.
    no_held_feedthrough : tuple of int
        The inputs for which `identify` would refuse feedthrough if they are held.
    zeros : bool
        False where the record cannot show any zero, as with a constant input.
    feedthrough : bool
        False in a loop, where the inverse of the controller would have it.
    """

    delays: Delays
    trends: tuple[int, ...]
    holds: tuple[bool, ...]
    fixed: Mapping[str, float]
    free_numerators: bool = False
    no_held_feedthrough: tuple[int, ...] = ()
    zeros: bool = True
    feedthrough: bool = True

    def allows(self, candidate: Candidate) -> bool:
        """Whether a candidate lies in this space."""
        degrees = candidate.relative_degrees
        if candidate.held and not all(degrees[j] for j in self.no_held_feedthrough):
            return False
        return candidate.is_valid and (self.feedthrough or all(degrees))

    def richest(self, orders: tuple[int, ...], degrees: tuple[int, ...] | None, common: bool) -> Candidate:
        """The candidate of these orders with every delay, and an offset if that is allowed.

        Unless the relative `degrees` are given, it has as many zeros as a strictly proper model can.
        """
        counts = _count_coefficients(orders, degrees or ((1,) * len(orders) if self.zeros else orders))
        trends = min(self.trends, key=lambda count: abs(count - 1))
        return self.with_delays(Candidate(orders, counts, (), trends, self.holds[0], common))

    def with_delays(self, candidate: Candidate) -> Candidate:
        """The candidate with every delay that is unknown, but for those of held inputs with feedthrough."""
        channels = zip(candidate.orders, candidate.relative_degrees, self.delays, strict=True)
        delayed = (bool(n and low < high and (r or not candidate.held)) for n, r, (low, high) in channels)
        return replace(candidate, delayed=tuple(delayed))

    def neighbours(self, candidate: Candidate) -> Iterator[Candidate]:
        """The candidates that differ by one zero, by one trend, or in whether the input is held."""
        found = [
            candidate.with_channel(j, candidate.orders[j], candidate.counts[j] + change)
            for j in candidate.inputs
            for change in ((-1, 1) if self.free_numerators else ())
        ]
        found += (replace(candidate, trends=x) for x in self.trends if abs(x - candidate.trends) == 1)
        found += (replace(candidate, held=held) for held in self.holds if held != candidate.held)
        return map(self.with_delays, found)


def _count_coefficients(orders: tuple[int, ...], degrees: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(max(n - r + 1, 0) if n else 0 for n, r in zip(orders, degrees, strict=True))
