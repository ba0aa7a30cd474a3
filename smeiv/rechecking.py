"""Follow a proof that may have been made on another machine, or by someone who is not trusted.

A claim applies only where its region covers what is known so far. Another machine's rounding can leave
a known end a last digit outside, and the claim would be lost. Two remedies change the proof before it is
checked, so neither can make a false one pass:

- Each region is stretched over what it nearly covers. The loss from that grows from claim to claim.
- If it grows too far, each bound is raised by a hair, out of the slack that an interior-point solver
  leaves in its multipliers. Then the next region covers it as it stands.
"""

import contextlib
from dataclasses import replace

import numpy as np

from momentsos.conic import unpack
from momentsos.ranges.ball import Ball
from momentsos.ranges.frame import Claim, Frame
from momentsos.ranges.ledger import Ledger

from .formulation import Formulation
from .proof import Proof, follow
from .task import Task

TOLERANCE = 1e-6
"""The share of an interval's width by which an end that is proved again may differ from the stated one."""

_STRETCH = 1e-4
_HAIR = 1e-9  # Objectives are scaled to a size near 1.


def differences(stated: np.ndarray, proved: np.ndarray) -> np.ndarray:
    """How far each stated end is from the proved one, as a share of the proved row's width.

    A row with an infinite end counts its finite end's size as the width. Four last digits are free.
    """
    with np.errstate(all="ignore"):
        size = np.where(np.isfinite(proved), np.abs(proved), 0.0)
        width = np.abs(proved[:, 1:] - proved[:, :1])
        share = (np.abs(stated - proved) - 4 * np.spacing(size)) / np.where(np.isfinite(width), width, size)
    return np.where(stated == proved, 0.0, np.maximum(np.where(np.isnan(share), np.inf, share), 0.0))


def recheck(proof: Proof, task: Task) -> np.ndarray | None:
    """`Proof.check`, which here also vouches for the region from which `Result.range_of` goes on."""
    formulation = proof.formulation(task)
    if not formulation.valid:
        raise ValueError("its chart is not invertible")
    if proof.region.shape != formulation.table.known.shape:
        raise ValueError("it is about other quantities than these assumptions give")
    for hair in (0.0, _HAIR):
        adapted, ledger = _followed(proof, formulation, hair)
        if ledger.empty or differences(proof.region, ledger.root).max() <= TOLERANCE:
            return adapted.check(task)
    raise ValueError("its steps do not lead to the ranges that it states")


def _followed(proof: Proof, formulation: Formulation, hair: float) -> tuple[Proof, Ledger]:
    first, conditions = formulation.first
    ball = Ball({cone: _raised(dual, first, hair) for cone, dual in proof.ball.duals.items()})
    radius = ball.radius(first, conditions)
    if radius == np.inf and proof.entries and formulation.table.scale is not None:
        raise ValueError("it does not exclude the models that its chart puts at infinity")
    ledger, entries = Ledger(formulation.start(radius)), []
    for entry in proof.entries:
        if isinstance(entry, Claim):
            frame = formulation.coarse if entry.coarse else formulation.fine
            entry = replace(_stretched(entry, ledger), dual=_raised(entry.dual, frame, hair))
        entries.append(entry)
        formulation, ledger = follow(entry, formulation, ledger)
    return replace(proof, ball=ball, entries=tuple(entries)), ledger


def _raised(dual: np.ndarray, frame: Frame, hair: float) -> np.ndarray:
    """Take up to `hair` off the multiplier of the moment 1, as far as its matrix stays positive definite."""
    if not hair:
        return dual
    program, dual = frame.reduction.assembly.program, dual.copy()
    matrix = unpack(dual[slice(*program.starts[:2])], int(program.sides[0]))
    with contextlib.suppress(np.linalg.LinAlgError):
        dual[program.starts[0]] -= min(hair, np.linalg.cholesky(matrix[::-1, ::-1])[-1, -1] ** 2 / 2)
    return dual


def _stretched(claim: Claim, ledger: Ledger) -> Claim:
    region = claim.region
    for leaf in [ledger.root, *(leaf for tree in ledger.trees for leaf in ledger.leaves(tree).values())]:
        hull = np.column_stack([np.minimum(region[:, 0], leaf[:, 0]), np.maximum(region[:, 1], leaf[:, 1])])
        if differences(hull, region).max() <= _STRETCH:
            region = hull
    return replace(claim, region=region)
