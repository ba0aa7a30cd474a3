"""Matrices of transfer functions as python-control and scipy.signal systems. Each loads when it is used."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ..records.record import Record
from ..structure import Structure, parse_count

if TYPE_CHECKING:
    import control
    from scipy import signal

Channels = list[list[tuple[np.ndarray, np.ndarray]]]
"""For each output and input, a numerator and a monic denominator in falling powers of s."""

_MAX_PADE_ORDER = 20  # Beyond this order, rounding spoils the approximation's coefficients.


def import_control() -> Any:
    """Return python-control, which is an optional dependency."""
    try:
        import control
    except ImportError:
        raise ImportError('this needs python-control: run pip install "control>=0.10.1"') from None
    return control


def control_system(rows: Channels, record: Record | None = None) -> control.TransferFunction:
    """The signals take the names in `record` where python-control allows them."""
    control = import_control()
    sides = {} if record is None else {"inputs": record.input_names, "outputs": record.output_names}
    names = {side: list(given) for side, given in sides.items() if _are_valid_names(given)}
    return control.tf(*([[channel[i] for channel in row] for row in rows] for i in (0, 1)), dt=0, **names)


def scipy_system(rows: Channels, structure: Structure) -> signal.lti:
    """A transfer function for one channel, and a state-space system for several."""
    from scipy import linalg, signal

    if structure.shape == (1, 1):
        # The constructor would drop leading coefficients below 1e-14, whatever the units.
        system, (numerator, denominator) = signal.TransferFunction([1.0], [1.0]), rows[0][0]
        system.num, system.den = np.trim_zeros(numerator, "f") if numerator.any() else [0.0], denominator
        return system
    outputs, inputs = structure.shape
    a, b, c, d = [], [], [], np.zeros((outputs, inputs))
    for m, j in np.argwhere(structure.orders):
        numerator, denominator = rows[m][j]
        padded = np.pad(numerator, (len(denominator) - len(numerator), 0))
        d[m, j] = padded[0]
        a.append(linalg.companion(denominator))
        b.append(np.outer(np.eye(len(denominator) - 1)[0], np.eye(inputs)[j]))
        c.append(np.outer(np.eye(outputs)[m], (padded - padded[0] * denominator)[1:]))
    return signal.StateSpace(linalg.block_diag(*a), np.vstack(b), np.hstack(c), d)


def approximate_delays(rows: Channels, structure: Structure, pade: int | None) -> Channels:
    """Each channel times the Padé approximation of its delay."""
    if pade is None and any(structure.delays):
        raise InputError(
            "the model has a delay, which this kind of system cannot hold; pass pade=n for a Padé "
            "approximation of order n, or pade=0 to leave the delay out"
        )
    if pade is not None and parse_count(pade, "pade", 0) > _MAX_PADE_ORDER:
        raise InputError(f"pade must be a whole number from 0 to {_MAX_PADE_ORDER}, not {pade!r}")

    def channel(m: int, j: int) -> tuple[np.ndarray, np.ndarray]:
        numerator, denominator = rows[m][j]
        if not (pade and structure.delays[j] and structure.orders[m][j]):
            return numerator, denominator
        powers = np.arange(pade, -1, -1)
        weights = [math.comb(pade, k) / math.perm(2 * pade, k) for k in powers]
        lag = np.array(weights) / weights[0] * structure.delays[j] ** (powers - pade)
        return np.convolve(numerator, lag * (-1.0) ** powers), np.convolve(denominator, lag)

    return [[channel(m, j) for j in range(structure.shape[1])] for m in range(structure.shape[0])]


def _are_valid_names(names: Sequence[str]) -> bool:
    return len(set(names)) == len(names) and not any("." in name for name in names)
