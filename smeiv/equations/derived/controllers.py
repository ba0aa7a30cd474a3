"""A controller in negative feedback, u = −K·y, as equations that are polynomial in s."""

from functools import reduce
from typing import Any

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Polynomial
from momentsos.proofs import convolve

from ...errors import InputError
from ...model.records.record import real_array

_MOST_EQUATIONS = 16  # With the plant's. Their determinant has a minor for each set of columns.
_FORMS = "a python-control or scipy.signal system, a gain or a matrix of gains, or (numerator, denominator)"


def controller_rows(given: Any, outputs: int, inputs: int) -> list[list[Polynomial]]:
    """Rows of polynomials in rising powers. They act on the plant's outputs, its inputs, and any states."""
    if getattr(given, "dt", None):
        raise InputError("the controller must be in continuous time")
    # `gain` comes first: asking a SciPy state-space system for its zeros fails if it has several outputs.
    if hasattr(given, "gain") and hasattr(given, "to_tf"):
        given = given.to_tf()
    if all(hasattr(given, name) for name in "ABCD"):
        a, b, c, d = (np.atleast_2d(_finite(getattr(given, name))) for name in "ABCD")
        rows = _of_states(a, b, c, d, outputs, inputs)
    else:
        rows = _of_channels(_channels(given), outputs, inputs)
    if outputs + len(rows) > _MOST_EQUATIONS:
        raise InputError(
            f"the controller's states and the plant's channels exceed {_MOST_EQUATIONS} together"
        )
    return rows


def _finite(values: Any) -> np.ndarray:
    if not np.isfinite(found := real_array(values, "the controller")).all():
        raise InputError("the controller has a number that is not finite")
    return found


def _check_shape(shape: tuple[int, ...], outputs: int, inputs: int) -> None:
    if shape != (inputs, outputs):
        raise InputError(
            f"the controller has {shape[1]} input(s) and {shape[0]} output(s), but must take the plant's "
            f"{outputs} output(s) to its {inputs} input(s)"
        )


def _channels(given: Any) -> list[list[tuple[Any, Any]]]:
    """A numerator and a denominator for each of the controller's outputs and inputs."""
    if hasattr(given, "ninputs") and hasattr(given, "num"):
        return [list(zip(*row, strict=True)) for row in zip(given.num, given.den, strict=True)]
    if hasattr(given, "num") and hasattr(given, "den"):
        return [[(numerator, given.den)] for numerator in np.atleast_2d(given.num)]
    if isinstance(given, tuple) and len(given) == 2:
        return [[given]]
    if not isinstance(given, int | float | list | np.ndarray | np.number) or _finite(given).ndim not in (
        0,
        2,
    ):
        raise InputError(f"the controller must be {_FORMS}, not {given!r:.80}")
    return [[(gain, 1.0) for gain in row] for row in np.atleast_2d(given)]


def _of_channels(channels: list[list[tuple[Any, Any]]], outputs: int, inputs: int) -> list[list[Polynomial]]:
    """Each output of the controller has one copy of each of its different denominators."""
    _check_shape((len(channels), len(channels[0]) if channels else 0), outputs, inputs)
    rows, zero, one = [], alg.constant([0.0]), alg.constant([1.0])
    for j, row in enumerate(channels):
        pairs = [
            [tuple(np.trim_zeros(_finite(part).ravel(), "f")[::-1].tolist()) for part in pair] for pair in row
        ]
        if not all(below for _, below in pairs):
            raise InputError("the controller has a denominator that is zero")
        distinct = {below: alg.constant(list(below)) for above, below in pairs if above}
        gains = [
            reduce(
                convolve,
                (p for key, p in distinct.items() if key != below),
                alg.constant(list(above) or [0.0]),
            )
            for above, below in pairs
        ]
        rows.append(
            gains + [reduce(convolve, distinct.values(), one) if i == j else zero for i in range(inputs)]
        )
    return rows


def _of_states(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, outputs: int, inputs: int
) -> list[list[Polynomial]]:
    """u + C·x + D·y = 0 and s·x − A·x − B·y = 0."""
    _check_shape(d.shape, outputs, inputs)
    n = a.shape[0] if a.size else 0
    a, b, c = a.reshape(n, n), b.reshape(n, outputs), c.reshape(inputs, n)
    constant = np.block([[d, np.eye(inputs), c], [-b, np.zeros((n, inputs)), -a]])
    slope = np.pad(np.eye(n), ((inputs, 0), (outputs + inputs, 0)))
    return [list(row) for row in alg.constant(np.stack([constant, slope], axis=2))]
