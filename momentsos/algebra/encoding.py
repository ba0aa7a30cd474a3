"""Numbers, monomials and polynomials as JSON files hold them."""

from typing import Any

import numpy as np

from .polynomial import Polynomial
from .symbols import positions


def encode_monomials(rows: np.ndarray, ids: np.ndarray) -> list[list[int]]:
    """Each monomial as the sorted places of its factors among `ids`."""
    return [sorted(place for place in row if place >= 0) for row in positions(rows, ids).tolist()]


def encode_polynomials(polynomials: Polynomial, ids: np.ndarray) -> list[list[list[Any]]]:
    """Each entry, in flat order, as a list of [monomial, coefficient, radius]."""
    starts, monomials, coefficients, radii = polynomials.terms
    terms = [
        list(term)
        for term in zip(encode_monomials(monomials, ids), coefficients.tolist(), radii.tolist(), strict=True)
    ]
    return [terms[starts[i] : starts[i + 1]] for i in range(polynomials.size)]


def finite_or_none(value: float) -> float | None:
    """A number for JSON, which has no infinity and no NaN."""
    return float(value) if np.isfinite(value) else None
