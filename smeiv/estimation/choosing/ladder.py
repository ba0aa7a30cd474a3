"""The search through the orders, for one output."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from .pool import PRICE, Pool, Trial
from .shapes import Shape

_MOST_POLES, _MOST_SHARED = 8, 4  # For one input, and in the common denominator of several.
_STALLED = 0.6  # Two more poles that leave this share of a correlated error will not be bounded.
_MOST_SEPARATE = 3  # Inputs for which separate denominators are tried.
_APART = 0.3  # Poles of two channels nearer than this share of their size cannot be bounded one by one.


def richest(pool: Pool, orders: tuple[int, ...], degrees: tuple[int, ...] | None, common: bool) -> Shape:
    """The shape of these orders with the longest usual numerators, every delay, and an offset if allowed."""
    freedom = pool.freedom
    usual = (1,) * len(orders) if freedom.zeros else orders
    counts = [max(n - r + 1, 0) * (n > 0) for n, r in zip(orders, degrees or usual, strict=True)]
    level = min(freedom.levels, key=lambda level: abs(level - 1))
    return freedom.with_delays(Shape(orders, tuple(counts), (), level, freedom.holds[0], common))


def best_of(pool: Pool, shape: Shape, rival: Trial | None = None) -> Trial | None:
    """The best trial with this shape's orders. The search ends early if none of them can beat the rival."""
    counts = [shape.counts]
    if pool.freedom.numerators:
        counts.append(tuple(min(n, 1) for n in shape.orders))
        # Feedthrough may gain much where a single further zero gains nothing.
        if rival and 0 in rival.shape.relative_degrees:
            counts.append(tuple(n + (n > 0) for n in shape.orders))
    shapes = (pool.freedom.with_delays(replace(shape, counts=count)) for count in counts)
    if not (trials := list(filter(None, map(pool.trial, shapes)))):
        return None
    best, closest = pool.best(trials), min(trials, key=lambda trial: trial.fitted.error)
    if rival and pool.lead(best, rival) < 0 and pool.excess(rival, closest) < PRICE:
        return best
    return pool.descended(best)


def climbed(pool: Pool, active: tuple[bool, ...], degrees: tuple[int, ...] | None) -> list[Trial]:
    """The best trial of each order with one denominator, until more poles gain nothing."""
    found: list[Trial] = []
    for order in range(1, (_MOST_POLES if sum(active) == 1 else _MOST_SHARED) + 1):
        leader = pool.best(found) if found else None
        # A resonance adds two poles, and the first alone may gain little.
        if leader and (order > leader.shape.poles + 1 + bool(leader.noise().order) or leader.fit.late):
            break
        errors = [trial.fitted.error for trial in found[-3:]]
        if leader and leader.noise().order and len(errors) == 3 and min(errors) > _STALLED * errors[0]:
            break
        found += filter(
            None, [best_of(pool, richest(pool, tuple(order * x for x in active), degrees, True), leader)]
        )
    return found


def separated(pool: Pool, leader: Trial, degrees: tuple[int, ...] | None) -> Iterator[Trial]:
    """Trials with a denominator for each channel of the leader, and with no more poles than it has."""
    present = np.flatnonzero(leader.shape.orders)
    if not 1 < len(present) <= _MOST_SEPARATE:
        return
    for own in product(range(1, min(leader.shape.poles, 4)), repeat=len(present)):
        if leader.shape.poles - 1 <= sum(own) <= leader.shape.poles:
            orders = np.zeros(len(leader.shape.orders), int)
            orders[present] = own
            shape = replace(richest(pool, tuple(orders.tolist()), degrees, False), level=leader.shape.level)
            if (trial := best_of(pool, shape, leader)) and _apart(trial):
                yield trial


def _apart(trial: Trial) -> bool:
    poles = list(trial.poles().values())
    return all(
        (np.abs(np.subtract.outer(a, b)) > _APART * np.maximum.outer(np.abs(a), np.abs(b))).all()
        for i, a in enumerate(poles)
        for b in poles[:i]
    )
