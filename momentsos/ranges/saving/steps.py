"""The steps of a trimmed proof as JSON, for an exact checker. The library never reads them back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...proofs.ranges.forest import Enclose, Split
from ...proofs.ranges.multipliers import Counts, Multipliers, Shares
from ...proofs.ranges.problem import Entry, RangeProof, Restate
from ...proofs.ranges.regions import Pair
from ...proofs.ranges.relaxation import Claim
from .arrays import pack_array, pack_counts, to_runs

_ONE = -1  # In a pair of sides, the constant 1.
_UNSTATED = {"kind": "claim"}  # Stands for multipliers that only this version's relaxation could use.


def list_keys(proof: RangeProof) -> list[Any]:
    """The keys of the matrix inequalities that a proof and its horizon use, in the order of first use."""
    steps = [*(() if proof.ball.horizon is None else proof.ball.horizon.entries), *proof.entries]
    return list(dict.fromkeys(s.matrices.key for s in steps if isinstance(s, Claim) and s.matrices))


def is_stated(proof: RangeProof) -> bool:
    """Whether all of its multipliers go by what they multiply, so that `write_steps` loses none."""
    duals = [proof.ball.dual, *(step.dual for step in proof.entries if isinstance(step, Claim))]
    duals += [own for dual in duals if isinstance(dual, Shares) for own in dual.duals]
    horizon = proof.ball.horizon
    return not any(isinstance(dual, np.ndarray) for dual in duals) and (horizon is None or is_stated(horizon))


def write_steps(proof: RangeProof) -> dict[str, Any]:
    """Its "ball", its "horizon" and its "entries". Matrix inequalities go by their place in `list_keys`."""
    places = {key: place for place, key in enumerate(list_keys(proof))}
    ball, horizon = proof.ball, proof.ball.horizon
    first: Any = None if ball.dual is None else _UNSTATED
    if isinstance(ball.dual, Multipliers):
        first = {"radius": ball.radius, **_write_multipliers(ball.dual)}
    return {
        "ball": first,
        "horizon": horizon and {"entries": [_write_step(entry, places) for entry in horizon.entries]},
        "entries": [_write_step(entry, places) for entry in proof.entries],
    }


def _write_step(entry: Entry, places: dict[Any, int]) -> dict[str, Any]:
    if isinstance(entry, Restate):
        return {"kind": "bridge", "bands": entry.notes}
    if isinstance(entry, Enclose):
        assert entry.region is not None
        return {"kind": "enclose", "region": pack_array(entry.region), "factors": entry.notes or {}}
    if isinstance(entry, Split):
        place = {"tree": int(entry.node.tree), "leaf": int(entry.node.leaf), "quantity": int(entry.quantity)}
        return {"kind": "split", **place, "value": float(entry.value)}
    duals = entry.dual.duals if isinstance(entry.dual, Shares) else [entry.dual]
    if not (shares := [_write_multipliers(own) for own in duals if isinstance(own, Multipliers)]):
        return _UNSTATED
    written = {
        "kind": "bound",
        "coarse": bool(entry.coarse),
        "end": int(entry.end.number),
        "anchor": float(entry.anchor),
        "value": entry.value,
        "region": pack_array(entry.region),
        "local": _write_pairs(entry.local),
        "border": _write_pairs(entry.border),
        **({"scale": shares[0]["scale"], "shares": shares} if isinstance(entry.dual, Shares) else shares[0]),
    }
    if entry.matrices is not None:
        written["matrices"] = {
            "instruments": places[entry.matrices.key],
            "factors": list(map(pack_array, entry.matrices.factors)),
            "weights": pack_array(entry.matrices.weights),
        }
    return written


def _write_multipliers(given: Multipliers) -> dict[str, Any]:
    return {
        "scale": given.scale,
        "squares": _write_counts(given.squares),
        "weights": pack_array(given.weights),
        "ties": pack_array(given.ties),
        "samples": to_runs(given.stages),
        "equations": list(map(_write_counts, given.equations)),
        "noise": {
            name: {"squares": _write_counts(squares), "weights": _write_counts(weights)}
            for name, (squares, weights) in given.noise.items()
        },
    }


def _write_counts(table: Counts) -> dict[str, Any]:
    return {"counts": pack_counts(table.counts), "units": pack_array(table.units)}


def _write_pairs(pairs: Sequence[Pair]) -> dict[str, Any]:
    numbers = [_ONE if end is None else end.number for pair in pairs for end in pair]
    return pack_array(np.reshape(numbers, (-1, 2)))
