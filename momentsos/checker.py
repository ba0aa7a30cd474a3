"""Check a saved certificate in exact rational arithmetic.

This is one file that uses the standard library alone, so that it can be copied and run by itself:

    python checker.py certificate.json

The argument has three steps, and no premise but that Python's integers are right.

1. Each Gram matrix is positive semidefinite, so at a feasible point each block of `squares` is at least
   zero, and each of `multiples` is zero. The objective less all of them, the residual, is therefore at
   most the objective. It stays so where, for each of the `splits` (u, v, t), its term c·u·v is replaced by
   −|c|·(t·u² + v²/t)/2.
2. Interval arithmetic bounds the residual from below over the file's ranges.
3. Ranges are derived afresh from the constraints, starting from none. The ends of the file's ranges that
   step 2 needs and that this step does not reach are reported as assumed. A point whose objective is
   above `level` obeys any bound up to `level`, so this step may take objective ≤ level as a constraint,
   and by step 1 residual ≤ level too.

If the file has a centre, its problem is first written in the offsets x − centre. Its squares, multiples and
ranges are in these already.

The file of an SOS program, or of the one that is dual to a moment problem, has an argument of its own.

1. Each constraint P ⪰ 0 comes with an identity vᵀPv = squares + multiples, in its variables and in v. These
   identities and the equalities are linear equations in the unknowns, Gram entries and multipliers.
2. The file's doubles nearly solve them. Gaussian elimination in intervals encloses an exact solution nearby.
3. Every Gram matrix within that enclosure is positive semidefinite, and the objective is as good as claimed.

The file of a search by branch and bound is a tree, whose nodes each take the first three steps.

A polynomial is a dict from monomials, as sorted tuples of variable numbers, to a coefficient and a
radius within which the true coefficient lies. A float is an infinite end, or a guess that is then checked.
"""

import heapq
import json
import math
import os
import re
import reprlib
import sys
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import chain, combinations, combinations_with_replacement, product
from operator import mul
from typing import Any

FORMAT, VERSIONS = "momentsos-certificate", (1, 2, 3)
PROGRAM_FORMAT = "momentsos-program"
PROGRAM_VERSION = 1
Monomial = tuple[int, ...]
Ball = tuple[Fraction, Fraction]  # A midpoint and a radius.
Exact = dict[Monomial, Ball]
End = Any  # A Fraction or ±inf.
Interval = tuple[End, End]
Exactly = Any  # A Fraction, or a double that is read as the fraction that it equals and never computed with.
# Long sums and products are taken in whole numbers, which is several times faster than in fractions.
Term = tuple[Monomial, int, int, int]  # Numerators of a coefficient and its radius, and their denominator.
Span = tuple[End, End, int]  # The numerators of an interval's ends, or ±inf, and their denominator.
Assumed = dict[str, tuple[float, float]]
ZERO, ONE = Fraction(0), Fraction(1)
_LARGEST = int(sys.float_info.max)

# A file beyond these limits is refused, since a few kilobytes could otherwise ask for years of arithmetic.
_MOST_DEGREE = 1000  # Of one monomial; no relaxation comes near it.
_MOST_FACTORS = 2  # Inequalities multiplied in one block; no relaxation multiplies more.
_MOST_SHIFT = 20_000  # terms·degree, for one monomial about a centre. Any of degree 10 stays below.
_MOST_DIGITS = 300  # Of a whole number that is written as text.
_MOST_PRODUCTS = 3 * 10**7  # Terms in the expanded squares of a program: minutes, and gigabytes.
_MOST_UPDATES = 10**6  # Entries that the elimination of a program's equations changes: under a minute.
# These limits only widen what is derived.
_MOST_BITS = 4096  # A longer end is rounded outward. A product of three doubles is never that long.
_TOO_LONG = 2**_MOST_BITS
_MOST_ELIMINATION = 10**12  # side⁵·bits², to which the time of an exact elimination is proportional: seconds.
_MOST_SIMPLEX = 10**5  # inequalities·variables³, to which the time for a polytope is proportional.
_NARROWING_DEGREE = 16  # Of an inequality that narrows ranges; its cost grows with the fourth power.
_UNIVARIATE_DEGREE = 100  # The same for an inequality in one variable, whose peak is never sought.
_SQUARE_ROUNDS, _MOST_SLOPE = 6, 30  # Of completing squares in one inequality, and terms of one b.
_SWEEPS, _SPARE_TERMS = 60, 5000  # Narrowing can go on for ever; it reads each term this often, plus spare.
_PROGRESS = Fraction(99, 100)  # A range that shrinks to this share is worth passing on.
_SPLITS = 16  # Of an interval, in bounding a maximum; the excess falls about fourfold with every second one.
_PIVOT_BITS = 128  # Of a rounded elimination; far finer than the doubles that it is about.
_QUICK_BITS = 58  # Of a first try at that, in numbers that are quicker to multiply.
_PIVOT_SLACK = 6  # Bits by which a pivot may fall short of its row's best, if it causes less fill.
_UNKNOWN_PENALTY = 20  # Bits that count against an unknown as a pivot, so that its value mostly stays.
_QUICK_UPDATES = 10**4  # Of an elimination, after which a bound on the remaining equations' norm is cheaper.
_MOST_DENSE_ROWS = 1200  # For that bound, whose time grows with their cube: half a minute.
_ROUNDED_BITS = 64  # Of the entries for that bound; more than a double has.
_SINGULAR_BITS = 4, 10, 18, 28, 40  # Guesses of how far its least singular value lies below these entries.


class InvalidCertificate(ValueError):
    """The file is malformed, or does not prove what it claims."""


class ProvedBound(Fraction):
    """A lower bound on the objective at the feasible points within the ranges `assumed`."""

    assumed: Assumed

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.numerator, self.denominator), vars(self)

    def __copy__(self) -> "ProvedBound":
        return self

    def __deepcopy__(self, memo: Any) -> "ProvedBound":
        return self


class ProvedInfeasible(float):
    """Infinity: no point within the ranges `assumed` is feasible."""

    assumed: Assumed


class ProvedValues(ProvedBound):
    """An objective that an SOS program reaches or betters, with unknowns within `radius` of the file's."""

    maximize: bool
    radius: Fraction

    def __repr__(self) -> str:
        return f"<{_statement(self)}>"


class ProvedRay(ProvedInfeasible):
    """Infinity: an SOS program is unbounded if it is feasible, and its dual moment problem is infeasible."""


def check_certificate(source: str | os.PathLike[str] | dict[str, Any]) -> ProvedBound | ProvedInfeasible:
    """The lower bound that a certificate proves, and the ranges that it takes on trust.

    Parameters
    ----------
    source : path, dict or certificate
        A file written by a certificate's `save`, its contents, or the certificate itself.

    Returns
    -------
    Fraction or float
        The exact bound, which is at least the claimed one; inf if no point is feasible. Its attribute
        `assumed` maps names of variables to (lower, upper): the ends that the proof needs and that were
        not derived from the constraints, with ±inf for the others. The bound holds for the feasible
        points within these ranges, and so for all feasible points if `assumed` is empty.

        For an SOS program it is a value of the objective that is reached or bettered, by unknowns that
        satisfy every constraint and lie within its attribute `radius` of the saved ones. For a moment problem
        that is a lower bound of a minimum or an upper bound of a maximum, or inf if no measures are feasible.

    Raises
    ------
    InvalidCertificate
    OSError
        If the file cannot be read.
    """
    data = _load(source) if isinstance(source, str | bytes | os.PathLike) else source
    data = data.to_dict() if hasattr(data, "to_dict") else data
    if isinstance(data, dict) and data.get("format") == PROGRAM_FORMAT:
        return _check_program(data)
    if isinstance(data, dict) and data.get("format") == SEARCH_FORMAT:
        return check_search(data)
    file = _read(data)
    residual = _residual(file)
    floors = {monomial: _enclose(term, monomial, file.ranges)[0] for monomial, term in residual.items()}
    for monomial, floor in floors.items():
        if floor == -math.inf:
            names = ", ".join(file.names[variable] for variable in sorted(set(monomial)))
            raise InvalidCertificate(f"the residual's term in {names} has no lower bound")
    bound = sum(floors.values(), ZERO)
    if not file.is_proved_by(bound):
        if file.bound is None:
            raise InvalidCertificate("the certificate does not prove that the constraints contradict")
        shown = float(_double(min(bound, file.level), -1))
        raise InvalidCertificate(f"the certificate claims {float(file.bound)!r}, but proves only {shown!r}")
    bound, assumed = _fewest_assumptions(file, residual, floors)
    proved = ProvedInfeasible(math.inf) if file.bound is None else ProvedBound(min(bound, file.level))
    proved.assumed = assumed
    return proved


# Reading


@dataclass(frozen=True)
class _Block:
    """Σ gram[i, j]·basis[i]·basis[j] times the product of `factors`, or times an entry of `matrix`."""

    basis: list[Monomial]
    gram: dict[tuple[int, int], Exactly]
    factors: list[Exact]
    matrix: list[list[Exact]] | None
    components: list[int]


@dataclass(frozen=True)
class _File:
    """`bound` is None for the claim that nothing is feasible. `binary` tells x² = x from x² = 1."""

    names: list[str]
    objective: Exact
    inequalities: list[Exact]
    equalities: list[Exact]
    matrices: list[list[list[Exact]]]
    ranges: list[Interval]
    level: End
    bound: Fraction | None
    binary: dict[int, bool]
    blocks: list[_Block]
    multiples: list[tuple[Exact, Monomial, Exactly]]
    denominator: Fraction
    splits: list[tuple[Monomial, Monomial, Fraction]]

    def is_proved_by(self, least: End) -> bool:
        """Whether the claim follows from this lower bound on the residual."""
        return least > 0 if self.bound is None else min(least, self.level) >= self.bound


_KEYS = {"format", "version", "variables", "objective", "inequalities", "equalities", "matrix_inequalities"}
_KEYS |= {"ranges", "level", "claim", "bound", "discrete", "squares", "multiples"}
_ADDED_KEYS = {1: set(), 2: {"centre"}, 3: {"centre", "denominator", "splits"}}


def _malformed(where: str, fault: str) -> InvalidCertificate:
    return InvalidCertificate(f"the certificate is malformed: {where} {fault}")


def _load(path: Any) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entry := dict(pairs)) < len(pairs):
            key = next(key for key, times in Counter(key for key, _ in pairs).items() if times > 1)
            raise _malformed("an object", f"repeats the key {reprlib.repr(key)}")
        return entry

    try:
        with open(path, encoding="utf-8") as file:
            return json.load(file, object_pairs_hook=without_repeats)
    except InvalidCertificate:
        raise
    except (ValueError, RecursionError) as error:
        raise _malformed("the file", f"is not JSON that can be read ({error})") from error


def _read(data: Any) -> _File:
    stamp = [data.get(key) for key in ("format", "version")] if isinstance(data, dict) else []
    if [type(part) for part in stamp] != [str, int] or stamp[0] != FORMAT or stamp[1] not in VERSIONS:
        raise InvalidCertificate(f'this checker reads "{FORMAT}" files of version 1, 2 or 3')
    _object(data, "the file", _KEYS | _ADDED_KEYS[stamp[1]])
    names = _list(data["variables"], "variables")
    if not all(isinstance(name, str) and name for name in names):
        raise _malformed("variables", "must hold names")
    count = len(names)
    centre = [_number(*entry) for entry in _entries(data.get("centre", [0] * count), "centre", count)]
    names = [
        f"{name} {'+-'[c > 0]} {abs(float(c))!r}" if c else name
        for name, c in zip(names, centre, strict=True)
    ]
    inequalities, equalities = (
        [_polynomial(terms, where, centre) for terms, where in _entries(data[key], key)]
        for key in ("inequalities", "equalities")
    )
    matrices = [
        _matrix(*entry, centre) for entry in _entries(data["matrix_inequalities"], "matrix_inequalities")
    ]
    if not isinstance(data["claim"], str) or data["claim"] not in ("bound", "infeasible"):
        raise _malformed("claim", 'must be "bound" or "infeasible"')
    if data["claim"] == "infeasible" and not (data["bound"] is None and data["level"] is None):
        raise InvalidCertificate("a file with a `bound` or a `level` does not prove that nothing is feasible")
    discrete = [_index(*entry, len(equalities)) for entry in _entries(data["discrete"], "discrete")]
    return _File(
        _told_apart(names),
        _polynomial(data["objective"], "objective", centre),
        inequalities,
        equalities,
        matrices,
        [_range(*entry) for entry in _entries(data["ranges"], "ranges", count)],
        math.inf if data["level"] is None else _number(data["level"], "level"),
        None if data["claim"] == "infeasible" else _number(data["bound"], "bound"),
        dict(_square_rule(equalities[number]) for number in discrete),
        [_block(*entry, count, inequalities, matrices) for entry in _entries(data["squares"], "squares")],
        [_multiple(*entry, count, equalities) for entry in _entries(data["multiples"], "multiples")],
        _positive(Fraction(_multiplier(data.get("denominator", 1), "denominator")), "denominator"),
        [_split(*entry, count) for entry in _entries(data.get("splits", []), "splits")],
    )


def _told_apart(names: list[str]) -> list[str]:
    """Arrays of one name and two shapes print alike, so a name that is taken gets primes."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "'"
        taken[name] = None
    return list(taken)


def _object(value: Any, where: str, keys: set[str]) -> None:
    if not isinstance(value, dict):
        raise _malformed(where, "must be an object")
    for key in sorted(keys - value.keys()):
        raise _malformed(where, f"lacks the key {key!r}")
    for key in value.keys() - keys:
        raise _malformed(where, f"has the unknown key {reprlib.repr(key)}")


def _list(value: Any, where: str, length: int | None = None) -> list[Any]:
    if not isinstance(value, (list, tuple)) or length not in (None, len(value)):
        raise _malformed(where, "must be a list" + ("" if length is None else f" of length {length}"))
    return list(value)


def _entries(value: Any, where: str, length: int | None = None) -> Iterator[tuple[Any, str]]:
    """The entries of a list, each with what to call it in messages."""
    return ((entry, f"{where}[{i}]") for i, entry in enumerate(_list(value, where, length)))


def _finite(value: Any, where: str) -> float:
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not abs(value) <= sys.float_info.max:
        raise _malformed(where, f"needs a finite number in place of this {type(value).__name__}")
    return float(value)


def _number(value: Any, where: str) -> Fraction:
    return Fraction(*value.as_integer_ratio()) if (value := _finite(value, where)) else ZERO


def _multiplier(value: Any, where: str) -> Exactly:
    """A double, or a whole number that is written as text."""
    if isinstance(value, str) and re.fullmatch(rf"-?[0-9]{{1,{_MOST_DIGITS}}}", value):
        return Fraction(int(value))
    return _finite(value, where)


def _positive(number: Fraction, where: str) -> Fraction:
    if number <= 0:
        raise _malformed(where, "needs a positive number")
    return number


def _index(value: Any, where: str, count: int) -> int:
    if type(value) is not int or not 0 <= value < count:
        raise _malformed(where, f"needs a whole number from 0 up and below {count}")
    return value


def _monomial(value: Any, where: str, count: int) -> Monomial:
    factors = _list(value, f"a monomial of {where}")
    if len(factors) > _MOST_DEGREE:
        raise InvalidCertificate(f"{where} is too large to check: its degree is above {_MOST_DEGREE}")
    return tuple(sorted([_index(variable, where, count) for variable in factors]))


def _polynomial(value: Any, where: str, centre: list[Fraction]) -> Exact:
    """The polynomial in the offsets of the variables from the centre."""
    return _collect(chain.from_iterable(_shift_term(*entry, centre) for entry in _entries(value, where)))


def _shift_term(value: Any, where: str, centre: list[Fraction]) -> list[Term]:
    """One term of a file's polynomial, expanded in those offsets."""
    monomial, middle, error = _list(value, where, 3)
    ball = _to_whole(_finite(middle, where), _finite(error, where))
    if error < 0:
        raise _malformed(where, "has a negative radius")
    factors = _monomial(monomial, where, len(centre))
    if not (moved := [x for x in factors if centre[x] is not ZERO]):
        return [(factors, *ball)]
    powers = Counter(moved)
    if math.prod(power + 1 for power in powers.values()) * len(moved) > _MOST_SHIFT:
        raise InvalidCertificate(f"{where} is too large to check: it has too many terms about the centre")
    terms: list[Term] = [(tuple(x for x in factors if x not in powers), *ball)]
    for x, n in powers.items():
        top, below = centre[x].as_integer_ratio()
        binomial = [((x,) * (n - k), math.comb(n, k) * top**k, 0, below**k) for k in range(n, -1, -1)]
        terms = _expand(binomial, terms)
    return terms


def _multiple(value: Any, where: str, count: int, equalities: list[Exact]) -> tuple[Exact, Monomial, Exactly]:
    number, monomial, weight = _list(value, where, 3)
    equality = equalities[_index(number, where, len(equalities))]
    return equality, _monomial(monomial, where, count), _multiplier(weight, where)


def _split(value: Any, where: str, count: int) -> tuple[Monomial, Monomial, Fraction]:
    u, v, weight = _list(value, where, 3)
    return _monomial(u, where, count), _monomial(v, where, count), _positive(_number(weight, where), where)


def _matrix(value: Any, where: str, centre: list[Fraction]) -> list[list[Exact]]:
    matrix = [
        [_polynomial(*entry, centre) for entry in _entries(row, place, len(value))]
        for row, place in _entries(value, where)
    ]
    for i, j in combinations(range(len(matrix)), 2):
        skew = _combination((ONE, matrix[i][j]), (-ONE, matrix[j][i]))
        # The writer compares the triangles in doubles, which can round and underflow.
        if any(abs(value) > 2 * radius + Fraction(1e-280) for value, radius in skew.values()):
            raise _malformed(where, "is not symmetric")
    return matrix


def _range(value: Any, where: str) -> Interval:
    low, high = _list(value, where, 2)
    low = -math.inf if low is None else _number(low, where)
    high = math.inf if high is None else _number(high, where)
    if low > high:
        raise _malformed(where, "is crossed: its lower end is above its upper end")
    return low, high


def _block(
    value: Any, where: str, count: int, inequalities: list[Exact], matrices: list[list[list[Exact]]]
) -> _Block:
    origin = value.keys() & {"matrix", "inequalities"} if isinstance(value, dict) else set()
    _object(value, where, {"basis", "gram"} | ({"matrix", "components"} if "matrix" in origin else origin))
    basis = [_monomial(*entry, count) for entry in _entries(value["basis"], f"{where}.basis")]
    side = len(basis)
    packed = [
        _multiplier(*entry) for entry in _entries(value["gram"], f"{where}.gram", side * (side + 1) // 2)
    ]
    gram = dict(zip(((i, j) for j in range(side) for i in range(j + 1)), packed, strict=True))
    numbers = _entries(value.get("inequalities", []), f"{where}.inequalities")
    factors = [inequalities[_index(*entry, len(inequalities))] for entry in numbers]
    if len(factors) > _MOST_FACTORS:
        raise InvalidCertificate(f"{where} is too large to check: it has over {_MOST_FACTORS} inequalities")
    matrix, components = None, [0] * side
    if "matrix" in origin:
        matrix = matrices[_index(value["matrix"], f"{where}.matrix", len(matrices))]
        rows = _entries(value["components"], f"{where}.components", side)
        components = [_index(*entry, len(matrix)) for entry in rows]
    return _Block(basis, gram, factors, matrix, components)


def _square_rule(equality: Exact) -> tuple[int, bool]:
    """The variable of an equality c·(x² − x) or c·(x² − 1), and whether it is the first kind."""
    if len(equality) == 2:
        low, square = sorted(equality, key=len)
        (a, a_radius), (b, b_radius) = equality[low], equality[square]
        if square == square[:1] * 2 and low in ((), square[:1]) and a == -b != 0 == a_radius == b_radius:
            return square[0], bool(low)
    raise InvalidCertificate("an equality named in `discrete` is neither x² = x nor x² = 1")


# Step 1: the residual


def _subtracted_terms(file: _File) -> Iterator[Term]:
    """Those of the multiples and the squares, with a minus sign."""
    over, under = file.denominator.as_integer_ratio()

    def weigh(monomial: Monomial, weight: Exactly, times: int = 1) -> Term:
        top, below = weight.as_integer_ratio()
        return monomial, -times * top * under, 0, below * over

    for equality, monomial, weight in file.multiples:
        yield from _expand([weigh(monomial, weight)], _terms(equality))
    for k, block in enumerate(file.blocks):
        if not _is_semidefinite(block.gram, len(block.basis)):
            raise InvalidCertificate(f"the Gram matrix of squares[{k}] is not positive semidefinite")
        by_entry, basis, components = defaultdict(list), block.basis, block.components
        for (i, j), weight in block.gram.items():
            by_entry[components[i], components[j]].append(weigh(basis[i] + basis[j], weight, 1 + (i != j)))
        for place, weights in by_entry.items():
            factors = [block.matrix[min(place)][max(place)]] if block.matrix else block.factors
            yield from _expand(weights, _multiply(factors))


def _residual(file: _File) -> Exact:
    objective, charges = [] if file.bound is None else _terms(file.objective), list[Term]()
    residual = _reduce_squares(chain(objective, _subtracted_terms(file)), file.binary)
    for u, v, t in file.splits:
        value, radius = residual.pop(_reduce_monomial(tuple(sorted(u + v)), file.binary), (ZERO, ZERO))
        for square, share in ((u + u, t), (v + v, 1 / t)):
            charges.append((tuple(sorted(square)), *_to_whole(-(abs(value) + radius) * share / 2, 0)))
    return _reduce_squares(_terms(residual) + charges, file.binary) if charges else residual


def _to_whole(first: Exactly, second: Exactly) -> tuple[int, int, int]:
    """The numerators of two finite numbers over a common denominator, and that."""
    (a, b), (c, d) = first.as_integer_ratio(), second.as_integer_ratio()
    below = math.lcm(b, d)
    return a * (below // b), c * (below // d), below


def _terms(polynomial: Exact) -> list[Term]:
    return [(monomial, *_to_whole(*ball)) for monomial, ball in polynomial.items()]


def _expand(first: list[Term], second: list[Term]) -> list[Term]:
    """The terms of the product of two sums."""
    return [
        (tuple(sorted(m + n)), a * b, abs(a) * s + r * (abs(b) + s) if r or s else 0, d * e)
        for m, a, r, d in first
        for n, b, s, e in second
    ]


def _add_terms(terms: Iterable[Term]) -> list[Term]:
    """Their sum, with one term for each monomial."""
    sums: dict[Monomial, Term] = {}
    for term in terms:
        monomial, a, r, d = term
        if monomial in sums:
            _, b, s, e = sums[monomial]
            below = d if d == e else math.lcm(d, e)
            d, e = below // d, below // e
            term = monomial, a * d + b * e, r * d + s * e, below
        sums[monomial] = term
    return list(sums.values())


def _collect(terms: Iterable[Term]) -> Exact:
    """The polynomial that is their sum."""
    return {m: (Fraction(a, d), Fraction(r, d) if r else ZERO) for m, a, r, d in _add_terms(terms)}


def _multiply(factors: list[Exact]) -> list[Term]:
    total: list[Term] = _terms(factors[0]) if factors else [((), 1, 0, 1)]
    for factor in factors[1:]:
        total = _add_terms(_expand(total, _terms(factor)))
    return total


def _combination(*parts: tuple[Fraction, Exact]) -> Exact:
    return _collect(chain(*(_expand([((), *_to_whole(c, 0))], _terms(own)) for c, own in parts)))


def _reduce_monomial(monomial: Monomial, binary: dict[int, bool]) -> Monomial:
    """With x² replaced by x or by 1 where an equality says so."""
    kept: list[int] = []
    for x in monomial:
        if not (kept and kept[-1] == x and x in binary):
            kept.append(x)
        elif not binary[x]:
            kept.pop()
    return tuple(kept)


def _reduce_squares(terms: Iterable[Term], binary: dict[int, bool]) -> Exact:
    """Their sum, with reduced monomials, and without terms that are zero."""
    total = _collect(((_reduce_monomial(m, binary), a, r, d) for m, a, r, d in terms) if binary else terms)
    return {monomial: term for monomial, term in total.items() if any(term)}


def _is_semidefinite(gram: dict[tuple[int, int], Exactly], side: int) -> bool:
    """Symmetric elimination in whole numbers, where each step divides exactly by the last pivot (Bareiss)."""
    if side == 1:
        return bool(gram[0, 0] >= 0)
    if not any(gram.values()) or _is_clearly_definite(gram, side):
        return True
    gram = {place: Fraction(value) for place, value in gram.items()}
    if not _is_affordable(gram.values(), side):
        raise InvalidCertificate(
            f"a Gram matrix of side {side} is not positive semidefinite, or is singular and too large to tell"
        )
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


def _is_clearly_definite(gram: dict[tuple[int, int], Exactly], side: int, bits: int = _PIVOT_BITS) -> bool:
    """A Cholesky factor L in whole numbers, of the matrix A with its diagonal scaled to below 4·4^bits.

    Off its diagonal, each entry of A − L·Lᵀ is then less than 4·2^bits in size. The diagonal is kept above
    side times that, so it dominates.
    """
    shifts = [bits - _exponent(gram[k, k]) // 2 for k in range(side)]
    factor: list[list[int]] = []
    for j in range(side):
        row: list[int] = []
        for i, earlier in enumerate(factor):
            entry = _scale_down(gram[i, j], shifts[i] + shifts[j])
            row.append((entry - sum(map(mul, row, earlier))) // earlier[i])
        pivot = _scale_down(gram[j, j], 2 * shifts[j]) - sum(map(mul, row, row)) - (4 * side << bits)
        if pivot <= 0:
            return False
        factor.append([*row, math.isqrt(pivot)])
    return True


def _exponent(value: Exactly) -> int:
    """A whole number e with |value| < 2^(e + 1), and above 2^(e − 1) unless it is zero."""
    top, bottom = value.as_integer_ratio()
    return int.bit_length(top) - int.bit_length(bottom)


def _scale_down(value: Exactly, shift: int) -> int:
    """value·2^shift, rounded down."""
    top, bottom = value.as_integer_ratio()
    return (top << shift) // bottom if shift >= 0 else top // (bottom << -shift)


def _is_affordable(entries: Iterable[Fraction], side: int) -> bool:
    """Whether an exact elimination is quick, for entries whose denominators are powers of two."""
    lengths = [(value.numerator.bit_length(), value.denominator.bit_length()) for value in entries if value]
    bits = max((top - bottom for top, bottom in lengths), default=0) + max((b for _, b in lengths), default=0)
    return side**5 * (bits + side.bit_length()) ** 2 <= _MOST_ELIMINATION


# Step 2: intervals


def _double(value: End, direction: int) -> End:
    """The next double, or infinity, in the direction −1 or +1."""
    if isinstance(value, float) and math.isinf(value):
        return value
    top, below = value.as_integer_ratio()
    near = top / below if abs(top) <= _LARGEST * below else sys.float_info.max * (1 if top > 0 else -1)
    near_top, near_below = near.as_integer_ratio()
    if direction * (top * near_below - near_top * below) > 0:
        near = math.nextafter(near, direction * math.inf)
    return Fraction(*near.as_integer_ratio()) if math.isfinite(near) else near


def _short(value: End, direction: int) -> End:
    if isinstance(value, float) or max(map(int.bit_length, value.as_integer_ratio())) <= _MOST_BITS:
        return value
    return _double(value, direction)


def _times(a: End, b: End) -> End:
    """A product of whole numbers or infinities, where zero times infinity is zero."""
    if type(a) is float or type(b) is float:
        return a and b and (math.inf if (a > 0) == (b > 0) else -math.inf)
    return a * b


def _to_span(low: End, high: End) -> Span:
    a, b, below = _to_whole(0 if type(low) is float else low, 0 if type(high) is float else high)
    return low if type(low) is float else a, high if type(high) is float else b, below


def _to_interval(low: End, high: End, below: int) -> Interval:
    low, high = (end if type(end) is float else Fraction(end, below) for end in (low, high))
    return low, high


def _short_span(low: End, high: End, below: int) -> Span:
    """One that holds it, with ends of limited length."""
    if (
        below < _TOO_LONG
        and (low == -math.inf or abs(low) < _TOO_LONG)
        and (high == math.inf or abs(high) < _TOO_LONG)
    ):
        return low, high, below
    low, high = _to_interval(low, high, below)
    return _to_span(_short(low, -1), _short(high, 1))


def _product(first: Span, second: Span) -> Span:
    (a, b, below), (c, d, other) = first, second
    ends = _times(a, c), _times(a, d), _times(b, c), _times(b, d)
    return min(ends), max(ends), below * other


def _enclose(term: Ball, monomial: Sequence[int], ranges: list[Interval]) -> Interval:
    """The values of (coefficient ± radius)·monomial."""
    return _to_interval(*_enclose_whole(term, monomial, ranges))


def _enclose_whole(term: Ball, monomial: Sequence[int], ranges: list[Interval]) -> Span:
    total: Span | None = None
    for variable in dict.fromkeys(monomial):
        (low, high, below), power = _to_span(*ranges[variable]), monomial.count(variable)
        if power % 2 == 0:
            low, high = max(low, -high, 0), max(-low, high)
        own = _short_span(low**power, high**power, below**power)
        total = own if total is None else _short_span(*_product(total, own))
    value, radius, below = _to_whole(*term)
    return _product((value - radius, value + radius, below), total or (1, 1, 1))


# Step 3: the ranges that follow from the constraints


class _Contradiction(Exception):
    """No point satisfies the constraints, so every range follows from them."""


def _fewest_assumptions(
    file: _File, residual: Exact, floors: dict[Monomial, End]
) -> tuple[Fraction, Assumed]:
    """The residual's bound with each end widened to the derived one, and the ends that the claim needs."""
    users = defaultdict(list)
    for monomial in residual:
        for variable in set(monomial):
            users[variable].append(monomial)
    bound, ranges, floors = sum(floors.values(), ZERO), list(file.ranges), dict(floors)
    try:
        derived = _derived_ranges(file, residual, set(users))
    except _Contradiction:
        return bound, {}
    assumed: Assumed = {}
    for variable in sorted(users):
        kept = [-math.inf, math.inf]
        for end, wider in enumerate((min, max)):
            before = ranges[variable]
            widened = wider(before[end], derived[variable][end])
            if widened == before[end]:
                continue
            ranges[variable] = (before[0], widened) if end else (widened, before[1])
            new = {
                monomial: _enclose(residual[monomial], monomial, ranges)[0] for monomial in users[variable]
            }
            least = -math.inf if -math.inf in new.values() else bound + sum(new[m] - floors[m] for m in new)
            if file.is_proved_by(least):
                bound = least
                floors.update(new)
            else:
                ranges[variable], kept[end] = before, float(before[end])
        if kept != [-math.inf, math.inf]:
            assumed[file.names[variable]] = kept[0], kept[1]
    return bound, assumed


def _derived_ranges(file: _File, residual: Exact, wanted: set[int]) -> list[Interval]:
    """Ranges of the feasible points up to the level. The stated ones only say where to look and stop."""
    ranges: list[Interval] = [(-math.inf, math.inf)] * len(file.names)
    stages = [list(_scalar_inequalities(file))]
    for low in (file.objective, residual) if file.level < math.inf else ():
        below = _combination((file.level, {(): (ONE, ZERO)}), (-ONE, low))
        stages.append([_reduce_squares(_terms(below), file.binary)])
    wanted, known = {v for v in wanted if not _is_within(ranges[v], file.ranges[v])}, []
    for stage in stages:
        known += [g for g in stage if _is_worth_narrowing(g)]
        _propagate(known, ranges, file.ranges, wanted)
        for consequences in (_ellipsoid_bounds, _completed_squares, _polytope_bounds):
            if wanted and (found := list(consequences(known, ranges))):
                _propagate(found + known, ranges, file.ranges, wanted)
    return ranges


def _scalar_inequalities(file: _File) -> Iterator[Exact]:
    """An equality gives ±h ≥ 0, and a matrix G gives vᵀGv ≥ 0 for v = e_i and e_i ± e_j."""
    yield from file.inequalities + file.equalities
    yield from (_combination((-ONE, h)) for h in file.equalities)
    for matrix in file.matrices:
        yield from (row[i] for i, row in enumerate(matrix))
        for i, j in combinations(range(len(matrix)), 2):
            for twice in (2 * ONE, -2 * ONE):
                yield _combination((ONE, matrix[i][i]), (ONE, matrix[j][j]), (twice, matrix[i][j]))


def _degree(g: Exact) -> int:
    return max(map(len, g), default=0)


def _is_worth_narrowing(g: Exact) -> bool:
    alone = len({variable for monomial in g for variable in monomial}) == 1
    return _degree(g) <= (_UNIVARIATE_DEGREE if alone else _NARROWING_DEGREE)


def _is_within(inner: Interval, outer: Interval) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def _is_finite(ends: Interval) -> bool:
    return not any(isinstance(end, float) for end in ends)


def _propagate(
    inequalities: list[Exact], ranges: list[Interval], stated: list[Interval], wanted: set[int]
) -> None:
    """Narrow `ranges` by each inequality in turn. A variable leaves `wanted` once its range is as stated."""
    users = defaultdict(list)
    for number, g in enumerate(inequalities):
        for variable in {variable for monomial in g for variable in monomial}:
            users[variable].append(number)
    queue, waiting = deque(range(len(inequalities))), set(range(len(inequalities)))
    budget = _SWEEPS * sum(map(len, inequalities)) + _SPARE_TERMS
    while queue and wanted and budget > 0:
        number = queue.popleft()
        waiting.remove(number)
        budget -= len(inequalities[number])
        for variable, new in _narrow_ranges(inequalities[number], ranges, stated):
            old, ranges[variable] = ranges[variable], new
            if variable in wanted and _is_within(new, stated[variable]):
                wanted.remove(variable)
            if new != old and _is_progress(old, new, stated[variable]):
                queue.extend(user for user in users[variable] if user not in waiting)
                waiting.update(users[variable])


def _is_progress(old: Interval, new: Interval, stated: Interval) -> bool:
    """Whether an end became finite, passed zero or reached the stated one, or the range clearly shrank."""
    for sign, before, after, goal in zip((-1, 1), old, new, stated, strict=True):
        if any(sign * after <= mark < sign * before for mark in (sys.float_info.max, 0, sign * goal)):
            return True
    return _is_finite(old) and new[1] - new[0] < _PROGRESS * (old[1] - old[0])


def _narrow_ranges(
    g: Exact, ranges: list[Interval], stated: list[Interval]
) -> Iterator[tuple[int, Interval]]:
    """New ranges for the variables of g ≥ 0: each part of its majorant must make up for the others' peaks."""
    constant, parts = _majorant(g, ranges)
    if constant == math.inf:
        return
    if not parts and constant < 0:
        raise _Contradiction
    peaks = dict.fromkeys(parts, ZERO)
    if len(parts) > 1:
        for variable, sides in parts.items():
            peaks[variable] = max(
                _peak(sides[sign], *half) for sign, half in _halves(ranges[variable]).items()
            )
    endless = {variable for variable, peak in peaks.items() if peak == math.inf}
    total = constant + sum(peak for peak in peaks.values() if peak < math.inf)
    for variable, sides in parts.items():
        if len(endless) > (variable in endless):
            continue
        rest, ends, goals = total if endless else total - peaks[variable], [], _halves(stated[variable])
        for sign, half in _halves(ranges[variable]).items():
            low, high = _enclose_nonnegative([rest, *sides[sign][1:]], half, goals.get(sign, (ZERO, ZERO)))
            ends += [sign * low, sign * high] if low <= high else []
        if not ends:
            raise _Contradiction
        yield variable, (min(ends), max(ends))


def _halves(ends: Interval) -> dict[int, Interval]:
    """The range of t = sign·x ≥ 0, for each sign that x can have."""
    both = {1: ends, -1: (-ends[1], -ends[0])}
    return {sign: (max(low, ZERO), high) for sign, (low, high) in both.items() if high >= 0}


def _majorant(g: Exact, ranges: list[Interval]) -> tuple[End, dict[int, dict[int, list[Fraction]]]]:
    """g ≤ constant + Σ parts[x][sign](t) within `ranges`, for t = sign·x ≥ 0; lowest power first."""
    constant, parts = ZERO, defaultdict[int, dict[int, list[Fraction]]](lambda: {1: [ZERO], -1: [ZERO]})
    for monomial, term in g.items():
        # Factors with finite ranges join the coefficient, unless the term is a power of one variable.
        alone = len(set(monomial)) == 1
        free = [variable for variable in monomial if alone or not _is_finite(ranges[variable])]
        low, high = _enclose(term, [variable for variable in monomial if variable not in free], ranges)
        if not _is_finite((low, high)):
            return math.inf, {}
        if not free:
            constant += high
            continue
        if len(set(free)) == 1:
            shares = [(free[0], 1, high), (free[0], -1, -low if len(free) % 2 else high)]
        elif _enclose(term, monomial, ranges)[1] > 0:
            # A product of d numbers is at most the mean of their d-th powers.
            shares = [(variable, sign, max(-low, high) / len(free)) for variable in free for sign in (1, -1)]
        else:
            continue
        for variable, sign, share in shares:
            p = parts[variable][sign]
            p += [ZERO] * (len(free) + 1 - len(p))
            p[len(free)] += share
    return constant, parts


# Step 3, in one variable t ≥ 0; p[k] is the coefficient of t^k


def _shift_origin(p: list[Any], start: Any) -> list[Any]:
    """The coefficients of p(start + s), as a polynomial in s."""
    out = list(p)
    for i in range(len(p) - 1 if start else 0):
        for k in range(len(p) - 2, i - 1, -1):
            out[k] += out[k + 1] * start
    return out


def _falls(p: list[Any], start: Any) -> bool:
    """Whether p is negative and never rises beyond `start`, since no shifted coefficient is positive."""
    shifted = _shift_origin(p, start)
    return any(shifted) and all(coefficient <= 0 for coefficient in shifted)


def _last_root(p: list[Fraction], limit: End, goal: End = math.inf) -> End:
    """A number beyond which p falls, or else `limit`. `goal` is tried before any search."""
    for start in (ZERO, goal):
        if start < limit and _falls(p, start):
            return start
    leading = next((coefficient for coefficient in reversed(p) if coefficient), ZERO)
    if leading >= 0 or (limit < math.inf and not _falls(p, limit)):
        return limit
    if not any(p[2:]):
        return min(limit, -p[0] / p[1]) if any(p[1:]) else limit
    rough, low, high = [float(_double(c, 1)) for c in p], sys.float_info.min, sys.float_info.max
    while low < (middle := math.sqrt(low) * math.sqrt(high) if high > 2 * low else low / 2 + high / 2) < high:
        low, high = (low, middle) if _falls(rough, middle) else (middle, high)
    # The search was in doubles, so its answer is moved outward until it holds exactly.
    guesses = (Fraction(high) * (1 + margin) for margin in (0, *(ONE / 2**bits for bits in range(52, 0, -8))))
    return next((guess for guess in guesses if guess < limit and _falls(p, guess)), limit)


def _enclose_nonnegative(p: list[Fraction], ends: Interval, goals: Interval) -> Interval:
    """Enclose the t within `ends` that have p(t) ≥ 0, where t ≥ 0. The result is crossed if there is none."""
    low, high = ends[0], _double(_last_root(p, ends[1], goals[1]), 1)
    if p[0] < 0:
        # The roots of the reversed polynomial are the reciprocals.
        root = _last_root(p[::-1], *(1 / end if end else math.inf for end in (low, goals[0])))
        if root == 0:
            return ONE, ZERO
        low = low if root == math.inf else _double(1 / root, -1)
    return low, high


def _peak(p: list[Fraction], low: Fraction, high: End) -> End:
    """An upper bound on p from `low` ≥ 0 to `high`, by splitting the piece with the largest bound."""
    if len(p) == 2 and not (isinstance(high, float) and p[1] > 0):
        return _short(p[0] + p[1] * (high if p[1] > 0 else low), 1)
    high = _double(max(low, _last_root(p, high)), 1)
    if high == math.inf:
        return math.inf if any(p) else ZERO
    if not any(p[3:]):
        a, b, c = [*p, ZERO, ZERO][:3]
        vertex = min(max(-b / (2 * c), low), high) if c < 0 else low
        return _short(max(a + (b + c * t) * t for t in (low, vertex, high)), 1)

    def piece(start: Fraction, end: Fraction) -> tuple[Fraction, Fraction, Fraction]:
        value = ZERO
        for coefficient in reversed(_shift_origin(p, start)):
            value = max(value * (end - start), ZERO) + coefficient
        return -value, start, end

    pieces = [piece(low, high)]
    for _ in range(_SPLITS if low < high else 0):
        _, start, end = heapq.heappop(pieces)
        middle = _double((start + end) / 2, 1)
        for half in (piece(start, middle), piece(middle, end)):
            heapq.heappush(pieces, half)
    return _double(-pieces[0][0], 1)


# Step 3, for ranges that no single term shows


def _ellipsoid_bounds(inequalities: list[Exact], ranges: list[Interval]) -> Iterator[Exact]:
    """For each tilted ellipsoid (x − m)ᵀQ(x − m) ≤ r, the inequalities (x_i − m_i)² ≤ r·(Q⁻¹)_ii."""
    for whole in inequalities:
        if _degree(whole) != 2 or not any(len(set(monomial)) == 2 for monomial in whole):
            continue
        variables = sorted({variable for monomial in whole if len(monomial) == 2 for variable in monomial})
        g, n = _restrict_to(whole, variables, ranges), len(variables)
        if not g or not _is_affordable((number for term in g.values() for number in term), n):
            continue
        # g ≤ −vᵀAv for v = (x, 1). A radius goes on the diagonal, as |v_i·v_j| ≤ (v_i² + v_j²)/2.
        a = [[ZERO] * (n + 1) for _ in range(n + 1)]
        for monomial, (value, radius) in g.items():
            i, j = [*map(variables.index, monomial), n, n][:2]
            for row, column in ((i, j), (j, i)):
                a[row][column] -= value / 2
                a[row][row] -= radius / 2
        for k in range(n):
            if a[k][k] <= 0:
                break
            _exchange(a, k, k)
        else:  # Q is positive definite, and `a` holds Q⁻¹, with −m beside it and −r in the corner.
            for i, x in enumerate(variables):
                room, slope = -a[n][n] * a[i][i] - a[i][n] ** 2, -2 * a[i][n]
                yield {(): (room, ZERO), (x,): (slope, ZERO), (x, x): (-ONE, ZERO)}


def _completed_squares(inequalities: list[Exact], ranges: list[Interval]) -> Iterator[Exact]:
    """From −a·x² + b·x + c ≥ 0, with a number a > 0 and no x in b and c, follows c + b²/(4a) ≥ 0."""
    for g in [g for g in inequalities if _degree(g) > 2]:
        for _ in range(_SQUARE_ROUNDS):
            holders, terms, done = defaultdict(list), list[Term](), set[Monomial]()
            for monomial in g:
                for x in set(monomial) if monomial != monomial[:1] * 2 else ():
                    holders[x].append(monomial)
            for x in [
                m[0] for m in g if m and m == m[:1] * 2 and sum(g[m]) < 0 and not _is_finite(ranges[m[0]])
            ]:
                own, a = holders[x], -sum(g[x, x])
                if len(own) > _MOST_SLOPE or any(m.count(x) > 1 or m in done for m in own):
                    continue
                done.update([(x, x), *own])
                b = {tuple(y for y in monomial if y != x): g[monomial] for monomial in own}
                terms += _multiply([{(): (ONE / (4 * a), ZERO)}, b, b])
            terms += _terms({monomial: term for monomial, term in g.items() if monomial not in done})
            rest = _reduce_squares(terms, {})
            if not done or _degree(rest) > _degree(g):
                break
            yield (g := rest)


def _polytope_bounds(inequalities: list[Exact], ranges: list[Interval]) -> Iterator[Exact]:
    """Bounds on the variables that the linear inequalities bound only together."""
    linear = [g for g in inequalities if _degree(g) == 1]
    variables = sorted({x for g in linear for monomial in g for x in monomial})
    if len(linear) * len(variables) ** 3 > _MOST_SIMPLEX:
        variables = [x for x in variables if not _is_finite(ranges[x])]
    rows = [g for g in (_restrict_to(whole, variables, ranges) for whole in linear) if _degree(g)]
    if len(rows) * len(variables) ** 3 > _MOST_SIMPLEX:
        return
    for x in variables:
        ends = zip((ONE, -ONE), ranges[x], strict=True)
        rows += [{(): (-sign * end, ZERO), (x,): (sign, ZERO)} for sign, end in ends if abs(end) < math.inf]
    # Radii leave small slopes in a sum of rows: ±x ≤ c + ε·R, where R is the largest |y| of its variables.
    reaches, others = defaultdict(list), defaultdict[int, set[int]](set)
    for x, sign in ((x, sign) for x in variables for sign in (ONE, -ONE)):
        total = _combination(*_simplex(rows, variables, x, sign))
        yield total
        rest = _combination((ONE, total), (sign, {(x,): (ONE, ZERO)}))
        c = max(sum(rest.pop((), ())), ZERO)
        epsilon = sum(abs(value) + radius for value, radius in rest.values())
        if epsilon < 1:
            reaches[x].append(c / (ONE - epsilon))
            others[x].update(y for (y,), term in rest.items() if any(term))
    # Where these speak only of each other, the largest |x| is R itself, so R ≤ c/(1 − ε).
    bounded = {x for x in reaches if len(reaches[x]) == 2}
    if bounded and all(others[x] <= bounded for x in bounded):
        reach = max(max(reaches[x]) for x in bounded)
        yield from ({(): (reach, ZERO), (x,): (sign, ZERO)} for x in bounded for sign in (ONE, -ONE))


def _simplex(rows: list[Exact], variables: list[int], x: int, sign: Fraction) -> list[tuple[Fraction, Exact]]:
    """Rows with positive weights, whose sum bounds sign·x from above as tightly as any sum does.

    This is the dual simplex method with Bland's rule, from the corner sign·y = `far` of all variables y.
    It only proposes: any positive weights give a true inequality.
    """
    n, far = len(variables), Fraction(sys.float_info.max)
    slopes = [[sign * g[y,][0] if (y,) in g else ZERO for y in variables] for g in rows]
    a = [
        [*row, -g.get((), (ZERO,))[0] - far * sum(filter(None, row))]
        for g, row in zip(rows, slopes, strict=True)
    ]
    a.append([-ONE * (y == x) for y in variables] + [ZERO])
    slack, tight = list(range(len(rows))), list(range(-n, 0))  # Numbers of rows; the corner's are negative.
    while violated := [i for i in range(len(rows)) if a[i][n] > 0]:
        i = min(violated, key=slack.__getitem__)
        ratios = [(a[-1][j] / a[i][j], tight[j], j) for j in range(n) if a[i][j] < 0]
        if not ratios:
            break
        j = min(ratios)[2]
        _exchange(a, i, j)
        slack[i], tight[j] = tight[j], slack[i]
    return [(-a[-1][j], rows[k]) for j, k in enumerate(tight) if k >= 0 and a[-1][j] < 0]


def _restrict_to(g: Exact, variables: list[int], ranges: list[Interval]) -> Exact:
    """g with each term in other variables raised to its largest value; 0 if one has none."""
    kept = {monomial: term for monomial, term in g.items() if all(x in variables for x in monomial)}
    peaks = [_enclose(term, monomial, ranges)[1] for monomial, term in g.items() if monomial not in kept]
    return {} if math.inf in peaks else _combination((ONE, kept), (sum(peaks, ZERO), {(): (ONE, ZERO)}))


def _exchange(a: list[list[Fraction]], row: int, column: int) -> None:
    """In the equations t = −a·u, let t[row] and u[column] change places."""
    pivot, a[row][column] = a[row][column], ONE
    a[row] = [entry and entry / pivot for entry in a[row]]
    for i, old in enumerate(a):
        if i != row and old[column]:
            factor, old[column] = old[column], ZERO
            a[i] = [entry - factor * own if own else entry for entry, own in zip(old, a[row], strict=True)]


# SOS programs, step 1: the equations

_PROGRAM_KEYS = {"format", "version", "variables", "values", "maximize", "objective", "claim", "bound"}
_PROGRAM_KEYS |= {"equalities", "constraints"}
_CONSTANT = -1  # The column of the terms that hold no unknown.
Row = dict[int, Ball]


class _Equations:
    """Equations Σ row[column]·numbers[column] = 0, one for each monomial of each identity.

    The first columns are the unknowns. `sizes` has the binary exponent of each column that may be corrected.
    A multiplier or an unknown that is zero stays so, and then no radius of its coefficients matters.
    """

    def __init__(self, values: list[Fraction], constant: Fraction) -> None:
        self.unknowns = len(values)
        self.numbers: dict[int, Exactly] = {_CONSTANT: constant, **dict(enumerate(values))}
        self.sizes = {j: _exponent(value) - _UNKNOWN_PENALTY for j, value in enumerate(values) if value}
        self.rows: defaultdict[tuple[str, Monomial], Row] = defaultdict(dict)
        self.grams: list[tuple[str, int, dict[tuple[int, int], int]]] = []
        self.products = 0

    def add_column(self, number: Exactly, size: int) -> int:
        column = len(self.numbers) - 1
        self.numbers[column], self.sizes[column] = number, size
        return column

    def add_term(self, where: str, monomial: Monomial, column: int, term: Ball) -> None:
        row = self.rows[where, tuple(sorted(monomial))]
        row[column] = (row[column][0] + term[0], row[column][1] + term[1]) if column in row else term

    def split_unknown(self, monomial: Monomial, where: str) -> tuple[int, Monomial]:
        """The column of a sorted monomial's unknown, and its other factors."""
        if len(monomial) > 1 and monomial[1] < self.unknowns:
            raise _malformed(where, "multiplies two unknowns")
        return (
            (monomial[0], monomial[1:]) if monomial and monomial[0] < self.unknowns else (_CONSTANT, monomial)
        )

    def add(self, where: str, polynomial: Exact, factor: Monomial) -> None:
        """Add factor·polynomial, which is affine in the unknowns, to an identity."""
        for monomial, term in polynomial.items():
            column, rest = self.split_unknown(monomial, where)
            if self.numbers[column]:
                self.add_term(where, rest + factor, column, term)

    def count_products(self, more: int, where: str) -> None:
        self.products += more
        if self.products > _MOST_PRODUCTS:
            raise InvalidCertificate(f"{where} is too large to check: its products have too many terms")


def _check_program(data: dict[str, Any]) -> ProvedValues | ProvedInfeasible:
    """For the claim "ray", the terms without an unknown are left out, and the objective must improve on 0."""
    if type(data.get("version")) is not int or data["version"] != PROGRAM_VERSION:
        raise InvalidCertificate(f'this checker reads "{PROGRAM_FORMAT}" files of version {PROGRAM_VERSION}')
    _object(data, "the file", _PROGRAM_KEYS)
    names, ray = _list(data["variables"], "variables"), data["claim"] == "ray"
    values = [_number(*entry) for entry in _entries(data["values"], "values")]
    if len(values) > len(names) or not all(isinstance(name, str) and name for name in names):
        raise _malformed("variables", "must hold names, first one for each of `values`")
    if not isinstance(data["maximize"], bool):
        raise _malformed("maximize", "must be true or false")
    if not (data["claim"] == "bound" or (ray and data["bound"] is None)):
        raise _malformed("claim", 'must be "bound", or "ray" without a bound')
    origin, equations = [ZERO] * len(names), _Equations(values, ZERO if ray else ONE)
    for terms, where in _entries(data["equalities"], "equalities"):
        equations.add(where, _polynomial(terms, where, origin), ())
    for constraint, where in _entries(data["constraints"], "constraints"):
        _add_identity(equations, constraint, where, origin)
    objective: Row = {}
    for monomial, term in _polynomial(data["objective"], "objective", origin).items():
        column, rest = equations.split_unknown(monomial, "objective")
        if rest:
            raise _malformed("objective", "holds a variable that is no unknown")
        objective[column] = term

    moves = _enclose_solution(equations)
    for where, side, columns in equations.grams:
        if not _stays_semidefinite(equations.numbers, moves, columns, side):
            raise InvalidCertificate(f"the Gram matrix of {where} is not positive semidefinite once it fits")
    sign = 1 if data["maximize"] else -1
    value, radius = _add_moves(_evaluate(objective, equations.numbers), objective, moves)
    reached = value - sign * radius
    if ray:
        if sign * reached <= 0:
            raise InvalidCertificate("the ray does not improve the objective")
        infeasible = ProvedRay(math.inf)
        infeasible.assumed = {}
        return infeasible
    if sign * reached < sign * _number(data["bound"], "bound"):
        shown = float(_double(reached, -sign))
        raise InvalidCertificate(f"the certificate claims {data['bound']!r}, but proves only {shown!r}")
    proved = ProvedValues(reached)
    proved.assumed, proved.maximize = {}, data["maximize"]
    proved.radius = max((_magnitude(moves[j]) for j in range(len(values)) if j in moves), default=ZERO)
    return proved


def _add_identity(equations: _Equations, value: Any, where: str, origin: list[Fraction]) -> None:
    """Add vᵀPv − squares − multiples = 0, where the entries of v are numbered after the file's variables."""
    _object(value, where, {"centre", "matrix", "inequalities", "equalities", "squares", "multiples"})
    if value["centre"] is not None:
        origin = [_number(*entry) for entry in _entries(value["centre"], f"{where}.centre", len(origin))]
        if any(origin[: equations.unknowns]):
            raise _malformed(f"{where}.centre", "must be 0 for the unknowns")
    matrix = _matrix(value["matrix"], f"{where}.matrix", origin)
    first, count = len(origin), len(origin) + len(matrix)
    for i, row in enumerate(matrix):
        for j, entry in enumerate(row):
            equations.add(where, entry, (first + i, first + j))
    zero = [_polynomial(*entry, origin) for entry in _entries(value["equalities"], f"{where}.equalities")]
    for multiple in _entries(value["multiples"], f"{where}.multiples"):
        equality, factor, weight = _multiple(*multiple, count, zero)
        if weight:
            equations.count_products(len(equality), where)
            column = equations.add_column(-weight, _exponent(weight))
            for monomial, term in equality.items():
                equations.add_term(where, monomial + factor, column, term)
    positive = [_matrix(*entry, origin) for entry in _entries(value["inequalities"], f"{where}.inequalities")]
    for block, place in _entries(value["squares"], f"{where}.squares"):
        _object(block, place, {"inequalities", "basis", "gram"})
        numbers = _entries(block["inequalities"], f"{place}.inequalities")
        factors = [positive[_index(*entry, len(positive))] for entry in numbers]
        if len(factors) == 1:
            (g,) = factors
        elif len(factors) <= _MOST_FACTORS and all(len(factor) == 1 for factor in factors):
            equations.count_products(math.prod(len(factor[0][0]) for factor in factors), place)
            g = [[_collect(_multiply([factor[0][0] for factor in factors]))]]
        else:
            raise _malformed(place, f"may multiply only {_MOST_FACTORS} inequalities, and no matrices")
        _subtract_squares(equations, where, block, place, g, count)


def _subtract_squares(
    equations: _Equations, identity: str, block: Any, where: str, g: list[list[Exact]], count: int
) -> None:
    """Subtract Σ gram[i, j]·basis[i]ᵀ·g·basis[j], where each basis[i] is a vector of polynomials."""
    basis = [
        [_basis_term(*term, len(g), count) for term in _entries(*entry)]
        for entry in _entries(block["basis"], f"{where}.basis")
    ]
    side, longest = len(basis), max(len(entry) for row in g for entry in row) if g else 0
    equations.count_products(sum(map(len, basis)) ** 2 * max(longest, 1) // 2, where)
    packed = [_finite(*entry) for entry in _entries(block["gram"], f"{where}.gram", side * (side + 1) // 2)]
    sizes, columns = [math.frexp(packed[i * (i + 3) // 2])[1] for i in range(side)], {}
    scaled: dict[tuple[int, int, int], Exact] = {}
    places = [(i, j) for j in range(side) for i in range(j + 1)]
    for (i, j), number in zip(places, packed, strict=True):
        column = columns[i, j] = equations.add_column(number, (sizes[i] + sizes[j]) // 2)
        for (r, left, a), (c, right, b) in product(basis[i], basis[j]):
            key = min(r, c), max(r, c), a * b * (1 if i == j else 2)
            if key not in scaled:
                scaled[key] = _combination((-Fraction(key[2]), g[key[0]][key[1]]))
            for monomial, term in scaled[key].items():
                equations.add_term(identity, left + right + monomial, column, term)
    equations.grams.append((where, side, columns))


def _basis_term(value: Any, where: str, rows: int, count: int) -> tuple[int, Monomial, int]:
    row, monomial, weight = _list(value, where, 3)
    if _number(weight, where).denominator != 1:
        raise _malformed(where, "needs a whole number as its coefficient")
    return _index(row, where, rows), _monomial(monomial, where, count), int(weight)


# SOS programs, steps 2 and 3: an exact solution nearby


def _magnitude(ball: Ball) -> Fraction:
    return abs(ball[0]) + ball[1]


def _round_up(value: Fraction) -> Fraction:
    """A number of `_PIVOT_BITS` that is at least as large."""
    shift = min(_PIVOT_BITS - _exponent(value), _MOST_BITS)
    if shift < -_MOST_BITS:
        raise InvalidCertificate("the corrections that the identities need overflow")
    whole = -_scale_down(-value, shift)
    return Fraction(whole, 1 << shift) if shift >= 0 else Fraction(whole << -shift)


def _shorten(value: Fraction, radius: Fraction) -> Ball:
    """A ball that holds this one, in numbers of limited length. An exact value stays so while it is short."""
    if max(map(int.bit_length, value.as_integer_ratio())) > (4 * _PIVOT_BITS if radius else _MOST_BITS):
        near = _round_up(value)
        value, radius = near, radius + (near - value)
    return value, _round_up(radius) if radius else ZERO


def _add_product(total: Ball, a: Ball, b: Ball) -> Ball:
    spread = abs(a[0]) * b[1] + a[1] * _magnitude(b) if a[1] or b[1] else ZERO
    return _shorten(total[0] + a[0] * b[0], total[1] + spread)


def _negative_quotient(a: Ball, b: Ball) -> Ball:
    """−a/b, for a ball b without zero."""
    value = -a[0] / b[0]
    return _shorten(value, (a[1] + abs(value) * b[1]) / (abs(b[0]) - b[1]) if a[1] or b[1] else ZERO)


def _evaluate(row: Row, numbers: dict[int, Exactly]) -> Ball:
    """Σ row[column]·numbers[column], added up in whole numbers, which is faster than in fractions."""
    values, radii = [], []
    for column, (value, radius) in row.items():
        top, bottom = numbers[column].as_integer_ratio()
        values.append((value.numerator * top, value.denominator * bottom))
        if radius:
            radii.append((radius.numerator * abs(top), radius.denominator * bottom))
    unit = math.lcm(*{bottom for _, bottom in values + radii})
    total, spread = (sum(top * (unit // bottom) for top, bottom in part) for part in (values, radii))
    return Fraction(total, unit), Fraction(spread, unit)


def _add_moves(total: Ball, row: Row, moves: Row) -> Ball:
    for column in row.keys() & moves.keys():
        total = _add_product(total, row[column], moves[column])
    return total


def _enclose_solution(equations: _Equations) -> Row:
    """Corrections of some columns, within which all equations hold exactly, whatever their coefficients."""
    rows, places = list(equations.rows.values()), list(equations.rows)
    for row in rows:
        row[_CONSTANT] = _evaluate(row, equations.numbers)
    order, moves = _triangulate(rows, equations)
    for number, pivot in reversed(order):
        left = _add_moves(rows[number][_CONSTANT], rows[number], moves)
        if any(left):
            if pivot is None:
                raise InvalidCertificate(f"{places[number][0]} has a term that does not cancel exactly")
            moves[pivot] = _negative_quotient(left, rows[number][pivot])
    return moves


def _triangulate(rows: list[Row], equations: _Equations) -> tuple[list[tuple[int, int | None]], Row]:
    """Eliminate in place. Return rows in order, each with a pivot that no later row holds, or with None.

    A row with a column of its own goes first, and costs nothing. Most rows have one, in a Gram matrix. If the
    others fill in, a bound on the corrections that solve all the remaining ones is returned too.
    """
    holders = defaultdict[int, set[int]](set)
    for number, row in enumerate(rows):
        for column in row.keys() - {_CONSTANT}:
            holders[column].add(number)
    left, ready, updates = set(range(len(rows))), list(range(len(rows))), 0
    shortest, order = sorted((len(row), number) for number, row in enumerate(rows)), []
    while left:
        length, number = (None, ready.pop()) if ready else heapq.heappop(shortest)
        row = rows[number]
        if number not in left or length not in (None, len(row)):
            continue
        scores = {
            column: _exponent(value) + equations.sizes[column]
            for column, (value, radius) in row.items()
            if column != _CONSTANT
            and (length or (column >= equations.unknowns and len(holders[column]) == 1))
            and (abs(value) > 2 * radius if radius else value)
        }
        if not (scores or length):
            continue
        least = max(scores.values(), default=0) - _PIVOT_SLACK
        good = (column for column in scores if scores[column] >= least)
        pivot = min(good, key=lambda column: (len(holders[column]), -scores[column]), default=None)
        order.append((number, pivot))
        left.remove(number)
        for column in row.keys() - {_CONSTANT}:
            holders[column].remove(number)
            if len(holders[column]) == 1:
                ready += holders[column]
        if pivot is None:
            continue
        before, updates = updates, updates + len(holders[pivot]) * len(row)
        if updates > _MOST_UPDATES:
            raise InvalidCertificate("the file is too large to check: its equations fill in too much")
        for other in holders.pop(pivot):
            _cancel_pivot(rows[other], other, row, pivot, holders)
            heapq.heappush(shortest, (len(rows[other]), other))
        if before <= _QUICK_UPDATES < updates and len(left) <= _MOST_DENSE_ROWS:
            remaining = [rows[k] for k in sorted(left) if len(rows[k]) > 1 or any(rows[k][_CONSTANT])]
            if (moves := _bound_least_squares(remaining, equations.sizes)) is not None:
                return order, moves
    return order, {}


def _bound_least_squares(rows: list[Row], sizes: dict[int, int]) -> Row | None:
    """Enclose a solution of A·δ = −r by ‖δ‖ ≤ ‖r‖/σ, where σ is at most A's least singular value; or None.

    Columns are scaled by their sizes, and rows to entries of `_ROUNDED_BITS`, which are rounded to whole
    numbers. That and the radii change a singular value by at most the root of the sum of their squares.
    """
    columns, error, residual = defaultdict(list), 0, ZERO
    for i, row in enumerate(rows):
        own = row.keys() - {_CONSTANT}
        shift = _ROUNDED_BITS - max((_exponent(_magnitude(row[c])) + sizes[c] for c in own), default=0)
        residual += (_magnitude(row[_CONSTANT]) * Fraction(2) ** shift) ** 2
        for column in own:
            value, radius = (_scale_down(part, shift + sizes[column]) for part in row[column])
            columns[column].append((i, value))
            error += (radius + 2) ** 2
    normal = dict.fromkeys(combinations_with_replacement(range(len(rows)), 2), 0)
    for entries in columns.values():
        for (i, a), (j, b) in combinations_with_replacement(entries, 2):
            normal[i, j] += a * b
    for bits in _SINGULAR_BITS:
        least = 1 << (_ROUNDED_BITS - bits)
        lowered = {(i, j): Fraction(value - (i == j) * (2 * least) ** 2) for (i, j), value in normal.items()}
        if error <= least**2 and _is_clearly_definite(lowered, len(rows)):
            norm = Fraction(2) ** (_exponent(residual) // 2 + 1) / least if residual else ZERO
            return {column: (ZERO, norm * Fraction(2) ** sizes[column]) for column in columns}
    return None


def _cancel_pivot(target: Row, number: int, row: Row, pivot: int, holders: dict[int, set[int]]) -> None:
    """Add the multiple of `row` that takes the pivot out of `target`, which is the row with this number."""
    factor = _negative_quotient(target.pop(pivot), row[pivot])
    for column in row.keys() - {pivot}:
        target[column] = _add_product(target.get(column, (ZERO, ZERO)), factor, row[column])
        if column != _CONSTANT:
            holders[column].add(number)
            if not any(target[column]):
                del target[column]
                holders[column].remove(number)


def _stays_semidefinite(
    numbers: dict[int, Exactly], moves: Row, columns: dict[tuple[int, int], int], side: int
) -> bool:
    """A move r of the entry (i, j) is charged to the diagonal, as 2·|a·b| ≤ t·a² + b²/t for any t > 0."""
    gram = {place: numbers[column] for place, column in columns.items()}
    roots = [Fraction(2) ** (math.frexp(gram[i, i])[1] // 2) for i in range(side)]
    charges = [ZERO] * side
    for (i, j), column in columns.items():
        if column in moves:
            size = _round_up(_magnitude(moves[column]))
            for own, other in {(i, j), (j, i)}:
                charges[own] += size / roots[other]
    for i in range(side):
        gram[i, i] = Fraction(gram[i, i]) - charges[i] * roots[i]
    return _is_clearly_definite(gram, side, _QUICK_BITS) or _is_semidefinite(gram, side)


# A search by branch and bound
#
# The file lists the nodes of a binary tree: each node, then all below its split, then all above. A node's
# ranges are never read from the file, but follow from its parent's and the split, so the leaves cover the
# root. Each step of a node then narrows its ranges or bounds its objective. A step may leave out the points
# whose objective is above its `level`, since no claim may exceed any level. The root's ranges are derived as
# in step 3, and the claim must hold in every leaf.

SEARCH_FORMAT = "momentsos-search"
PROBLEM_KEYS = {"variables", "objective", "inequalities", "equalities", "matrix_inequalities"}
_CLAIM_KEYS = {"ranges", "level", "claim", "bound"}
_CONSTRAINT_KEYS = ("inequalities", "equalities", "matrix_inequalities")
MULTIPLIER_KEYS = ("centre", "discrete", "squares", "multiples")
_STEP_KEYS = {
    "narrowing": {"level", "ranges"},
    "relaxation": {"level", "inverted", "ranges", "side", "bound", *_CONSTRAINT_KEYS, *MULTIPLIER_KEYS},
    "certificate": {"certificate"},
}
# These limits only refuse more.
_ROUNDS = 4  # Of propagation towards stated ranges, each of which reads all inequalities afresh.
_BISECTED_TERMS = 10_000  # Over the problem's terms: how often a box is bisected, to show that it is empty.


def check_search(data: Any) -> ProvedBound | ProvedInfeasible:
    """As `check_certificate`, for the contents of a file that `SearchCertificate.save` wrote."""
    stamp = [data.get(key) for key in ("format", "version")] if isinstance(data, dict) else []
    if [type(part) for part in stamp] != [str, int] or stamp != [SEARCH_FORMAT, 1]:
        raise InvalidCertificate(f'this checker reads "{SEARCH_FORMAT}" files of version 1')
    _object(data, "the file", {"format", "version", "nodes"} | PROBLEM_KEYS | _CLAIM_KEYS)
    head = {key: data[key] for key in PROBLEM_KEYS | _CLAIM_KEYS} | {"format": FORMAT, "version": 1}
    head |= {"discrete": [], "squares": [], "multiples": []}
    search = _Search(head, _read(head))
    search.check_root()
    waiting = [(list(search.file.ranges), -math.inf)]
    for node, where in _entries(data["nodes"], "nodes"):
        _object(node, where, {"steps", "split"})
        if not waiting:
            raise _malformed(where, "lies beyond the last leaf of the tree")
        ranges, bound = waiting.pop()
        for step in _entries(node["steps"], f"{where}.steps"):
            if bound < math.inf:  # Otherwise no point is left, and nothing more needs a proof.
                bound = max(bound, search.check_step(*step, ranges))
        bound = max(bound, _floor(search.file.objective, ranges))
        if node["split"] is not None:
            waiting += [(half, bound) for half in _read_halves(node["split"], f"{where}.split", ranges)]
        elif bound < search.claim:
            raise InvalidCertificate(
                f"the leaf {where} does not prove the claim, but only {float(_double(bound, -1))!r}"
            )
    if waiting:
        raise InvalidCertificate("the leaves do not cover the root: the list of nodes ends too early")
    proved = ProvedInfeasible(math.inf) if search.file.bound is None else ProvedBound(search.claim)
    proved.assumed = search.assumed
    return proved


@dataclass
class _Search:
    """`head` is the problem and the claim, as a certificate without multipliers, and `file` is that, read."""

    head: dict[str, Any]
    file: _File
    assumed: Assumed = field(default_factory=dict)

    @property
    def claim(self) -> End:
        return math.inf if self.file.bound is None else self.file.bound

    def check_root(self) -> None:
        """Derive the root's ranges, and note the ends that are not reached as assumed."""
        file, level = self.file, self._read_level(self.head["level"], "level")
        try:
            # Stated ends would stop the derivation early, and what follows from them would be too wide.
            wanted = {x for x, (low, high) in enumerate(file.ranges) if low > -math.inf or high < math.inf}
            aimless = replace(file, ranges=[(ZERO, ZERO)] * len(file.names))
            ranges = _derived_ranges(aimless, file.objective, wanted)
            for variable, side in _unproved_sides(self._inequalities(level), ranges, file.ranges):
                ends = [-math.inf, math.inf]
                ends[side] = float(file.ranges[variable][side])
                self._assume(file.names[variable], *ends)
        except _Contradiction:
            pass

    def check_step(self, step: Any, where: str, ranges: list[Interval]) -> End:
        """Narrow `ranges` as the step proves. Returns its bound on the objective: inf if no point is left."""
        kind = step.get("kind") if isinstance(step, dict) else None
        if not isinstance(kind, str) or kind not in _STEP_KEYS:
            raise _malformed(where, f"needs a `kind`, one of {', '.join(_STEP_KEYS)}")
        _object(step, where, {"kind"} | _STEP_KEYS[kind])
        if kind == "certificate":
            return self._check_whole(step["certificate"], where)
        level = self._read_level(step["level"], f"{where}.level")
        check = self._check_narrowing if kind == "narrowing" else self._check_relaxation
        return check(step, where, ranges, level)

    def _read_level(self, value: Any, where: str) -> End:
        level = math.inf if value is None else _number(value, where)
        if level < self.claim:
            raise InvalidCertificate(f"{where} leaves out points whose objective is below the claimed bound")
        return level

    def _assume(self, name: str, low: float, high: float) -> None:
        old_low, old_high = self.assumed.get(name, (low, high))
        self.assumed[name] = max(low, old_low), min(high, old_high)

    def _inequalities(self, level: End) -> list[Exact]:
        file = self.file
        known = [*file.inequalities, *file.equalities, *(_combination((-ONE, h)) for h in file.equalities)]
        if level < math.inf:
            known.append(_combination((level, {(): (ONE, ZERO)}), (-ONE, file.objective)))
        return [g for g in known if _is_worth_narrowing(g)]

    def _check_whole(self, certificate: Any, where: str) -> End:
        if not isinstance(certificate, dict) or certificate.get("format") != FORMAT:
            raise _malformed(where, f'needs a certificate of the format "{FORMAT}"')
        proved = check_certificate(certificate | {key: self.head[key] for key in PROBLEM_KEYS})
        for name, ends in proved.assumed.items():
            self._assume(name, *ends)
        return proved

    def _check_narrowing(self, step: dict[str, Any], where: str, ranges: list[Interval], level: End) -> End:
        inequalities = self._inequalities(level)
        if step["ranges"] is None:
            if not _is_empty(inequalities, ranges):
                raise InvalidCertificate(f"{where} claims that no point is left, which does not follow")
            return math.inf
        stated = [_range(*entry) for entry in _entries(step["ranges"], f"{where}.ranges", len(ranges))]
        try:
            for variable, _ in _unproved_sides(inequalities, list(ranges), stated):
                raise InvalidCertificate(
                    f"the range of {self.file.names[variable]} in {where} does not follow"
                )
        except _Contradiction:
            return math.inf
        ranges[:] = stated
        return -math.inf

    def _check_relaxation(self, step: dict[str, Any], where: str, ranges: list[Interval], level: End) -> End:
        """Steps 1 and 2 in the node, for the objective, or for x or −x where the step names a `side`."""
        head, count = self.head, len(ranges)
        side = None if step["side"] is None else _index(step["side"], f"{where}.side", 2 * count)
        own = [_range(*entry) for entry in _entries(step["ranges"], f"{where}.ranges", count)]
        inner = list(ranges)
        for entry, place in _entries(step["inverted"], f"{where}.inverted"):
            if side is not None and entry == side // 2:
                raise _malformed(place, "is the variable that the step bounds")
            head = _invert(head, _index(entry, place, count), inner, place)
        if not all(map(_is_within, inner, own)):
            raise InvalidCertificate(f"the ranges of {where} do not hold those of its node")
        sides = [_write_side(k, own[k // 2][k % 2]) for k in range(2 * count)]
        below = [[monomial, -value, radius] for monomial, value, radius in head["objective"]]
        cut = [[[], float(level), 0], *below] if level < math.inf else []
        known = head | {"inequalities": [*sides, cut, *head["inequalities"]]}
        stated = head | {key: step[key] for key in MULTIPLIER_KEYS} | {"version": 2, "level": None}
        stated |= {"bound": step["bound"], "claim": "infeasible" if step["bound"] is None else "bound"}
        for key in _CONSTRAINT_KEYS:
            numbers = _entries(step[key], f"{where}.{key}")
            stated[key] = [known[key][_index(*entry, len(known[key]))] for entry in numbers]
        if side is not None:
            stated["objective"] = _write_side(side, ZERO)
        file = _read(stated)
        centre = [_number(value, where) for value in step["centre"]]
        offsets = [(low - c, high - c) for (low, high), c in zip(inner, centre, strict=True)]
        if not file.is_proved_by(_floor(_residual(file), offsets)):
            raise InvalidCertificate(f"the multipliers of {where} do not prove its bound")
        if file.bound is None or side is None:
            return math.inf if file.bound is None else file.bound
        low, high = ranges[side // 2]
        low, high = (low, min(high, -file.bound)) if side % 2 else (max(low, file.bound), high)
        if low > high:
            return math.inf
        ranges[side // 2] = low, high
        return -math.inf


def _invert(head: dict[str, Any], x: int, ranges: list[Interval], where: str) -> dict[str, Any]:
    """The problem with t = 1/|x| in the place of x, which `ranges` then hold too.

    Each constraint is multiplied by the least power of t > 0 that makes it a polynomial again.
    """
    (low, high), entries = (
        ranges[x],
        (p for matrix in head["matrix_inequalities"] for row in matrix for p in row),
    )
    if low <= 0 <= high or any(x in term[0] for p in (head["objective"], *entries) for term in p):
        raise _malformed(
            where, "needs a variable that is never 0, and is in neither the objective nor a matrix"
        )
    sign, ranges[x] = 1 if low > 0 else -1, (ZERO, 1 / max(low, -high))

    def invert(terms: list[Any]) -> list[Any]:
        powers = [monomial.count(x) for monomial, _, _ in terms]
        most = max(powers, default=0)
        return [
            [[y for y in monomial if y != x] + [x] * (most - power), value * sign**power, radius]
            for (monomial, value, radius), power in zip(terms, powers, strict=True)
        ]

    return head | {key: list(map(invert, head[key])) for key in ("inequalities", "equalities")}


def _write_side(side: int, end: End) -> list[list[Any]]:
    """The terms of x − end for the side 2·x, and of end − x for 2·x + 1. An infinite end gives 0."""
    sign = -1 if side % 2 else 1
    return [[[side // 2], sign, 0], [[], -sign * float(end), 0]] if abs(end) < math.inf else []


def _floor(polynomial: Exact, ranges: list[Interval]) -> End:
    spans = [_enclose_whole(term, monomial, ranges) for monomial, term in polynomial.items()]
    if any(isinstance(low, float) for low, _, _ in spans):
        return -math.inf
    return _collect(((), low, 0, below) for low, _, below in spans)[()][0] if spans else ZERO


def _read_halves(value: Any, where: str, ranges: list[Interval]) -> list[list[Interval]]:
    """The ranges above a split, and those below."""
    variable, at = _list(value, where, 2)
    variable, at = _index(variable, where, len(ranges)), _number(at, where)
    at = min(max(at, ranges[variable][0]), ranges[variable][1])
    return [_with_end(ranges, variable, side, at) for side in (0, 1)]


def _with_end(ranges: list[Interval], variable: int, side: int, end: End) -> list[Interval]:
    low, high = ranges[variable]
    return [*ranges[:variable], (low, end) if side else (end, high), *ranges[variable + 1 :]]


def _unproved_sides(
    inequalities: list[Exact], ranges: list[Interval], stated: list[Interval]
) -> Iterator[tuple[int, int]]:
    """Yield the variable and the side of each stated end that does not follow. `ranges` are narrowed."""
    wanted = {variable for variable, ends in enumerate(ranges) if not _is_within(ends, stated[variable])}
    for _ in range(_ROUNDS):
        _propagate(inequalities, ranges, stated, wanted)
    failed = False  # After one failure, no time is spent on the other ends.
    for variable in sorted(wanted):
        (low, high), (least, most) = ranges[variable], stated[variable]
        for side, reached in enumerate((low >= least, high <= most)):
            end = min(max(stated[variable][side], low), high)
            beyond = _with_end(ranges, variable, 1 - side, end)
            if not reached and (failed := failed or not _is_empty(inequalities, beyond)):
                yield variable, side


def _is_empty(inequalities: list[Exact], ranges: list[Interval]) -> bool:
    """Whether propagation and some bisection show that no point of these ranges meets the inequalities."""
    anywhere, waiting = [(-math.inf, math.inf)] * len(ranges), [list(ranges)]
    for _ in range(1 + _BISECTED_TERMS // (sum(map(len, inequalities)) + 20)):
        part = waiting.pop()
        try:
            if any(_floor(_combination((-ONE, g)), part) > 0 for g in inequalities):
                raise _Contradiction
            _propagate(
                inequalities, part, anywhere, {-1}
            )  # No variable has this number, so it runs to its end.
        except _Contradiction:
            if not waiting:
                return True
            continue
        shares = {
            variable: (ends[1] - ends[0]) / (1 + abs(ends[0]) + abs(ends[1]))
            for variable, ends in enumerate(part)
            if _is_finite(ends)
        }
        if not shares:
            break
        widest = max(shares, key=shares.__getitem__)
        waiting += [_with_end(part, widest, side, sum(part[widest]) / 2) for side in (0, 1)]
    return False


# The command


def _statement(proved: ProvedBound | ProvedInfeasible) -> str:
    if isinstance(proved, ProvedValues):
        side, direction = ("least", -1) if proved.maximize else ("most", 1)
        return (
            f"proved: every constraint holds, with an objective of at {side} "
            f"{float(_double(proved, direction))!r}, for unknowns within "
            f"{float(_double(proved.radius, 1)):.1e} of the saved values"
        )
    if isinstance(proved, ProvedRay):
        return (
            "proved: the objective improves without end along a ray, so no measures satisfy the dual problem"
        )
    claim = "no point is feasible"
    if proved < math.inf:
        claim = f"the objective is at least {float(_double(proved, -1))!r} at every feasible point"
    if not proved.assumed:
        return f"proved: {claim}; no range was assumed"
    ranges = (f"\n  {low!r} <= {name!a} <= {high!r}" for name, (low, high) in proved.assumed.items())
    return f"proved: {claim} within these assumed ranges:{''.join(ranges)}"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python checker.py certificate.json")
    try:
        sys.stdout.write(_statement(check_certificate(sys.argv[1])) + "\n")
    except (InvalidCertificate, OSError) as failure:
        sys.exit(f"not proved: {failure}")
