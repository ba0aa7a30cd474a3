"""Follow a proof that may have been made on another machine, or by someone who is not trusted.

A claim applies only where its region covers what is known so far. Another machine's rounding can leave
a known end a last digit outside, and the claim would be lost. If the proof as it stands falls short, two
remedies change it before it is checked, so neither can make a false one pass:

- Each region is stretched over what it nearly covers. The loss from that grows from claim to claim.
- If it grows too far, each bound is raised by a hair, out of the slack that an interior-point solver
  leaves in its multipliers. Then the next region covers it as it stands.
"""

import contextlib
from dataclasses import replace

import numpy as np

from momentsos.conic import unpack
from momentsos.proofs import Ball, Claim, Frame, Ledger

from ..model.task import Task
from ..proof.formulation import Formulation
from ..proof.proof import Proof, follow, ranges_of

TOLERANCE = 1e-6
"""The share of an interval's width by which an end that is proved again may differ from the stated one."""

MALFORMED = (ValueError, LookupError, ArithmeticError, RecursionError)
"""What following a proof raises if it does not suit its problem."""

# Pairs of a stretch, as a share of a region's width, and a hair, for objectives scaled to a size near 1.
_REMEDIES = ((0.0, 0.0), (1e-9, 0.0), (1e-4, 0.0), (1e-4, 1e-9))


def differences(stated: np.ndarray, proved: np.ndarray) -> np.ndarray:
    """How far each stated end is from the proved one, as a share of the proved row's width.

    A row with an infinite end counts its finite end's size as the width. Four last digits are free.
    """
    with np.errstate(all="ignore"):
        size = np.where(np.isfinite(proved), np.abs(proved), 0.0)
        width = np.abs(proved[:, 1:] - proved[:, :1])
        share = (np.abs(stated - proved) - 4 * np.spacing(size)) / np.where(np.isfinite(width), width, size)
    return np.where(stated == proved, 0.0, np.maximum(np.where(np.isnan(share), np.inf, share), 0.0))


def overclaims(stated: np.ndarray, proved: np.ndarray) -> np.ndarray:
    """Which stated ends lie inside the proved ones by more than rounding can explain.

    The measure is the end's own size where that is less than the width: a millionth of a huge width would
    hide a grave error in the end that lies near zero.
    """
    with np.errstate(all="ignore"):
        inside = (stated - proved) * [1, -1] - 4 * np.spacing(np.abs(stated))
        size = np.fmin(np.abs(proved[:, 1:] - proved[:, :1]), np.abs(stated))
        return np.asarray((stated != proved) & ~(inside <= TOLERANCE * size) & (stated * [1, -1] != -np.inf))


def recheck(proof: Proof, task: Task) -> tuple[Proof, np.ndarray | None]:
    """The proof with the region that its steps lead to on this machine, and what `Proof.check` gives."""
    for stretch, hair in _REMEDIES:
        formulation, ledger = _followed(proof, task, stretch, hair)
        if ledger.empty or differences(proof.region, ledger.root).max() <= TOLERANCE:
            return replace(proof, region=ledger.root), ranges_of(formulation, ledger)
    raise ValueError("its steps do not lead to the ranges that it states")


def _followed(proof: Proof, task: Task, stretch: float, hair: float) -> tuple[Formulation, Ledger]:
    if hair:
        first = proof.formulation(task).first[0]
        proof = replace(
            proof, ball=Ball({cone: _raised(z, first, hair) for cone, z in proof.ball.duals.items()})
        )
    formulation, ledger = proof.begin(task)
    for entry in proof.entries:
        if isinstance(entry, Claim) and stretch:
            frame = formulation.coarse if entry.coarse else formulation.fine
            entry = replace(_stretched(entry, ledger, stretch), dual=_raised(entry.dual, frame, hair))
        formulation, ledger = follow(entry, formulation, ledger)
    return formulation, ledger


def _raised(dual: np.ndarray, frame: Frame, hair: float) -> np.ndarray:
    """Take up to `hair` off the multiplier of the moment 1, as far as its matrix stays positive definite."""
    if not hair:
        return dual
    program, dual = frame.reduction.assembly.program, dual.copy()
    matrix = unpack(dual[slice(*program.starts[:2])], int(program.sides[0]))
    with contextlib.suppress(np.linalg.LinAlgError):
        dual[program.starts[0]] -= min(hair, np.linalg.cholesky(matrix[::-1, ::-1])[-1, -1] ** 2 / 2)
    return dual


def _stretched(claim: Claim, ledger: Ledger, stretch: float) -> Claim:
    region = claim.region
    for leaf in [ledger.root, *(leaf for tree in ledger.trees for leaf in ledger.leaves(tree).values())]:
        hull = np.column_stack([np.minimum(region[:, 0], leaf[:, 0]), np.maximum(region[:, 1], leaf[:, 1])])
        if differences(hull, region).max() <= stretch:
            region = hull
    return replace(claim, region=region)
