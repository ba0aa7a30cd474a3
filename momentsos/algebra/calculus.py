"""Evaluation, derivatives and substitution, on flat terms."""

import numpy as np
import scipy.sparse

from . import monomials as mono
from . import terms as flat
from .symbols import name_of, positions
from .terms import Terms


def evaluate(terms: Terms, ids: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The value of each polynomial at each row of `points`, of shape (points, polynomials)."""
    where = positions(terms.monomials, _check_distinct(ids))
    missing = (where < 0) & (terms.monomials != 0)
    if missing.any():
        raise ValueError(f"no value was given for {name_of(terms.monomials[missing][0])}")
    with_one = np.concatenate([points, np.ones((len(points), 1))], axis=1)
    values = np.prod(with_one[:, where], axis=2)
    shape = (len(terms.starts) - 1, len(where))
    return (
        scipy.sparse.csr_array((terms.coefficients, np.arange(len(where)), terms.starts), shape) @ values.T
    ).T


def differentiate_sparse(terms: Terms, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray, Terms]:
    """The derivatives that are not zero: which polynomial, by which of `ids`, and their terms."""
    where = positions(terms.monomials, _check_distinct(ids))
    term, place = np.nonzero(where >= 0)
    # By the product rule each factor is struck out once; equal results add up to the exponent.
    rest = terms.monomials[term]
    rest[np.arange(len(term)), place] = 0
    keys, group, counts = np.unique(
        terms.owners[term] * len(ids) + where[term, place], return_inverse=True, return_counts=True
    )
    pieces = flat.single_terms(mono.sort_factors(rest), terms.coefficients[term], terms.radii[term])
    summed = flat.sums(pieces, np.argsort(group, kind="stable"), flat.offsets(counts))
    return keys // max(len(ids), 1), keys % max(len(ids), 1), summed


def differentiate(terms: Terms, ids: np.ndarray) -> Terms:
    """The derivative of each polynomial by each of `ids`, in flat order."""
    polynomial, variable, found = differentiate_sparse(terms, ids)
    counts = np.zeros((len(terms.starts) - 1) * len(ids), np.int64)
    counts[polynomial * len(ids) + variable] = np.diff(found.starts)
    return found._replace(starts=flat.offsets(counts))


def substitute(terms: Terms, ids: np.ndarray, replacements: Terms) -> Terms:
    """Replace each of `ids` by the polynomial with its number, all at once."""
    where = positions(terms.monomials, _check_distinct(ids))
    kept = mono.trim(mono.sort_factors(np.where(where < 0, terms.monomials, 0)))
    pieces = flat.single_terms(kept, terms.coefficients, terms.radii)
    factors = flat.join([replacements, flat.UNIT])
    each = np.arange(len(where) + 1)
    for column in where.T:
        if (column >= 0).any():
            which = np.where(column < 0, len(ids), column)
            pieces = flat.sum_of_products(pieces, factors, each[:-1], which, each)
    return flat.sums(pieces, each[:-1], terms.starts)


def _check_distinct(ids: np.ndarray) -> np.ndarray:
    values, counts = np.unique(ids, return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"the variable {name_of(values[counts > 1][0])} is given twice")
    return ids
