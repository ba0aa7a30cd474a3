"""The bound d·φ_k on the error of Tustin's rule: its shape φ, and a d that the user gives."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from momentsos.algebra import Polynomial

from ..errors import InputError
from .assumptions import BEHAVIOURS, Assumptions, condensing_keywords
from .noise import noise_bounds, per_sample
from .records.record import Record
from .structure import Structure

SHAPES = ("uniform", "output", "input", "output-difference", "input-difference")
ESTIMATES = ("auto", "corrected")
"""The kinds of error that are estimated from the exact response of a fitted model."""

_LARGEST = 1e300  # A sum of larger bounds over the samples would overflow.


Values = TypeVar("Values", np.ndarray, Polynomial)


@dataclass(frozen=True, eq=False)
class Correction:
    """A Tustin model that follows a system more closely than the one with the system's own coefficients.

    Its coefficients are matrix @ (1, those of the system), for `structure`, which may have longer
    numerators. The system's output less this model's is taken to lie within d·φ of `shift`.
    """

    structure: Structure
    matrix: np.ndarray
    shift: np.ndarray

    @property
    def is_finite(self) -> bool:
        """Whether all its numbers are."""
        return bool(np.isfinite(self.matrix).all() and np.isfinite(self.shift).all())

    def apply(self, values: Values) -> Values:
        """The Tustin model's coefficients."""
        return self.matrix[:, 1:] @ values + self.matrix[:, 0]


@dataclass(frozen=True, eq=False)
class Discretization:
    """The discretization error that a result allows for.

    Attributes
    ----------
    kind : str
        "given", "auto", "corrected" or "minimal".
    size : ndarray
        d, for each output.
    bound : ndarray
        d·φ_k, for each sample of the record and each output.
    shape : ndarray or None
        φ. Where d was given for each sample, `size` is the largest, and φ takes in the rest. It is None
        in a file that holds the bound alone.
    correction : Correction or None
        That of the kind "corrected".
    shape_name : str or None
        The name by which φ was given, if any.
    """

    kind: str
    size: np.ndarray
    bound: np.ndarray
    shape: np.ndarray | None = None
    correction: Correction | None = None
    shape_name: str | None = None

    @staticmethod
    def of(
        kind: str,
        size: np.ndarray,
        shape: np.ndarray,
        correction: Correction | None = None,
        shape_name: str | None = None,
    ) -> "Discretization":
        """The error d·φ."""
        return Discretization(kind, size, size * shape, shape, correction, shape_name)

    @property
    def known_shape(self) -> np.ndarray:
        """φ, for an error that has one."""
        assert self.shape is not None
        return self.shape


def for_each_intersample(given: Assumptions) -> list[Assumptions]:
    """The same assumptions, once for each behaviour between samples that they allow."""
    estimated = isinstance(given.discretization_error, str) and given.discretization_error in ESTIMATES
    if given.intersample == "either" or (given.intersample is None and estimated):
        if condensing_keywords(given).get("decimate", 1) != 1:
            raise InputError(
                'decimate needs intersample="smooth" or "hold" (--intersample): their means differ'
            )
        return [replace(given, intersample=behaviour) for behaviour in BEHAVIOURS]
    return [given]


def shape_values(shape: Any, record: Record, structure: Structure) -> np.ndarray:
    """φ_k for each sample and output. With several inputs, the largest of those that reach the output."""
    if callable(shape):
        shape = shape(record)
    if not isinstance(shape, str):
        values = per_sample(shape, record.y.shape, "the discretization shape")
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("the discretization shape must be finite and not negative")
        return values
    if shape not in SHAPES:
        raise InputError(f"unknown discretization shape {shape!r}; choose from {', '.join(SHAPES)}")
    if shape == "uniform":
        return np.ones(record.y.shape)
    signal = record.u
    if shape.startswith("output"):
        signal = np.column_stack(
            [np.interp(record.t, record.t[~np.isnan(y)], y[~np.isnan(y)]) for y in record.y.T]
        )
    if shape.endswith("difference"):
        signal = np.diff(signal, axis=0)[np.maximum(np.arange(len(record)) - 1, 0)]
    if shape.startswith("output"):
        return np.abs(signal)
    return np.asarray((np.abs(signal)[:, None] * (np.array(structure.orders) > 0)).max(axis=2))


def given_error(given: Any, given_shape: Any, record: Record, structure: Structure) -> Discretization:
    """The bound that the user states: numbers, or text such as "0.004" or "0.1%" of the output."""
    shape = shape_values(given_shape, record, structure)
    try:
        lower, upper = noise_bounds(given, record.y, "the discretization error")
    except InputError as error:
        raise InputError(
            f'{error}, or give "auto", "corrected" or "minimal"'
            if "cannot read" in str(error)
            else str(error)
        ) from None
    size = np.maximum(-lower, upper)
    if (size > _LARGEST).any():
        raise InputError(f"the discretization error must be finite, and at most {_LARGEST:g}")
    largest = size.max(axis=0)
    shares = np.divide(size, largest, np.ones_like(size), where=size < largest)
    name = given_shape if isinstance(given_shape, str) and (shares == 1).all() else None
    return Discretization.of("given", largest, shape * shares, shape_name=name)


def corrected_structure(structure: Structure) -> Structure:
    """That of a corrected Tustin model: whole numerators, with feedthrough unless the input is held."""
    degrees = np.minimum(structure.relative_degrees, int(structure.intersample == "hold"))
    return replace(structure, relative_degrees=tuple(map(tuple, degrees.tolist())))
