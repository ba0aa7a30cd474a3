"""Polynomial problems in the JSON format of POEMA's database.

The format is that of B. Mourrain and M. Kočvara, "Polynomial Moment Optimization Database" (2020). A term is
[c], [c, exponents of all variables], or [c, exponents, the numbers of their variables, counted from 1].
"""

import json
import math
import re
import reprlib
import uuid
from collections import Counter
from decimal import Decimal, InvalidOperation
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..algebra import symbols
from ..algebra.conversion import is_whole
from ..algebra.polynomial import Polynomial, constant, from_monomials, variables
from ..algebra.terms import offsets, sums
from .problem import Problem

_VERSION = 1  # Of what the key "momentsos" adds to the format.
_MAX_DEGREE = 1000  # Every term takes as much memory as the one of the highest degree.
_ROUNDING = 1e-12  # A radius up to this share of a polynomial's largest coefficient counts as rounding.
_ENTRY = re.compile(r"(.+)\[(\d+(?:,\d+)*)\]")
_Term = tuple[Any, list[int]]  # A coefficient, and the ids of a monomial in falling order.


def read_poema(path: str | PathLike[str]) -> Problem:
    """Read a problem of the type "polynomial" from a file in POEMA's JSON format.

    Where a polynomial's `coeftype` is "Float64", a decimal stands for the nearest double. Every other number
    keeps the exact value of its text. Without an objective, the problem minimizes 0.

    Parameters
    ----------
    path : path

    Returns
    -------
    Problem
        Its `variables` have the file's names and order; without names they are `variables("x", nvar)`.
        An interval gives an inequality for each finite end, or one equality if the ends are the same.

    Raises
    ------
    ValueError
        If the file is malformed, or states something other than a problem in real variables.
    """
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        return _read_problem(json.loads(text, parse_float=Decimal, object_pairs_hook=_refuse_repeated_keys))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not JSON: {error}") from None
    except (ValueError, InvalidOperation) as error:
        raise ValueError(f"{path}: {error}") from None


def write_poema(path: str | PathLike[str], problem: Problem) -> None:
    """Write a problem in POEMA's JSON format. `read_poema` gives back the same variables and coefficients.

    The format has no radii, so the file states the problem with its coefficients rounded to doubles.
    A recursion is written as plain constraints.

    Parameters
    ----------
    path : path
    problem : Problem

    Raises
    ------
    ValueError
        If the problem has matrix inequalities, two variables or arrays with one name, or a radius above
        1e-12 of its polynomial's largest coefficient.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"expected write_poema(path, problem), but the problem is a {type(problem).__name__}")
    if problem.matrix_inequalities:
        raise ValueError("POEMA's polynomial format has no matrix inequalities; see `Relaxation.write_sdpa`")
    ids = problem.variables.ids
    names = [symbols.name_of(variable) for variable in ids]
    arrays = [(name, shape) for name, shape in symbols.families(ids) if shape]
    if repeated := _find_repeated(names) or _find_repeated([name for name, _ in arrays]):
        raise ValueError(f"two variables or arrays of them are named {repeated[0]}; rename one")
    (objective,) = _write_polynomials(problem.objective, ids, "objective")
    document = {
        "type": "polynomial",
        "variables": names,
        "nvar": len(names),
        "objective": {"set": "sup" if problem.maximize else "inf", "polynomial": objective},
        "constraints": [
            {"set": relation, "polynomial": polynomial}
            for relation, name in ((">=0", "inequalities"), ("=0", "equalities"))
            for polynomial in _write_polynomials(getattr(problem, name), ids, name)
        ],
        "version": "0.0.1",
        "momentsos": {"version": _VERSION, "shapes": dict(arrays)},
    }
    document["uuid"] = str(uuid.uuid5(uuid.NAMESPACE_OID, json.dumps(document)))
    Path(path).write_text(json.dumps(document) + "\n", encoding="utf-8")


def _write_polynomials(polynomials: Polynomial, ids: np.ndarray, name: str) -> list[dict[str, Any]]:
    starts, monomials, coefficients, radii = terms = polynomials.terms
    largest = polynomials.largest(np.abs(coefficients)).ravel()[terms.owners]
    if len(wide := np.flatnonzero(radii > _ROUNDING * largest)):
        where = f"{name}[{terms.owners[wide[0]]}]" if polynomials.ndim else "the objective"
        raise ValueError(
            f"{where} has a coefficient with the radius {radii[wide[0]]:.3g}, and POEMA's format has no "
            "radii; state the problem with plain numbers"
        )
    rows = []
    for value, numbers in zip(coefficients.tolist(), symbols.positions(monomials, ids) + 1, strict=True):
        powers = Counter(sorted(filter(None, numbers.tolist())))
        rows.append([value, list(powers.values()), list(powers)] if powers else [value])
    return [
        {"coeftype": "Float64", "nvar": len(ids), "terms": rows[starts[i] : starts[i + 1]]}
        for i in range(polynomials.size)
    ]


def _read_problem(document: Any) -> Problem:
    kind = _read_field(document, "type", str, "the file", "polynomial")
    if kind != "polynomial":
        raise ValueError(f'the type is "{kind}", and only "polynomial" can be read')
    if "objective" not in document and "constraints" not in document:
        raise ValueError('the file has neither "objective" nor "constraints"')
    ids = _read_variables(document)
    goal = _read_field(document, "objective", dict, "the file", {"set": "inf", "polynomial": {"terms": []}})
    if goal.get("set") not in ("inf", "sup"):
        raise ValueError(f'the set of the objective is {goal.get("set")!r}, not "inf" or "sup"')
    objective = _build_polynomials([_read_terms(goal, ids, "the objective")])
    positive: list[list[_Term]] = []
    zero: list[list[_Term]] = []
    for i, constraint in enumerate(_read_field(document, "constraints", list, "the file", [])):
        terms = _read_terms(constraint, ids, f"constraints[{i}]")
        lower, upper = _read_ends(constraint, f"constraints[{i}]")
        if lower is not None:
            (zero if lower == upper else positive).append([*terms, (_negate(lower), [])])
        if upper is not None and lower != upper:
            positive.append([*((_negate(value), monomial) for value, monomial in terms), (upper, [])])
    return Problem(
        objective,
        _build_polynomials(positive),
        _build_polynomials(zero),
        maximize=goal["set"] == "sup",
        variables=from_monomials(np.array(ids, np.int64)[:, None]),
    )


def _read_variables(document: dict[str, Any]) -> list[int]:
    for kind in _read_field(document, "vartypes", list, "the file", []):
        if str(kind).lower() not in ("real", "continuous", "float64"):
            raise ValueError(f'"vartypes" holds {kind!r}, but only real variables can be read')
    if "variables" not in document:
        return variables("x", _read_field(document, "nvar", int, 'a file without "variables"')).ids.tolist()
    names = _read_field(document, "variables", list, "the file")
    if not all(isinstance(name, str) and name for name in names):
        raise ValueError(f'"variables" must be a list of names, not {reprlib.repr(names)}')
    if repeated := _find_repeated(names):
        raise ValueError(f'"variables" names {repeated[0]} twice')
    if document.get("nvar", len(names)) != len(names):
        raise ValueError(f'"nvar" is {document["nvar"]}, but "variables" has {len(names)} names')
    own = _read_field(document, "momentsos", dict, "the file", {"version": _VERSION})
    if own.get("version") != _VERSION:
        raise ValueError(f'"momentsos" has version {own.get("version")}, and only {_VERSION} can be read')
    shapes = _read_field(own, "shapes", dict, '"momentsos"', {})
    if not all(map(_are_whole_numbers, shapes.values())):
        raise ValueError('"shapes" must hold lists of whole numbers')

    def variable(name: str) -> int:
        if (entry := _ENTRY.fullmatch(name)) and entry[1] in shapes:
            return symbols.member((entry[1], tuple(shapes[entry[1]])), tuple(map(int, entry[2].split(","))))
        return symbols.member((name, ()), ())

    return list(map(variable, names))


def _read_terms(owner: Any, ids: list[int], where: str) -> list[_Term]:
    polynomial = _read_field(owner, "polynomial", dict, where)
    terms, kind = _read_field(polynomial, "terms", list, where), polynomial.get("coeftype", "")
    if not isinstance(kind, str) or kind.isdigit() or "complex" in kind.lower():
        raise ValueError(f"{where} has the coeftype {kind!r}, but only real coefficients can be read")
    for key, expected in (("nvar", len(ids)), ("nterm", len(terms)), ("basis", "monomial")):
        if polynomial.get(key, expected) != expected:
            raise ValueError(f'{where} has "{key}": {polynomial[key]!r}, where {expected!r} is expected')
    out = []
    for k, term in enumerate(terms):
        place = f"terms[{k}] of {where}"
        if not (isinstance(term, list) and 1 <= len(term) <= 3 and all(map(_are_whole_numbers, term[1:]))):
            raise ValueError(
                f"{place} must be [coefficient], [coefficient, exponents] or [coefficient, exponents, "
                f"variables], with whole numbers from 0 up, not {reprlib.repr(term)}"
            )
        powers = term[1] if len(term) > 1 else []
        numbers = term[2] if len(term) > 2 else range(1, len(ids) + 1 if powers else 1)
        if len(powers) != len(numbers):
            raise ValueError(f"{place} has {len(powers)} exponents for {len(numbers)} variables")
        if not all(1 <= number <= len(ids) for number in numbers):
            raise ValueError(f"{place} names the variables {numbers}, but they count from 1 to {len(ids)}")
        if sum(powers) > _MAX_DEGREE:
            raise ValueError(f"{place} has the degree {sum(powers):,}; the limit is {_MAX_DEGREE:,}")
        factors = [ids[n - 1] for n, power in zip(numbers, powers, strict=True) for _ in range(power)]
        out.append((_read_number(term[0], kind, place), sorted(factors, reverse=True)))
    return out


def _read_ends(constraint: dict[str, Any], where: str) -> tuple[Any, Any]:
    """The least and greatest value that a constraint allows its polynomial; None where there is none."""
    given, signs = constraint.get("set"), {">=0": (0, None), "<=0": (None, 0), "=0": (0, 0)}
    if isinstance(given, str) and given.replace(" ", "") in signs:
        return signs[given.replace(" ", "")]
    if not (isinstance(given, list) and len(given) == 2):
        raise ValueError(f'the set of {where} is {given!r}, not ">=0", "<=0", "=0" or [lower, upper]')
    kind = constraint["polynomial"].get("coeftype", "")
    lower, upper = (
        None if end in (None, infinite) else _read_number(end, kind, f"the set of {where}")
        for end, infinite in zip(given, (-math.inf, math.inf), strict=True)
    )
    if lower is not None and upper is not None and lower > upper:
        raise ValueError(f"the set of {where} is [{lower}, {upper}], which is empty")
    return lower, upper


def _read_number(value: Any, kind: str, where: str) -> Any:
    if not (is_whole(value) or isinstance(value, Decimal)) or math.isinf(Decimal(value)):
        raise ValueError(f"{where} holds {reprlib.repr(value)}, which is no number in the range of doubles")
    return float(value) if kind == "Float64" and isinstance(value, Decimal) else value


def _negate(value: Any) -> Any:
    return value.copy_negate() if isinstance(value, Decimal) else -value  # A Decimal's minus sign rounds.


def _build_polynomials(lists: list[list[_Term]]) -> Polynomial:
    terms = [term for own in lists for term in own]
    rows = np.zeros((len(terms), max((len(monomial) for _, monomial in terms), default=0)), np.int64)
    for row, (_, monomial) in zip(rows, terms, strict=True):
        row[: len(monomial)] = monomial
    pieces = constant([value for value, _ in terms]) * from_monomials(rows)
    starts = offsets(np.array(list(map(len, lists)), np.int64))
    return Polynomial(sums(pieces.terms, np.arange(len(terms)), starts), (len(lists),))


def _read_field(owner: Any, key: str, kind: type, where: str, default: Any = None) -> Any:
    if not isinstance(owner, dict):
        raise ValueError(f"{where} must be a JSON object, not {reprlib.repr(owner)}")
    if key not in owner and default is None:
        raise ValueError(f'{where} has no "{key}"')
    value = owner.get(key, default)
    if type(value) is not kind:
        expected = {dict: "an object", list: "a list", int: "a whole number", str: "text"}[kind]
        raise ValueError(f'"{key}" of {where} must be {expected}, not {reprlib.repr(value)}')
    return value


def _are_whole_numbers(values: Any) -> bool:
    return isinstance(values, list) and all(is_whole(value) and value >= 0 for value in values)


def _find_repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object. A parser would keep only the last value of a repeated key, and so could lose constraints."""
    if len(out := dict(pairs)) < len(pairs):
        raise ValueError(f'the key "{_find_repeated([key for key, _ in pairs])[0]}" is repeated')
    return out
