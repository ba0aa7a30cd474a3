"""*Supports*: the frequencies whose ranges are proved first, and so tightly that they imply the others'.

Between two supports, the witnesses' responses differ from each other in nearly the same pattern. A bound
there is then nearly a sum of the supports' bounds, and a solve without any samples finds it.
"""

from dataclasses import replace

import numpy as np

from momentsos import clock

from ..equations.derived.ratios import Ratios
from ..search.effort import Effort
from ..search.outcome.outcome import Outcome
from .ranges import Bounded, bound_ratios

_TURN = 0.45  # Radians by which that pattern may turn between two supports. The loss grows as its square.
_GAP = 0.4  # Of the wanted gap, for a support. The rest is for that loss.
_TIME = 0.9  # The supports' share of the time, if no other frequency needs the samples.


def supporting_rows(responses: np.ndarray, count: int) -> np.ndarray:
    """For each of one channel's ratios, those of the nearest supports below and above. A support has its own.

    `responses` has a row for each witness, at rising frequencies. Each frequency has `count` ratios.
    """
    every = np.arange(responses.shape[1])
    turns, supports = _turns(responses), [0]
    for i in every[1:].tolist():
        if i == every[-1] or turns[supports[-1] : i + 1].sum() > _TURN:
            supports.append(i)
    places = np.searchsorted(supports, every, "right") - 1, np.searchsorted(supports, every)
    rows = count * np.take(supports, places).T[..., None] + np.arange(count)
    return np.repeat(rows.reshape(len(every), -1), count, axis=0)


def _turns(responses: np.ndarray) -> np.ndarray:
    """From each frequency to the next, in gain or in phase. Infinite where the witnesses do not tell."""
    if len(responses) < 3:
        return np.full(responses.shape[1] - 1, np.inf)
    patterns = np.array([np.log(np.abs(responses)), np.angle(responses / responses[0])])
    patterns -= patterns.mean(axis=1, keepdims=True)
    patterns /= np.linalg.norm(patterns, axis=1, keepdims=True)
    return np.nan_to_num(np.linalg.norm(np.diff(patterns), axis=1).max(axis=0), nan=np.inf)


def bound_supports(result: Outcome, ratios: Ratios, similar: list[np.ndarray], effort: Effort) -> Bounded:
    """Bound the ratios that support others. `similar` has the `supporting_rows` of each."""
    own = np.array([i in rows for i, rows in enumerate(similar)])
    wanted = np.isin(np.arange(len(own)), [i for k in np.flatnonzero(~own) for i in similar[k]])
    if not wanted.any():
        return Bounded(ratios.known, result)
    first = replace(ratios, gaps=np.where(wanted[:, None], _GAP * ratios.gaps, np.nan))
    seconds = _TIME * wanted.sum() / own.sum() * clock.left(effort.deadline)
    return bound_ratios(result, first, replace(effort, deadline=clock.now() + seconds))
