"""The first ball and the steps of a saved proof."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from momentsos.proofs import Ball, Claim, Counts, Enclose, End, Entry, Multipliers, Node, Pair, Restate, Split

from .values import (
    fields,
    from_runs,
    number,
    optional,
    packed,
    packed_counts,
    runs_of,
    typed,
    unpacked,
    unpacked_counts,
)

_ONE = -1  # In a pair of sides, the constant 1.
_MULTIPLIERS = ("scale", "squares", "weights", "ties", "samples", "equations", "noise")


def write_ball(ball: Ball) -> Any:
    """An object if its multipliers are keyed, and otherwise a list."""
    if isinstance(given := ball.duals.get(()), Multipliers):
        return {"radius": ball.radius, **_write_multipliers(given)}
    stated = {} if ball.radius is None else {"radius": ball.radius}
    return [
        {"cone": list(map(int, cone)), "dual": packed(np.asarray(z)), **stated}
        for cone, z in ball.duals.items()
    ]


def read_ball(entry: Any, side: int, samples: int) -> Ball:
    """For a chart of this side."""
    if isinstance(entry, dict):
        radius, *rest = fields(entry, "radius", *_MULTIPLIERS)
        return Ball({(): _read_multipliers(rest, samples)}, number(radius))
    duals, radius = {}, None
    for piece in typed(entry, list):
        piece, (radius,) = optional(piece, radius=None)
        cone, dual = fields(piece, "cone", "dual")
        duals[tuple(index(i, max(side, 2)) for i in typed(cone, list))] = unpacked(dual, None)
    return Ball(duals, None if radius is None else number(radius))


def write_step(entry: Entry) -> dict[str, Any]:
    """A claim is a "bound" if its multipliers are keyed."""
    if isinstance(entry, Restate):
        return _given(kind="bridge", bands=entry.notes)
    if isinstance(entry, Enclose):
        return _given(
            kind="enclose", region=None if entry.region is None else packed(entry.region), factors=entry.notes
        )
    if isinstance(entry, Split):
        place = {"tree": int(entry.node.tree), "leaf": int(entry.node.leaf), "quantity": int(entry.quantity)}
        return {"kind": "split", **place, "value": float(entry.value)}
    local, border = _write_pairs(entry.local), _write_pairs(entry.border)
    shared = _given(
        coarse=bool(entry.coarse),
        end=int(entry.end.number),
        anchor=float(entry.anchor),
        value=entry.value,
        region=packed(entry.region),
    )
    if isinstance(entry.dual, Multipliers):
        cuts = {"local": packed(local), "border": packed(border)}
        return {"kind": "bound", **shared, **cuts, **_write_multipliers(entry.dual)}
    cuts = {"local": local.ravel().tolist(), "border": border.ravel().tolist()}
    return {"kind": "claim", **shared, **cuts, "dual": packed(entry.dual)}


def read_step(entry: Any, quantities: int, samples: int) -> Entry:
    """What `write_step` wrote. What only the exact checker reads is kept as it is."""
    if (kind := typed(entry, dict).get("kind")) == "bridge":
        entry, (bands,) = optional(entry, bands=None)
        fields(entry, "kind")
        return Restate(bands)
    if kind == "enclose":
        entry, (region, factors) = optional(entry, region=None, factors=None)
        fields(entry, "kind")
        return Enclose(None if region is None else read_region(region, quantities), factors)
    if kind == "split":
        _, tree, leaf, quantity, value = fields(entry, "kind", "tree", "leaf", "quantity", "value")
        return Split(Node(typed(tree, int), typed(leaf, int)), index(quantity, quantities), number(value))
    if kind not in ("claim", "bound"):
        raise ValueError(f"unknown kind of entry {kind!r}")
    entry, (value,) = optional(entry, value=None)
    _, coarse, end, anchor, region, local, border, *rest = fields(
        entry,
        "kind",
        "coarse",
        "end",
        "anchor",
        "region",
        "local",
        "border",
        *(_MULTIPLIERS if kind == "bound" else ["dual"]),
    )
    if kind == "bound":
        local, border = ([int(x) for x in unpacked(pairs, None, 2).flat] for pairs in (local, border))
    return Claim(
        typed(coarse, bool),
        read_region(region, quantities),
        _read_end(end, quantities),
        number(anchor),
        _read_pairs(local, quantities),
        _read_pairs(border, quantities),
        _read_multipliers(rest, samples) if kind == "bound" else unpacked(rest[0], None),
        None if value is None else number(value),
    )


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _write_multipliers(given: Multipliers) -> dict[str, Any]:
    return {
        "scale": given.scale,
        "squares": _write_counts(given.squares),
        "weights": packed(given.weights),
        "ties": packed(given.ties),
        "samples": runs_of(given.stages.tolist()),
        "equations": list(map(_write_counts, given.equations)),
        "noise": {
            name: {"squares": _write_counts(squares), "weights": _write_counts(weights)}
            for name, (squares, weights) in given.noise.items()
        },
    }


def _read_multipliers(values: Sequence[Any], samples: int) -> Multipliers:
    scale, squares, weights, ties, runs, equations, noise = values
    tables = {name: fields(own, "squares", "weights") for name, own in typed(noise, dict).items()}
    if not number(scale) > 0:
        raise ValueError("the scale of a claim is not positive")
    return Multipliers(
        number(scale),
        _read_counts(squares),
        unpacked(weights, None),
        unpacked(ties, None, None),
        np.array(from_runs(runs, samples), int),
        tuple(map(_read_counts, typed(equations, list))),
        {name: (_read_counts(first), _read_counts(second)) for name, (first, second) in tables.items()},
    )


def _write_counts(table: Counts) -> dict[str, Any]:
    return {"counts": packed_counts(table.counts), "units": packed(table.units)}


def _read_counts(entry: Any) -> Counts:
    counts, units = fields(entry, "counts", "units")
    return Counts(unpacked_counts(counts), unpacked(units, None))


def _write_pairs(pairs: Sequence[Pair]) -> np.ndarray:
    return np.array([_ONE if end is None else end.number for pair in pairs for end in pair], int).reshape(
        -1, 2
    )


def _read_pairs(entry: Any, quantities: int) -> list[Pair]:
    sides = typed(entry, list)
    return [
        (_read_end(first, quantities), None if typed(second, int) == _ONE else _read_end(second, quantities))
        for first, second in zip(sides[::2], sides[1::2], strict=True)
    ]


def _read_end(number: Any, quantities: int) -> End:
    return End.numbered(index(number, 2 * quantities))


def index(value: Any, count: int) -> int:
    """A whole number from 0 up to below `count`."""
    if not 0 <= typed(value, int) < count:
        raise ValueError(f"the index {value} is out of range")
    return int(value)


def read_region(entry: Any, quantities: int | None) -> np.ndarray:
    """A row (lower, upper) for each quantity."""
    region = unpacked(entry, quantities, 2)
    if np.isnan(region).any():
        raise ValueError("a region has an end that is not a number")
    return region
