"""Models as python-control and scipy.signal systems, and python-control's responses as records."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from scipy import linalg, signal

from ..data.errors import InputError
from ..data.record import Record
from .model import Model

_MOST_PADE = 20


def to_control(model: Model, pade: int | None, record: Record | None = None) -> Any:
    """See `Model.to_control`. The signals take the names in `record` where python-control allows them."""
    try:
        import control
    except ImportError:
        raise ImportError('this needs python-control: run pip install "control>=0.10"') from None
    rows = _channels(model, pade)
    sides = {} if record is None else {"inputs": record.input_names, "outputs": record.output_names}
    names = {side: list(given) for side, given in sides.items() if _allowed(given)}
    return control.tf(*([[channel[i] for channel in row] for row in rows] for i in (0, 1)), dt=0, **names)


def to_scipy(model: Model, pade: int | None) -> Any:
    """See `Model.to_scipy`."""
    rows = _channels(model, pade)
    if model.structure.shape == (1, 1):
        # The constructor would drop leading coefficients below 1e-14, whatever the units.
        system, (numerator, denominator) = signal.TransferFunction([1.0], [1.0]), rows[0][0]
        system.num, system.den = np.trim_zeros(numerator, "f") if numerator.any() else [0.0], denominator
        return system
    outputs, inputs = model.structure.shape
    a, b, c, d = [], [], [], np.zeros((outputs, inputs))
    for m, j in np.argwhere(model.structure.orders):
        numerator, denominator = rows[m][j]
        padded = np.pad(numerator, (len(denominator) - len(numerator), 0))
        d[m, j] = padded[0]
        a.append(linalg.companion(denominator))
        b.append(np.outer(np.eye(len(denominator) - 1)[0], np.eye(inputs)[j]))
        c.append(np.outer(np.eye(outputs)[m], (padded - padded[0] * denominator)[1:]))
    return signal.StateSpace(linalg.block_diag(*a), np.vstack(b), np.hstack(c), d)


def record_from_control(response: Any, trace: int | None) -> Record:
    """See `Record.from_control`."""
    if not all(hasattr(response, name) for name in ("t", "u", "y", "input_labels", "output_labels")):
        raise InputError(f"expected one time response of python-control, not {type(response).__name__}")
    if response.u is None:
        raise InputError("this response has no input; use forced_response or step_response")
    if getattr(response, "plot_inputs", True) is False and "mpulse" in (response.title or ""):
        raise InputError("an impulse has no samples; use forced_response or step_response")
    u, y = (np.asarray(x) if np.ndim(x) == 3 else np.atleast_2d(x)[:, None] for x in (response.u, response.y))
    count = y.shape[1]
    if trace is None and count == 1:
        trace = 0
    if not _whole(trace, count - 1):
        raise InputError(f"the response has {count} experiment(s); choose one with trace=0 to {count - 1}")
    names = {"input_names": response.input_labels, "output_names": response.output_labels}
    return Record(u[:, trace].T, y[:, trace].T, t=response.t, **names)


def _channels(model: Model, pade: int | None) -> list[list[tuple[np.ndarray, np.ndarray]]]:
    """The numerator and the monic denominator of each channel, with its delay approximated."""
    structure = model.structure
    if pade is None and any(structure.delays):
        raise InputError(
            "the model has a delay, which this kind of system cannot hold; pass pade=n for a Padé "
            "approximation of order n, or pade=0 to leave the delay out"
        )
    if pade is not None and not _whole(pade, _MOST_PADE):
        raise InputError(f"pade must be a whole number from 0 to {_MOST_PADE}, not {pade!r}")

    def channel(m: int, j: int) -> tuple[np.ndarray, np.ndarray]:
        numerator, denominator = model.transfer_function(m, j)
        if not (pade and structure.delays[j] and structure.orders[m][j]):
            return numerator, denominator
        powers = np.arange(pade, -1, -1)
        weights = [math.comb(pade, k) / math.perm(2 * pade, k) for k in powers]
        lag = np.array(weights) / weights[0] * structure.delays[j] ** (powers - pade)
        return np.convolve(numerator, lag * (-1.0) ** powers), np.convolve(denominator, lag)

    return [[channel(m, j) for j in range(structure.shape[1])] for m in range(structure.shape[0])]


def _whole(value: Any, most: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) <= most


def _allowed(names: Sequence[str]) -> bool:
    return len(set(names)) == len(names) and not any("." in name for name in names)
