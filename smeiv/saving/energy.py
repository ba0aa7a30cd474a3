"""A saved proof under bounds on the noise's root mean square."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from momentsos.proofs import Ball, Claim, Entry, MatrixMultipliers, RangeProof

from ..equations.energy.monomials import Instruments
from ..equations.energy.problem import EnergyProof
from ..search.charts import CentredChart
from .steps import index, read_region, read_step, write_step
from .values import fields, number, optional, packed, typed, unpacked

_KEYS = ("output", "rate", "centre", "chart", "horizon", "entries", "region", "instruments")


def write_energy_proof(proof: EnergyProof) -> dict[str, Any]:
    """Every field, bit for bit."""
    horizon = proof.ball.horizon
    return {
        "output": int(proof.output),
        "rate": float(proof.rate),
        "centre": packed(proof.centre),
        "chart": packed(proof.chart.matrix),
        "horizon": None if horizon is None else _write_steps(horizon, instruments_of(proof)),
        **write_search(proof),
        **({} if proof.statement is None else {"statement": proof.statement}),
    }


def write_search(proof: RangeProof) -> dict[str, Any]:
    """Its steps, which name their instruments by their place in one list."""
    listed = instruments_of(proof)
    return {**_write_steps(proof, listed), "instruments": list(map(_write_instruments, listed))}


def instruments_of(proof: RangeProof) -> list[Any]:
    """Those of its horizon and of its own steps, in the order of their first use."""
    steps = [*(() if proof.ball.horizon is None else proof.ball.horizon.entries), *proof.entries]
    return list(dict.fromkeys(s.matrices.key for s in steps if isinstance(s, Claim) and s.matrices))


def read_energy_proof(entry: Any, output: int) -> EnergyProof:
    """What `write_energy_proof` wrote; it is not followed."""
    entry, (statement,) = optional(entry, statement=None)
    stated, rate, centre, chart, horizon, entries, region, listed = fields(entry, *_KEYS)
    if typed(stated, int) != output:
        raise ValueError(f"the proof in the place of output {output + 1} is for output {stated + 1}")
    if not number(rate) > 0:
        raise ValueError("a proof's rate is out of range")
    instruments, ball = list(map(_read_instruments, typed(listed, list))), Ball({})
    if horizon is not None:
        far = _read_steps(*fields(horizon, "entries", "region"), instruments=instruments)
        ball = Ball({}, 1.0, RangeProof(Ball({}), *far))
    return EnergyProof(
        ball,
        *_read_steps(entries, region, instruments=instruments),
        output=output,
        rate=float(rate),
        chart=CentredChart(_finite(chart, None, None)),
        order=1,
        statement=None if statement is None else typed(statement, dict),
        centre=_finite(centre, None),
    )


def _write_steps(proof: RangeProof, listed: list[Instruments]) -> dict[str, Any]:
    places: dict[Any, int] = {instruments: place for place, instruments in enumerate(listed)}
    entries = list(map(write_step, proof.entries))
    for written, step in zip(entries, proof.entries, strict=True):
        if isinstance(step, Claim) and step.matrices is not None:
            written["matrices"] = {
                "instruments": places[step.matrices.key],
                "factors": list(map(packed, step.matrices.factors)),
                "weights": packed(step.matrices.weights),
            }
    return {"entries": entries, "region": packed(proof.region)}


def _read_steps(
    entries: Any, region: Any, *, instruments: Sequence[Instruments]
) -> tuple[tuple[Entry, ...], np.ndarray]:
    region, steps = read_region(region, None), []
    for entry in typed(entries, list):
        entry, (matrices,) = optional(entry, matrices=None)
        step = read_step(entry, len(region), 0)
        if matrices is not None:
            if not isinstance(step, Claim):
                raise ValueError("only a bound has multipliers for matrices")
            step = replace(step, matrices=_read_matrices(matrices, instruments))
        steps.append(step)
    return tuple(steps), region


def _read_matrices(entry: Any, instruments: Sequence[Instruments]) -> MatrixMultipliers:
    place, factors, weights = fields(entry, "instruments", "factors", "weights")
    return MatrixMultipliers(
        instruments[index(place, len(instruments))],
        [_finite(factor, None, None) for factor in typed(factors, list)],
        _finite(weights, None),
    )


def _write_instruments(instruments: Instruments) -> dict[str, Any]:
    return {
        "gains": instruments.gains.tolist(),
        "mixing": packed(instruments.mixing.reshape(len(instruments.mixing), -1)),
        "shares": instruments.shares.tolist(),
    }


def _read_instruments(entry: Any) -> Instruments:
    gains, mixing, shares = fields(entry, "gains", "mixing", "shares")
    gains, shares = (np.array(list(map(number, typed(values, list)))) for values in (gains, shares))
    mixing = _finite(mixing, None, None)
    return Instruments(gains, mixing.reshape(len(mixing), -1, len(gains)), shares)


def _finite(entry: Any, *shape: int | None) -> np.ndarray:
    if not np.isfinite(array := unpacked(entry, *shape)).all():
        raise ValueError("an array of a proof is not finite")
    return array
