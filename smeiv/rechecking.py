"""Follow a proof that may have been made on another machine, or by someone who is not trusted.

A claim applies only where its region covers what is known so far. Another machine's rounding can leave
a known end a last digit outside, and the claim would be lost. So each region is first stretched over
what it nearly covers. That cannot make a false proof pass: the claim is checked on the stretched region.
"""

from dataclasses import replace

import numpy as np

from momentsos.ranges.frame import Claim
from momentsos.ranges.ledger import Ledger, replay

from .proof import Proof
from .task import Task

TOLERANCE = 1e-6
"""The share of an interval's width by which an end that is proved again may differ from the stated one."""

_STRETCH = 1e-4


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
    radius = proof.ball.radius(*formulation.first)
    if radius == np.inf and proof.entries and formulation.table.scale is not None:
        raise ValueError("it does not exclude the models that its chart puts at infinity")
    ledger, entries = Ledger(formulation.start(radius)), []
    for entry in proof.entries:
        entries.append(_stretched(entry, ledger) if isinstance(entry, Claim) else entry)
        replay(ledger, entries[-1:], formulation.fine, formulation.coarse)
    if not ledger.empty and differences(proof.region, ledger.root).max() > TOLERANCE:
        raise ValueError("its steps do not lead to the ranges that it states")
    return replace(proof, entries=tuple(entries)).check(task)


def _stretched(claim: Claim, ledger: Ledger) -> Claim:
    region = claim.region
    for leaf in [ledger.root, *(leaf for tree in ledger.trees for leaf in ledger.leaves(tree).values())]:
        hull = np.column_stack([np.minimum(region[:, 0], leaf[:, 0]), np.maximum(region[:, 1], leaf[:, 1])])
        if differences(hull, region).max() <= _STRETCH:
            region = hull
    return replace(claim, region=region)
