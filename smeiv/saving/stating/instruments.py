"""The instruments of an energy proof: a recipe for each set, and a few of them sample by sample.

Where the noise is tiny, an instrument is a small difference of large signals, and so holds their rounding
errors. The multipliers were found for it as it is, and may fail for the one that the exact checker builds.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from momentsos.ranges import pack_array

from ...equations.energy.monomials import Instruments, Monomials

# An instrument's cancellation times the output's size over its noise. Rounding then moves a bound by 1e-7.
_MOST_MAGNIFICATION = 1e9


def write_instruments(
    lifting: Monomials, listed: Sequence[Instruments]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Give the recipes, and for each the instruments that it does not determine well enough."""
    recipes = [
        {
            "gains": own.gains.tolist(),
            "mixing": pack_array(own.mixing.reshape(len(own.mixing), -1)),
            "shares": own.shares.tolist(),
        }
        for own in listed
    ]
    return recipes, _write_delicate(lifting, listed)


def _write_delicate(lifting: Monomials, listed: Sequence[Instruments]) -> list[dict[str, Any]]:
    """For each recipe, the values of such instruments at the samples in use, by their row in its mixing."""
    equation, found = lifting.equation, []
    signal_to_noise = np.linalg.norm(equation.bands.y[lifting.samples, equation.output]) / lifting.norms[0]
    for own in listed:
        weights = own.mixing.reshape(len(own.mixing), -1)
        each = np.eye(weights.shape[1]).reshape(-1, *own.mixing.shape[1:])
        sizes = np.linalg.norm(lifting.regressors(own.gains, each)[: len(each)], axis=1)
        rows = np.flatnonzero(np.abs(weights) @ sizes * signal_to_noise > _MOST_MAGNIFICATION).tolist()
        hints = lifting.regressors(own.gains, own.mixing) if rows else np.zeros(0)
        found.append({str(row): pack_array(hints[row]) for row in rows})
    return found
