"""From the arguments of `Problem` to polynomials, so that no constraint is lost or changed on the way."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..algebra.comparison import ADVICE, JOINED, STRICT, Comparison
from ..algebra.polynomial import Polynomial, as_polynomial, concatenate
from ..algebra.symbolic.constants import is_sympy

_TRUTH = (
    "a comparison was decided before it came here. Compare polynomials, not numbers or NumPy arrays of "
    "objects; with SymPy, write Eq(a, b) in place of a == b"
)
_ENTRYWISE = (
    "a comparison holds entry by entry, and belongs in `constraints`. To make A - B positive semidefinite, "
    "give the matrix A - B itself"
)


def sort_constraints(inequalities: Any, equalities: Any, constraints: Any) -> tuple[Polynomial, Polynomial]:
    """The flat arrays of g ≥ 0 and h = 0. Each starts with what the argument of its own name holds."""
    positive: list[Polynomial] = []
    zero: list[Polynomial] = []
    arguments = {"equalities": equalities, "inequalities": inequalities, "constraints": constraints}
    for name, given in arguments.items():
        for entry in _flatten(_unpack(given, name)):
            if isinstance(entry, Comparison):
                if name == "equalities" and entry.symbol in (">=", "<="):
                    raise TypeError(f"`equalities` holds the comparison {entry}; put it in `constraints`")
                (zero if entry.symbol == "==" else positive).append(_subtract_sides(entry, name).ravel())
                continue
            plain = as_polynomial(entry).ravel()
            if name == "constraints" and plain.size:
                raise TypeError(f"`constraints` holds {entry}, which is no comparison; add >= 0 or == 0")
            (zero if name == "equalities" else positive).append(plain)
    return concatenate([np.zeros(0), *positive]), concatenate([np.zeros(0), *zero])


def read_objective(given: Any) -> Polynomial:
    """The objective as a single polynomial."""
    objective = as_polynomial(_refuse_comparisons(given, "objective", ADVICE))
    if objective.size != 1:
        raise ValueError(f"the objective must be one polynomial, not an array of shape {objective.shape}")
    return objective.reshape(())


def read_variables(given: Any) -> Polynomial:
    """All entries along one axis."""
    entries = _flatten(_refuse_comparisons(given, "variables", ADVICE))
    return concatenate([np.zeros(0), *(as_polynomial(entry).ravel() for entry in entries)])


def read_matrices(given: Any) -> tuple[Polynomial, ...]:
    """Each entry of `matrix_inequalities` in the shape (m, r, r)."""
    out = []
    single = isinstance(given, Polynomial | np.ndarray) or is_sympy(given)
    entries = _refuse_comparisons([given] if single else given, "matrix_inequalities", _ENTRYWISE)
    for i, entry in enumerate(entries):
        matrix = as_polynomial(entry)
        if matrix.ndim not in (2, 3) or matrix.shape[-1] != matrix.shape[-2] or not matrix.shape[-1]:
            raise ValueError(
                f"matrix_inequalities[{i}] has shape {matrix.shape}; give a list of square matrices"
            )
        matrix = matrix.reshape(-1, *matrix.shape[-2:])
        # The two triangles may have been rounded differently, but no further apart than their radii.
        skew = (matrix - matrix.transpose(0, 2, 1)).terms
        apart = np.abs(skew.coefficients)
        if (apart > skew.radii).any() or np.isinf(apart).any():
            raise ValueError(f"matrix_inequalities[{i}] is not symmetric; pass (G + G.T) / 2")
        if len(matrix):
            out.append(matrix)
    return tuple(out)


def _subtract_sides(comparison: Comparison, name: str) -> Polynomial:
    """The polynomial that the comparison makes non-negative, or zero."""
    if comparison.symbol == "!=":
        raise TypeError(
            f"`{name}` holds the comparison {comparison}, but a relaxation describes closed sets only; "
            "for a != b write (a - b)**2 >= margin"
        )
    if comparison.symbol in ("<", ">"):
        raise TypeError(f"`{name}` holds {comparison}, but {STRICT}")
    if comparison.tested:
        raise TypeError(f"`{name}` holds {comparison}, which was used as a truth value; {JOINED}")
    left, right = as_polynomial(comparison.left), as_polynomial(comparison.right)
    try:
        np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise ValueError(
            f"`{name}` holds a comparison of the shapes {left.shape} and {right.shape}"
        ) from None
    if left.size > 1 and {left.shape, right.shape} == {(left.size,), (left.size, 1)}:
        raise ValueError(
            f"`{name}` holds a comparison of a column with a vector, which would compare all pairs; "
            "give both one shape, or index the vector with [None] if all pairs are meant"
        )
    return right - left if comparison.symbol == "<=" else left - right


def _refuse_comparisons(given: Any, name: str, advice: str) -> Any:
    unpacked = _unpack(given, name)
    for entry in _flatten(unpacked):
        if isinstance(entry, Comparison):
            raise TypeError(f"`{name}` holds {entry}; {advice}")
    return unpacked


def _flatten(unpacked: Any) -> Iterator[Any]:
    if isinstance(unpacked, list):
        for entry in unpacked:
            yield from _flatten(entry)
    else:
        yield unpacked


def _unpack(given: Any, name: str) -> Any:
    """Nested lists of polynomials, comparisons and numbers, from containers in which nothing was lost."""
    if isinstance(given, Polynomial | Comparison):
        return given
    if is_sympy(given):
        return _unpack_sympy(given, name)
    if hasattr(given, "__array__"):  # Iterating over a data frame would give its labels.
        given = np.asanyarray(given)
        if given.dtype == object and given.size:
            return _unpack(given.tolist(), name)
    if isinstance(given, bool) or (isinstance(given, np.ndarray) and given.dtype == bool):
        raise TypeError(f"`{name}` holds a truth value: {_TRUTH}")
    if isinstance(given, Mapping):
        raise TypeError(f"`{name}` holds a dict; give the list of its polynomials, as with `.values()`")
    if inspect.isgenerator(given) and inspect.getgeneratorstate(given) == inspect.GEN_CLOSED:
        raise ValueError(f"`{name}` holds a generator that is used up; give a list")
    if isinstance(given, Iterable) and not isinstance(given, np.ndarray | str | bytes):
        return [_unpack(entry, name) for entry in given]
    return given


def _unpack_sympy(given: Any, name: str) -> Any:
    import sympy

    if given is sympy.true or given is sympy.false:
        return _unpack(bool(given), name)
    if isinstance(given, sympy.And | sympy.Tuple):
        return _unpack(given.args, name)
    if isinstance(given, sympy.Rel):
        return Comparison(given.rel_op, given.lhs, given.rhs)
    if isinstance(given, sympy.logic.boolalg.BooleanFunction):
        raise TypeError(f"`{name}` holds {given}, but comparisons can be joined by And only")
    return as_polynomial(given)
