"""Blocks that say nothing beyond another block."""

import numpy as np

from ..algebra import monomials as mono
from ..algebra.sets import Sets
from ..conic.layout import Blocks, tag_monomials
from ..problems.constraints import Constraints


def drop_duplicates(constraints: Constraints, blocks: Blocks) -> Blocks:
    """Drop each block that is a principal submatrix of another for the same constraint, or is all zero."""
    filled = np.bincount(constraints.term_owners, minlength=len(constraints.sides)) > 0
    kinds = _find_first_multiple(constraints)[blocks.constraint][blocks.owners]
    labels = mono.index(tag_monomials(kinds, tag_monomials(blocks.components, blocks.monomials)))[1]
    nodes = Sets.from_pairs(blocks.owners, labels, len(blocks.sides))
    kept = np.flatnonzero((nodes.firsts() == np.arange(nodes.total)) & filled[blocks.constraint])
    nodes = nodes.take(kept)
    inner, outer = nodes.within(nodes)
    return blocks.take(np.delete(kept, inner[inner != outer]))


def _find_first_multiple(constraints: Constraints) -> np.ndarray:
    """For each constraint, the first that is the same up to a positive factor."""
    terms, owners = constraints.terms, constraints.term_owners
    largest = np.zeros(len(constraints.sides))
    np.maximum.at(largest, owners, np.abs(terms.coefficients))
    keys = [constraints.sides[owners], terms.owners - constraints.starts[owners]]
    keys.append((terms.coefficients / largest[owners]).view(np.int64))
    labels = mono.index(np.column_stack([*keys, terms.monomials]))[1]
    return Sets.from_pairs(owners, labels, len(largest)).firsts()
