"""Check a saved certificate in exact rational arithmetic.

This file uses the standard library alone and can be copied and run by itself:

    python checker.py certificate.json

A polynomial is a dict from monomials, as sorted tuples of variable numbers, to a coefficient and a
radius within which the true coefficient lies.
"""

import json
import math
import sys
from collections import Counter
from fractions import Fraction
from os import PathLike
from typing import Any

FORMAT, VERSION = "momentsos-certificate", 1
Monomial = tuple[int, ...]
Exact = dict[Monomial, tuple[Fraction, Fraction]]
ZERO = Fraction(0)


class InvalidCertificate(ValueError):
    """The file is malformed, or does not prove what it claims."""


def check_certificate(source: str | PathLike[str] | dict[str, Any]) -> Fraction | float:
    """The lower bound that a certificate proves for the feasible points within its ranges.

    Parameters
    ----------
    source : path or dict
        A file written by `Certificate.save`, or its contents.

    Returns
    -------
    Fraction or float
        The exact bound, which is at least the claimed one; inf if no such point exists.

    Raises
    ------
    InvalidCertificate
    """
    try:
        if isinstance(source, dict):
            return _check(source)
        with open(source, encoding="utf-8") as file:
            return _check(json.load(file))
    except InvalidCertificate:
        raise
    except (LookupError, TypeError, ValueError, OverflowError, AttributeError) as error:
        raise InvalidCertificate(f"the certificate is malformed: {error!r}") from error


def _check(data: dict[str, Any]) -> Fraction | float:
    if (data.get("format"), data.get("version")) != (FORMAT, VERSION):
        raise InvalidCertificate(f'this checker reads "{FORMAT}" files of version {VERSION}')
    inequalities, equalities = ([_read(p) for p in data[name]] for name in ("inequalities", "equalities"))
    infeasible = data["claim"] == "infeasible"
    residual = {} if infeasible else _read(data["objective"])
    for number, monomial, weight in data["multiples"]:
        _add(residual, equalities[number], monomial, -Fraction(weight))
    for k, block in enumerate(data["squares"]):
        basis, g = block["basis"], _read([[[], 1, 0]])
        pairs = [(i, j) for j in range(len(basis)) for i in range(j + 1)]
        gram = dict(zip(pairs, map(Fraction, block["gram"]), strict=True))
        if not _is_semidefinite(gram, len(basis)):
            raise InvalidCertificate(f"the Gram matrix of squares[{k}] is not positive semidefinite")
        for number in block.get("inequalities", []):
            g, factor = {}, g
            for monomial, (value, radius) in inequalities[number].items():
                _add(g, factor, monomial, value, radius)
        for (i, j), weight in gram.items():
            if "matrix" in block:
                matrix = data["matrix_inequalities"][block["matrix"]]
                row, column = sorted(range(len(matrix))[block["components"][n]] for n in (i, j))
                g = _read(matrix[row][column])
            _add(residual, g, basis[i] + basis[j], -weight * (1 if i == j else 2))

    squares = dict(_square_rule(equalities[number]) for number in data["discrete"])
    lowest: Exact = {}
    for monomial, term in residual.items():
        powers = {
            v: p if v not in squares else 1 if squares[v] else p % 2 for v, p in Counter(monomial).items()
        }
        _add(lowest, {(): term}, Counter(powers).elements(), Fraction(1))
    bound = ZERO
    for monomial, (value, radius) in lowest.items():
        low, high = value - radius, value + radius
        for variable, power in Counter(monomial).items():
            ends = [_times(a, b) for a in (low, high) for b in _power_range(data["ranges"][variable], power)]
            low, high = min(ends), max(ends)
        if low == -math.inf:
            raise InvalidCertificate(f"the residual's term in the variables {monomial} has no lower bound")
        bound += low
    if infeasible:
        if bound > 0:
            return math.inf
        raise InvalidCertificate("the certificate does not prove that the constraints contradict each other")
    if data["level"] is not None:
        bound = min(bound, Fraction(data["level"]))
    if bound < Fraction(data["bound"]):
        raise InvalidCertificate(
            f"the certificate claims {data['bound']!r}, but proves only {float(bound)!r}"
        )
    return bound


def _read(terms: list[Any]) -> Exact:
    out: Exact = {}
    for monomial, value, radius in terms:
        _add(out, {(): (Fraction(value), abs(Fraction(radius)))}, monomial, Fraction(1))
    return out


def _add(total: Exact, polynomial: Exact, monomial: Any, weight: Fraction, spread: Fraction = ZERO) -> None:
    """total += (weight ± spread)·monomial·polynomial."""
    monomial = tuple(monomial)
    if any(type(variable) is not int or variable < 0 for variable in monomial):
        raise ValueError(f"{monomial} is no monomial")
    for own, (value, radius) in polynomial.items():
        key = tuple(sorted(own + monomial))
        old, error = total.get(key, (ZERO, ZERO))
        if radius or spread:
            error += abs(weight) * radius + spread * (abs(value) + radius)
        total[key] = old + weight * value, error


def _square_rule(equality: Exact) -> tuple[int, bool]:
    """The variable of an equality c·(x² − x) or c·(x² − 1), and whether it is the first kind."""
    (low, (a, a_radius)), (square, (b, b_radius)) = sorted(equality.items(), key=lambda item: len(item[0]))
    if not (square == square[:1] * 2 and low in ((), square[:1]) and a == -b != 0 == a_radius == b_radius):
        raise InvalidCertificate("an equality named in `discrete` is neither x² = x nor x² = 1")
    return square[0], bool(low)


def _is_semidefinite(gram: dict[tuple[int, int], Fraction], side: int) -> bool:
    """Symmetric elimination in whole numbers, where each step divides exactly by the last pivot (Bareiss)."""
    unit = math.lcm(*(value.denominator for value in gram.values()))
    a, last = {place: int(value * unit) for place, value in gram.items()}, 1
    for k in range(side):
        if a[k, k] < 0 or (a[k, k] == 0 and any(a[k, j] for j in range(k, side))):
            return False
        if a[k, k]:
            for j in range(k + 1, side):
                for i in range(k + 1, j + 1):
                    a[i, j] = (a[i, j] * a[k, k] - a[k, i] * a[k, j]) // last
            last = a[k, k]
    return True


def _times(a: Any, b: Any) -> Any:
    """A product of fractions or infinities, where zero times infinity is zero."""
    if a and b and (isinstance(a, float) or isinstance(b, float)):
        return math.inf if (a > 0) == (b > 0) else -math.inf
    return a * b if a and b else ZERO


def _power_range(ends: list[Any], power: int) -> tuple[Any, Any]:
    low, high = (
        sign * math.inf if end is None else Fraction(end) for sign, end in zip((-1, 1), ends, strict=True)
    )
    if power % 2 == 0:
        low, high = max(low, -high, ZERO), max(-low, high)
    return low**power, high**power


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python checker.py certificate.json")
    try:
        proved = check_certificate(sys.argv[1])
    except (InvalidCertificate, OSError) as failure:
        sys.exit(f"not proved: {failure}")
    statement = (
        "no point is feasible" if proved == math.inf else f"the objective is at least about {float(proved)!r}"
    )
    sys.stdout.write(f"proved: within the file's ranges, {statement}\n")
