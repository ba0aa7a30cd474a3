"""Check a saved result of smeiv in exact arithmetic:  python checker.py RESULT

This file needs only the standard library, and takes no code from smeiv. It derives the equations and the
priors from the file's assumptions and samples, follows its lemmas, and compares what they show with the
ends that the file states. docs/checker.md has the argument, and docs/formats.md the keys.

Every step states its conclusion, and comes with multipliers. Those are only hints: they may be rounded or
changed at will, for a wrong one can only fail. All else is an integer or a fraction. Floats serve as
infinities, and as steps and ends of regions, which are exact as they stand. Decimals only make hints.

Exit status: 0 proved, 1 rejected, 2 unreadable, 3 some step is beyond this checker.
"""

import ast
import base64
import copy
import hashlib
import json
import operator
import struct
import sys
import zlib
from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache, cached_property, lru_cache, partial, reduce
from itertools import (
    accumulate,
    chain,
    combinations_with_replacement,
    groupby,
    islice,
    pairwise,
    product,
    repeat,
)
from math import atan, ceil, comb, floor, gcd, inf, isinf, isqrt, lcm, prod
from statistics import median_high, median_low
from typing import Any, NamedTuple

FORMAT, VERSION = "smeiv-result", 5
PROVED, REJECTED, UNREADABLE, BEYOND = range(4)
_MALFORMED = (ArithmeticError, AttributeError, LookupError, MemoryError, RecursionError, SyntaxError)
_ERRORS = (*_MALFORMED, TypeError, ValueError, struct.error, zlib.error)
_IN_ROWS = "in the rows of one version's solver"
_MOST_BYTES, _MOST_DEGREE, _MOST_BOXES = 2**31, 12, 20_000
_MOST_PRIOR_BOXES = 4000
_ROUNDS = 20  # Of a contraction. The library takes fewer, so that its ranges are the wider ones.


class Rejected(Exception):
    """The file states something that does not follow."""


class Beyond(Exception):
    """A step may be right, but this checker cannot show that."""


def require(condition: object, fault: str) -> None:
    """Reject the file unless the condition holds."""
    if not condition:
        raise Rejected(fault)


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Name the place of whatever goes wrong."""
    try:
        yield
    except (Rejected, Beyond) as error:
        raise type(error)(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None
    except _ERRORS as error:
        raise Rejected(f"{place}: it is malformed ({error!r:.120})") from None


# Intervals and polynomials.

Interval = tuple[Any, Any]
Box = Mapping[str, Interval]
Monomial = tuple[str, ...]
LINE, NOTHING, UNIT = (-inf, inf), (inf, -inf), (-1, 1)


def exact(value: Any) -> Any:
    """A number as a fraction, unless it is infinite."""
    if type(value) not in (Fraction, float, int, bool):
        raise TypeError(f"expected a number, not {value!r:.40}")
    return value if type(value) is Fraction or value in LINE else Fraction(value)


def integer_ratio(value: Any) -> tuple[int, int]:
    """The numerator and the denominator of a finite number."""
    top, bottom = (value if type(value) in (int, float) else exact(value)).as_integer_ratio()
    return top, bottom


def whole(values: Iterable[Any]) -> tuple[list[int], int]:
    """Numerators over a common denominator, and that. Whole numbers are far quicker than fractions."""
    pairs = [x.as_integer_ratio() for x in values]
    common = lcm(*{bottom for _, bottom in pairs})
    return [top * (common // bottom) for top, bottom in pairs], common


def divide_up(top: int, bottom: int) -> int:
    """The least whole number that is at least their quotient."""
    return -(-top // bottom)


def root_above(square: Any) -> Fraction:
    """A little more than the square root."""
    top, bottom = square.as_integer_ratio()
    return Fraction(isqrt(top * bottom * 4**80) + 1, bottom * 2**80)


def roots(a: Interval) -> Interval:
    """The range of the square root, where that exists."""
    low, high = (max(exact(end), 0) for end in a)
    return low / root_above(low) if low < inf else inf, high and root_above(high) if high < inf else inf


def meet(a: Interval, b: Interval) -> Interval:
    """The points in both."""
    return max(a[0], b[0]), min(a[1], b[1])


def hull(a: Interval, b: Interval) -> Interval:
    """The least range that holds both."""
    return min(a[0], b[0]), max(a[1], b[1])


def is_closed(a: Interval) -> bool:
    """Whether it has a bound on either side."""
    return bool(-inf < a[0] and a[1] < inf)


def plus(a: Interval, b: Interval) -> Interval:
    """The range of a sum."""
    return exact(a[0]) + exact(b[0]), exact(a[1]) + exact(b[1])


def minus(a: Interval, b: Interval) -> Interval:
    """The range of a difference."""
    return plus(a, (-b[1], -b[0]))


def round_up(x: Any) -> Any:
    """A number of 128 binary digits that is at least x."""
    if x in LINE:
        return x
    top, bottom = x.as_integer_ratio()
    spare = top.bit_length() - bottom.bit_length() - 128
    up, down = 2 ** max(-spare, 0), 2 ** max(spare, 0)
    return Fraction(divide_up(top * up, bottom * down) * down, up)


def outward(a: Interval) -> Interval:
    """A range that holds it, with ends of few digits."""
    return -round_up(-a[0]), round_up(a[1])


def inside(a: Interval, b: Interval) -> bool:
    """Whether the second holds the first."""
    return bool(b[0] <= a[0] and a[1] <= b[1])


def empty(intervals: Iterable[Interval]) -> bool:
    """Whether any has crossed ends."""
    return any(low > high for low, high in intervals)


def times(a: Interval, b: Interval) -> Interval:
    """The range of a product."""
    return _times((exact(a[0]), exact(a[1])), (exact(b[0]), exact(b[1])))


def _times(a: Interval, b: Interval) -> Interval:
    """The same where only infinite ends are floats."""
    ends = [
        x * y if float not in (type(x), type(y)) else x and y and (inf if (x > 0) == (y > 0) else -inf)
        for x in a
        for y in b
    ]
    return min(ends), max(ends)


def reciprocal(a: Interval) -> Interval:
    """The range of 1/x, where x is not 0."""
    if a[0] < 0 < a[1] or a[0] == a[1] == 0:
        return LINE
    low, high = (0 if x in LINE else 1 / exact(x) if x else infinity for x, infinity in zip(a[::-1], LINE))  # noqa: B905
    return low, high


def quotient(a: Interval, b: Interval) -> Interval:
    """The range of a ratio, which says nothing if the denominator can be 0."""
    return LINE if inside((0, 0), b) else times(a, reciprocal(b))


class Poly:
    """A polynomial whose coefficients are the whole numbers `tops` over a positive one, `below`.

    A monomial is the sorted tuple of its factors' names.
    """

    def __init__(self, tops: Mapping[Monomial, int], below: int = 1) -> None:
        self.tops, self.below = {monomial: c for monomial, c in tops.items() if c}, below

    @staticmethod
    def of(terms: Iterable[tuple[Monomial, Fraction | int]]) -> "Poly":
        """The sum of some terms."""
        return total(Poly({monomial: c.numerator}, c.denominator) for monomial, c in terms)

    @cached_property
    def terms(self) -> dict[Monomial, Any]:
        """The coefficients that are not 0, as fractions."""
        return {monomial: Fraction(c, self.below) for monomial, c in self.tops.items()}

    def __add__(self, other: Any) -> "Poly":
        return total([self, poly(other)])

    def __sub__(self, other: Any) -> "Poly":
        return sum_products([(self, 1), (poly(other), -1)])

    def __neg__(self) -> "Poly":
        return Poly({m: -c for m, c in self.tops.items()}, self.below)

    def __mul__(self, other: Any) -> "Poly":
        if isinstance(other, Poly):
            return sum_products([(self, other)])
        top, bottom = integer_ratio(other)
        return Poly({m: c * top for m, c in self.tops.items()}, self.below * bottom if top else 1)

    def __bool__(self) -> bool:
        return bool(self.tops)

    @property
    def degree(self) -> int:
        """0 for a constant."""
        return max(map(len, self.tops), default=0)

    @property
    def largest(self) -> Fraction:
        """The size of its largest coefficient."""
        return Fraction(max(map(abs, self.tops.values())), self.below)

    @property
    def size(self) -> Any:
        """A bound on its size where all variables lie in [−1, 1]."""
        return Fraction(sum(map(abs, self.tops.values())), self.below)

    @property
    def names(self) -> set[str]:
        """Those of its variables."""
        return set(chain(*self.tops))

    def at(self, values: Mapping[str, "Poly"], scale: Any = 1, degree: int = 0) -> "Poly":
        """With these values for some variables. Each term is filled up to `degree` with factors `scale`."""
        known, pairs = {x: values[x] if x in values else var(x) for x in self.names}, []
        for m, c in self.tops.items():
            factors = [*(known[x] for x in m), *(poly(scale) for _ in range(degree - len(m)))]
            *others, last = Poly({(): c}, self.below), *factors
            pairs.append((reduce(operator.mul, others) if others else ONE, last))
        return sum_products(pairs)

    def over(self, box: Box) -> Interval:
        """Its range by interval arithmetic, term by term. Each variable is counted in units of 1/`grid`."""
        ends = {x: [exact(end) for end in box[x]] for x in self.names}
        finite = [end for end in chain(*ends.values()) if type(end) is not float]
        grid, degree, terms = lcm(*(end.denominator for end in finite)), self.degree, [(0, 0)]

        @cache
        def power(name: str, k: int) -> Interval:
            a, b = (x if type(x) is float else x.numerator * grid // x.denominator for x in ends[name])
            return (a**k, b**k) if k % 2 else (max(a, -b, 0) ** k, max(-a, b) ** k)

        for m, c in self.tops.items():
            filled = c * grid ** (degree - len(m))
            terms.append(reduce(_times, (power(x, m.count(x)) for x in set(m)), (filled, filled)))
        low, high = (
            sum(x for x in side if type(x) is float) or Fraction(sum(side), self.below * grid**degree)
            for side in zip(*terms, strict=True)
        )
        return low, high


ZERO, ONE = Poly({}), Poly({(): 1})


def poly(value: Any) -> Poly:
    """A number as a polynomial."""
    if isinstance(value, Poly):
        return value
    top, bottom = integer_ratio(value)
    return Poly({(): top}, bottom)


def var(*names: str) -> Poly:
    """The product of these variables."""
    return Poly({tuple(sorted(names)): 1})


def total(polys: Iterable[Poly]) -> Poly:
    """Their sum."""
    return sum_products((p, 1) for p in polys)


@lru_cache(2**16)
def _merge(m: Monomial, n: Monomial) -> Monomial:
    return tuple(sorted(m + n))


def sum_products(pairs: Iterable[tuple[Poly, Any]]) -> Poly:
    """The sum of the products of some pairs. The second of a pair is a polynomial or a number."""
    products: list[tuple[Any, Any, int]] = []
    for a, b in pairs:
        if isinstance(b, Poly):
            products += [(a.tops, b.tops.items(), a.below * b.below)] if a.tops and b.tops else []
        elif (ratio := integer_ratio(b))[0] and a.tops:
            products.append((a.tops, [((), ratio[0])], a.below * ratio[1]))
    below = lcm(*{own for _, _, own in products})
    sums: dict[Monomial, int] = defaultdict(int)
    for left, right, own in products:
        factor = below // own
        for n, top in right:
            d = top * factor
            for m, c in left.items():
                sums[_merge(m, n) if n else m] += c * d
    return Poly(sums, below)


def dot(polys: Sequence[Poly], numbers: Sequence[Any]) -> Poly:
    """A linear combination."""
    return sum_products((p, c) for p, c in zip(polys, numbers, strict=True) if c)


def quadratic_form(entry: Callable[[Any], Poly], terms: Iterable[tuple[Any, Any, Any]]) -> Poly:
    """Σ c·entry(a)·entry(b) over the terms (a, b, c), with one product of entries for each a."""
    by_first = defaultdict(list)
    for a, b, c in terms:
        by_first[a].append((entry(b), c))
    return sum_products((entry(a), sum_products(own)) for a, own in by_first.items())


def centre_box(box: Box) -> dict[str, Poly]:
    """Each variable of a finite box, in one of the same name that lies in [−1, 1]."""
    ends = {x: (Fraction(a), Fraction((float(a) + float(b)) / 2), Fraction(b)) for x, (a, b) in box.items()}
    return {x: var(x) * max(b - c, c - a) + c for x, (a, c, b) in ends.items()}


def convolve(*factors: Sequence[Poly]) -> list[Poly]:
    """The product of polynomials in s, each a list of coefficients in rising powers."""
    out = [ONE]
    for factor in factors:
        powers = range(len(out) + len(factor) - 1)
        out = [
            total(a * factor[k - i] for i, a in enumerate(out) if 0 <= k - i < len(factor)) for k in powers
        ]
    return out


def divide_polynomials(dividend: Sequence[Poly], monic: Sequence[Poly]) -> tuple[list[Poly], list[Poly]]:
    """Their quotient and remainder."""
    left, quotient, n = list(dividend), list[Poly](), len(monic) - 1
    while len(left) > n:
        quotient.insert(0, left.pop())
        for k in range(n):
            left[k - n] -= quotient[0] * monic[k]
    return quotient, left


def inverse(matrix: Sequence[Sequence[Any]], kind: Any = Fraction) -> list[list[Any]]:
    """By Gauss and Jordan. With another `kind` of number than fractions, it is only a hint."""
    n = len(matrix)
    require(all(len(row) == n for row in matrix), "a matrix is not square")
    rows = [[*map(kind, row), *(kind(i == j) for j in range(n))] for i, row in enumerate(matrix)]
    for i in range(n):
        rows[i:] = sorted(rows[i:], key=lambda row: -abs(row[i]))
        require(rows[i][i], "a matrix is singular")
        pivot = [x / rows[i][i] for x in rows[i]]
        rows = [[x - row[i] * y for x, y in zip(row, pivot, strict=True)] if row[i] else row for row in rows]
        rows[i] = pivot
    return [row[n:] for row in rows]


# The values in a file.


def unpack_bytes(entry: Any) -> bytes:
    """The eight bytes of each number of an array."""
    size, stream = 8 * prod(entry["shape"]), zlib.decompressobj()
    raw = stream.decompress(base64.b64decode(entry["data"]), min(max(size, 0), _MOST_BYTES) + 1)
    if len(raw) != size or min(entry["shape"]) < 0 or max(entry["shape"]) > max(size, 2**16):
        raise ValueError("an array does not have its shape")
    return raw


def array(entry: Any, missing: bool = False) -> list[Any]:
    """A list of doubles, or of rows of them. NaN is refused, unless it may stand for `missing`."""
    raw, (count, *width) = unpack_bytes(entry), entry["shape"]
    values = struct.unpack(f"<{len(raw) // 8}d", raw)
    if not missing and any(x != x for x in values):
        raise ValueError("an array holds NaN")
    return [values[i * width[0] : (i + 1) * width[0]] for i in range(count)] if width else list(values)


def table(entry: Any, length: int) -> list[Sequence[int]]:
    """Lists of so many integers each. They are saved by bytes, with the sign in the lowest bit."""
    raw = unpack_bytes(entry)
    words, count = bytearray(len(raw)), len(raw) // 8
    for i in range(8):
        words[i::8] = raw[i * count : (i + 1) * count]
    every = int.from_bytes(words, "little")  # All words are decoded at once.
    signs = every & int.from_bytes((1).to_bytes(8) * count)
    signed = ((every ^ signs) >> 1) ^ (signs * (2**64 - 1))
    values = struct.unpack(f"<{count}q", signed.to_bytes(len(raw), "little"))
    require(entry["shape"][1:] == [length], "a table of multipliers has the wrong length")
    return [values[i * length : (i + 1) * length] for i in range(entry["shape"][0])]


def positions(runs: Any, end: int) -> list[int]:
    """The increasing numbers in runs [first, last]."""
    limits = [-1, *(x for first, last in runs for x in (first, last)), end]
    require(
        all(a < b or (i % 2 and a == b) for i, (a, b) in enumerate(pairwise(limits))), "runs out of order"
    )
    return [k for first, last in runs for k in range(first, last + 1)]


@lru_cache(2**12)
def monomial(text: str) -> Poly:
    """From a text such as "x*y", or "1"."""
    require(text.count("*") < 2 * _MOST_DEGREE, "a monomial has too high a degree")
    return var(*(name for name in text.split("*") if name != "1"))


def polynomial(terms: Mapping[str, Any]) -> Poly:
    """From the coefficient of each monomial."""
    return total(monomial(text) * c for text, c in terms.items())


def nearest(given: Poly, known: Sequence[Poly]) -> int:
    """The file names a constraint by its rounded coefficients. Whichever known one is taken, it holds."""
    return min(range(len(known)), key=lambda i: (known[i] - given).size)


def interval(ends: Sequence[Any]) -> Interval:
    """From a pair in which null is infinite."""
    low, high = ends
    return -inf if low is None else exact(low), inf if high is None else exact(high)


# The model: what the assumptions say of the coefficients.

_SWITCHES = ("common_denominator", "offset", "drift", "input_offset", "at_rest")
Group = tuple[list[str], dict[int, list[str]]]
"""The names in one denominator, and in the numerator of each input that has it."""


def names_in(groups: list[list[Group]]) -> list[str]:
    """The parameters of these outputs, in the order of a result."""
    return [name for alpha, betas in chain(*groups) for name in chain(alpha, *betas.values())]


class Model:
    """The structure and the priors. `values` has every parameter in those that no equality determines."""

    def __init__(self, assumptions: Mapping[str, Any]) -> None:
        self.given = given = assumptions["structure"]
        self.priors, treatment = assumptions["priors"], assumptions["treatment"]
        self.orders, self.held = given["order"], given["intersample"] == "hold"
        require(all(0 <= n <= _MOST_DEGREE for row in self.orders for n in row), "an order is out of range")
        switches = [given[key] for key in _SWITCHES]
        require(
            {*map(type, switches)} == {bool} and given["intersample"] in ("hold", "smooth"),
            "a switch is unclear",
        )
        self.single, trends = len(self.orders) == len(self.orders[0]) == 1, not treatment["detrend"]
        self.drift, self.input_offset = (given[key] and trends for key in ("drift", "input_offset"))
        self.offset = (given["offset"] or self.drift) and trends
        filtered = not trends or treatment["average"] != 1 or treatment["whiten"]
        self.at_rest = given["at_rest"] and not (filtered or self.input_offset)
        self.delays = [interval(d if isinstance(d, list) else (d, d)) for d in given["delay"]]
        require(all(0 <= low <= high for low, high in self.delays), "a delay is out of range")
        self.groups = self.tustin_groups = self._groups(given["relative_degree"])
        self.names = names_in(self.groups)
        self.tustin = {name: var(name) for name in self.names}
        if correction := assumptions["discretization_error"].get("correction"):
            self.tustin_groups = self._groups(
                [[min(r, self.held) for r in row] for row in given["relative_degree"]]
            )
            rows = zip(names_in(self.tustin_groups), array(correction["matrix"]), strict=True)
            self.tustin = {name: dot([ONE, *map(var, self.names)], row) for name, row in rows}
        self.ranges = dict.fromkeys(self.names, LINE)
        self.gains: list[tuple[str, str, Interval]] = []
        self.inequalities: list[Poly] = []
        self.equalities: list[Poly] = []
        self._read_priors()
        self.values = {name: var(name) for name in self.names}
        for equality in [var(x) - a for x, (a, b) in self.ranges.items() if a == b] + self.equalities:
            self._eliminate(equality.at(self.values))
        self.inequalities = [g.at(self.values) for g in self.inequalities]
        self.equalities = [h.at(self.values) for h in self.equalities]
        self.equalities += [self.values[x] - a for x, (a, b) in self.ranges.items() if a == b]

    def label(self, name: str, *channel: int) -> str:
        """The name of something that belongs to an output or a channel."""
        return name if self.single else f"{name}[{','.join(str(i + 1) for i in channel)}]"

    def delay_name(self, j: int) -> str:
        """The row of an input's delay."""
        return "delay" if len(self.delays) == 1 else f"delay[{j + 1}]"

    def _groups(self, degrees: Any) -> list[list[Group]]:
        out: list[list[Group]] = [[] for _ in self.orders]
        for m, j, n in ((m, j, n) for m, row in enumerate(self.orders) for j, n in enumerate(row) if n):
            shared = self.given["common_denominator"]
            if not (shared and out[m]):
                out[m].append(([self.label(f"alpha{i}", *(m, j)[: 2 - bool(shared)]) for i in range(n)], {}))
            require(len(out[m][-1][0]) == n and 0 <= degrees[m][j] <= n, "the orders do not agree")
            out[m][-1][1][j] = [self.label(f"beta{i}", m, j) for i in range(n + 1 - degrees[m][j])]
        return out

    def _read_priors(self) -> None:
        priors, gain = self.priors, self.priors["dc_gain"]
        for name, ends in [*((x, (v, v)) for x, v in priors["fixed"].items()), *priors["ranges"].items()]:
            self.ranges["".join(name.split())] = meet(self.ranges["".join(name.split())], interval(ends))
        for m, (alpha, betas) in ((m, group) for m, own in enumerate(self.groups) for group in own):
            self._poles(alpha)
            for j, beta in betas.items():
                if ends := gain.get(f"{m + 1},{j + 1}") if isinstance(gain, dict) else gain:
                    self._gain(alpha[0], beta[0], *interval(ends))
        for given in priors["constraints"]:
            if not isinstance(given, str):
                self.inequalities.append(
                    total(monomial("*".join(["1", *names])) * c for names, c, _ in given)
                )
                continue
            tree: Any = ast.parse(given.strip().replace("^", "**"), mode="eval").body
            sides = pairwise(map(self._parse_node, [tree.left, *tree.comparators]))
            for relation, (left, right) in zip(tree.ops, sides, strict=True):
                sign = {ast.Eq: 1, ast.GtE: 1, ast.Gt: 1, ast.LtE: -1, ast.Lt: -1}[type(relation)]
                (self.equalities if type(relation) is ast.Eq else self.inequalities).append(
                    (left - right) * sign
                )
        require(all(g.names <= self.ranges.keys() for g in self.inequalities), "a prior has an unknown name")

    def _gain(self, alpha: str, beta: str, low: Any, high: Any) -> None:
        self.gains.append((alpha, beta, (low, high)))
        sides = [
            (var(beta) - var(alpha) * end) * sign for sign, end in ((1, low), (-1, high)) if end not in LINE
        ]
        if low == high:
            self.equalities.append(sides[0])
        else:
            self.inequalities += [side if self.priors["stable"] else side * var(alpha) for side in sides]
            self.inequalities += [sides[0] * sides[1]] if len(sides) == 2 else []

    def _poles(self, alpha: list[str]) -> None:
        n, monic, speed = len(alpha), [*map(var, alpha), ONE], self.priors["max_pole_speed"]
        if self.priors["stable"]:
            self.ranges |= {name: meet(self.ranges[name], (0, inf)) for name in alpha}
            self.inequalities += hurwitz_minors(monic)
        if speed is not None:
            require(speed > 0, "the pole speed is not positive")
            for i, name in enumerate(alpha):  # Any larger limit holds too, and proofs use the second.
                limit = max(
                    comb(n, i) * exact(speed) ** (n - i), exact(comb(n, i) * speed ** (n - i) * (1 + 1e-14))
                )
                self.ranges[name] = meet(self.ranges[name], (-limit, limit))
            # s = speed·(1 + w)/(1 − w) takes the left half-plane to the disc.
            plus, minus = [ONE, ONE], [ONE, -ONE]
            parts = [
                convolve([a * exact(speed) ** (i - n)], *[plus] * i, *[minus] * (n - i))
                for i, a in enumerate(monic)
            ]
            image = list(map(total, zip(*parts, strict=True)))
            self.inequalities += [*image, *hurwitz_minors(image)]

    def _parse_node(self, node: ast.expr) -> Poly:
        match node:
            case ast.Constant(value=value):
                return poly(value)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._parse_node(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(op=ast.Pow(), left=left, right=ast.Constant(value=int(power))):
                base = self._parse_node(left)
                require(power * max(base.degree, 1) <= _MOST_DEGREE, "a prior has too high a degree")
                return prod([base] * power, start=ONE)
            case ast.BinOp(op=ast.Div(), left=left, right=right) if not (
                below := self._parse_node(right)
            ).degree:
                return self._parse_node(left) * (1 / exact(below.terms[()]))
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() as op, left=left, right=right):
                action = {ast.Add: Poly.__add__, ast.Sub: Poly.__sub__, ast.Mult: Poly.__mul__}[type(op)]
                return action(self._parse_node(left), self._parse_node(right))
        return var(self.names[self.names.index("".join(ast.unparse(node).split()))])

    def _eliminate(self, h: Poly) -> None:
        """A linear equality within one output determines the last of its parameters."""
        if h.degree == 1 and any(h.names <= set(names_in([own])) for own in self.groups):
            last = max(h.names, key=self.names.index)
            solved = {last: var(last) - h * (1 / exact(h.terms[last,]))}
            self.values = {name: value.at(solved) for name, value in self.values.items()}

    def constraints(self, ranges: Box) -> list[Poly]:
        """All that is known to be ≥ 0, given these ranges of the parameters."""
        out = [*self.inequalities, *self.equalities, *(-h for h in self.equalities)]
        for x, (low, high) in ((self.values[name], ranges[name]) for name in self.names):
            sides = [(x - end) * sign for sign, end in ((1, low), (-1, high)) if end not in LINE]
            out += [*sides, sides[0] * sides[1]] if len(sides) == 2 else sides
        return out

    def narrow_rows(self, rows: dict[str, Interval], wanted: Box) -> dict[str, Interval]:
        """The rows as the priors narrow them, until they are within those `wanted` or that stalls."""
        constraints = self.constraints(self.ranges)
        for _ in range(4 * len(self.names)):
            if empty(before := list(rows.values())) or all(inside(rows[x], wanted[x]) for x in wanted):
                break
            rows |= {name: meet(rows[name], value.over(rows)) for name, value in self.values.items()}
            rows |= {b: meet(rows[b], times(g, rows[a])) for a, b, g in self.gains if not {*g} & {*LINE}}
            for g in constraints:
                if g.over(rows)[1] < 0:
                    return dict.fromkeys(rows, NOTHING)
                for x in sorted(g.names):
                    rows[x] = solve_for(g, x, rows)
            for x in () if empty(rows.values()) else self.names:
                rows[x] = shave([g for g in constraints if x in g.names], x, rows, wanted[x])
            if list(rows.values()) == before:
                break
        return rows


def solve_for(g: Poly, x: str, rows: Box) -> Interval:
    """The range of x where g ≥ 0, if g is linear in x."""
    rest = g.at({x: ZERO})
    slope = (g - rest).at({x: ONE})
    if g - rest - slope * var(x):
        return rows[x]
    least, most = quotient((-rest).over(rows), size := slope.over(rows))
    return meet(rows[x], (least, inf) if size[0] > 0 else (-inf, most))


def shave(constraints: Sequence[Poly], x: str, rows: Box, wanted: Interval) -> Interval:
    """The range of x, with each wanted end beyond which these constraints g ≥ 0 cannot all hold."""
    (low, high), box = rows[x], {name: rows[name] for g in constraints for name in sorted(g.names)}
    if constraints and empty([wanted]):
        return NOTHING if refutes(constraints, box) else rows[x]
    if (
        constraints
        and low < wanted[0]
        and refutes(constraints, box | {x: (low, wanted[0])}, (x, wanted[0], -1))
    ):
        low = wanted[0]
    if (
        constraints
        and wanted[1] < high
        and refutes(constraints, box | {x: (wanted[1], high)}, (x, wanted[1], 1))
    ):
        high = wanted[1]
    return low, high


def refutes(constraints: Sequence[Poly], box: Box, face: tuple[str, Any, int] | None = None) -> bool:
    """Show by bisection that some g is negative at each point of a box, but for those on one `face`.

    That is a variable, its value there, and the direction in which the box lies. With g = g₀ + distance·g₁,
    g is negative off the face wherever g₀ ≤ 0 and g₁ < 0, even if it vanishes on it.
    """
    pairs, names, waiting = [], list(box), deque([(dict(box), 0)])
    for g in constraints if face else ():
        assert face is not None
        x, end, direction = face
        moved = g.at({x: var(x) * direction + end})
        slope = Poly.of(
            (key[: key.index(x)] + key[key.index(x) + 1 :], c) for key, c in moved.terms.items() if x in key
        )
        pairs.append((moved.at({x: ZERO}), slope.at({x: (var(x) - end) * direction})))
    for _ in range(_MOST_PRIOR_BOXES):
        if not waiting:
            return True
        own, depth = waiting.popleft()
        if any(highest(g, own) < 0 for g in constraints):
            continue
        if any(highest(rest, own) <= 0 and highest(slope, own) < 0 for rest, slope in pairs):
            continue
        point = {name: (value := middle_of(ends), value) for name, ends in own.items()}
        if all(g.over(point)[0] >= 0 for g in constraints):
            return False
        name = names[depth % len(names)]
        halves = {(own[name][0], point[name][0]), (point[name][0], own[name][1])}
        waiting += [(own | {name: half}, depth + 1) for half in halves]
    return False


def middle_of(ends: Interval) -> Fraction:
    """A point within a range, which lies ever further out along one without an end."""
    low, high = map(exact, ends)
    if is_closed(ends):
        return Fraction(low + high, 2)
    return Fraction(0 if low < 0 < high else 2 * low + 1 if low >= 0 else 2 * high - 1)


def highest(g: Poly, box: Box) -> Any:
    """A bound above a polynomial on a box, by expanding it about each range's middle or only finite end."""
    centres = {
        x: middle_of(box[x]) if is_closed(box[x]) else exact(min(*box[x], key=abs))
        for x in g.names
        if box[x] != LINE
    }
    moved = {x: plus(box[x], (-centres.get(x, 0),) * 2) for x in g.names}
    return min(g.over(box)[1], g.at({x: var(x) + c for x, c in centres.items()}).over(moved)[1])


def hurwitz_minors(a: Sequence[Poly]) -> list[Poly]:
    """With no root to the right and a[i] ≥ 0, no minor of the Hurwitz matrix is negative (Asner, 1970)."""
    n = len(a) - 1

    @cache
    def minor(columns: tuple[int, ...]) -> Poly:
        row = len(columns) - 1
        return total(
            a[n - k] * (minor(columns[:i] + columns[i + 1 :]) if row else 1) * (-1) ** (row + i)
            for i, column in enumerate(columns)
            if 0 <= (k := 2 * column - row + 1) <= n
        )

    leading = [minor(tuple(range(size))) for size in range(n - 1, 2, -2) if n <= 8]
    return leading + [a[i] * a[i + 1] - a[i - 1] * a[i + 2] for i in range(1, n - 1)]


# The record: what the assumptions say of the signals.

Values = list[Any]


_SPARE_BITS = 128  # Below a column's unit, for quotients that have no common denominator of a useful size.


class Column(NamedTuple):
    """A number for each sample. Times the positive `below`, each lies within `error` of its entry in `tops`.

    Only a delay of part of a step leaves an error.
    """

    tops: list[int]
    below: int = 1
    error: int = 0

    @staticmethod
    def of(values: Iterable[Any]) -> "Column":
        """Exactly these numbers."""
        return Column(*whole(values))

    def cut(self, part: slice) -> "Column":
        """Some of its samples."""
        return self._replace(tops=self.tops[part])

    def sizes(self) -> "Column":
        """The absolute values."""
        return self._replace(tops=list(map(abs, self.tops)))

    def plus(self, value: Any) -> "Column":
        """With a constant added."""
        return mix((1, self), (value, Column([1] * len(self.tops))))

    def bound(self) -> Fraction:
        """A bound on the absolute values."""
        return Fraction(max(map(abs, self.tops), default=0) + self.error, self.below)


def mix(*terms: tuple[Any, Column]) -> Column:
    """A linear combination."""
    factors, below = whole(Fraction(factor) / column.below for factor, column in terms)
    pairs = [(factor, column) for factor, (_, column) in zip(factors, terms, strict=True)]
    error = sum(abs(factor) * column.error for factor, column in pairs)
    return Column(combined(*((factor, column.tops) for factor, column in pairs)), below, error)


def align(columns: Sequence[Column]) -> tuple[list[list[int]], int, int]:
    """Their tops over a common denominator, that, and the largest error."""
    below = lcm(*(column.below for column in columns))
    tops = [combined((below // column.below, column.tops)) for column in columns]
    return tops, below, max(below // column.below * column.error for column in columns)


def join(columns: Sequence[Column]) -> Column:
    """One after the other."""
    tops, below, error = align(columns)
    return Column(list(chain(*tops)), below, error)


def pick(extreme: Callable[[Sequence[int]], int], columns: Sequence[Column]) -> Column:
    """For each sample, the `min` or the `max` of their values."""
    tops, below, error = align(columns)
    return Column(list(map(extreme, zip(*tops, strict=True))), below, error)


def mean(column: Column, length: int) -> Column:
    """Over each run of so many values."""
    if length == 1:
        return column
    sums = [0, *accumulate(column.tops)]
    return Column(list(map(operator.sub, sums[length:], sums)), column.below * length, column.error * length)


class Clock:
    """The times of one experiment, and the end of its last step. Times within `slop` count as the same."""

    def __init__(self, steps: Sequence[float], held: bool, largest: float) -> None:
        self.steps, self.held = [*steps, steps[-1]], held
        self._lengths, self._scale = whole(self.steps)
        self._ticks = [0, *accumulate(self._lengths)]
        self.times, shortest = Column(self._ticks, self._scale), Fraction(min(steps))
        # The last digits of the clock, but never a share of a step that would change the response.
        self.slop = shortest / 10**6 + min(exact(largest) / 2**50, shortest / 2**10)
        self.places = lru_cache(2)(self._places)

    def _counts(self, shift: Fraction, strictly: bool = False) -> list[int]:
        """For each time, how many samples lie up to so much after it, or `strictly` before that."""
        ticks, count = (
            ceil(shift * self._scale) - 1 if strictly else floor(shift * self._scale),
            len(self.steps),
        )
        return [bisect_right(self._ticks, t + ticks, 0, count) for t in self._ticks]

    def _places(self, delay: Fraction) -> list[tuple[int, int]]:
        """For each delayed time: the sample before it, or −1, and the ticks since then.

        Those are multiplied by the denominator of the delay.
        """
        parts, ticks = delay.denominator, self._ticks
        late, slop = delay.numerator * self._scale, floor(self.slop * self._scale * parts)
        found = zip(self._counts(self.slop - delay), ticks, strict=True)
        past = [(count - 1, (t - ticks[count and count - 1]) * parts - late) for count, t in found]
        return [(k, since if since > slop else 0) for k, since in past]

    def early(self, delay: Any) -> int:
        """How many samples come before their delayed input was recorded."""
        return sum(k < 0 for k, _ in self.places(delay)[:-1]) if delay else 0

    def delay_column(self, column: Column, delay: Any, kept: slice) -> Column:
        """The `kept` samples of a delayed input, which is 0 at first.

        A smooth one is interpolated, and a held one averaged over each step.
        """
        v, below, error = column
        if not (delay and any(v)):
            return column.cut(kept)
        places = self.places(delay)
        if not any(since for _, since in places[:-1]):
            return column._replace(tops=[0 if k < 0 else v[k] for k, _ in places[:-1][kept]])
        steps = [length * delay.denominator for length in self._lengths]
        if self.held:
            area = [0, *accumulate(map(operator.mul, v, steps))]
            ends = pairwise((k, 0 if k < 0 else area[k] + since * v[k]) for k, since in places)
            quotients = [
                (v[i], 1) if i >= 0 and len(set(v[i : k + 1])) == 1 else (b - a, step)
                for ((i, a), (k, b)), step in zip(ends, steps, strict=True)
            ]
        else:
            rises = [*map(operator.sub, v[1:], v), 0]
            quotients = [
                (0, 1) if k < 0 else (v[k] * steps[k] + rises[k] * since, steps[k])
                for k, since in places[:-1]
            ]
        require(not error, "a signal is delayed twice")
        tops, rests = zip(
            *(divmod(top << _SPARE_BITS, bottom) for top, bottom in quotients[kept]), strict=True
        )
        return Column(list(tops), below << _SPARE_BITS, int(any(rests)))

    def kinks(self, columns: Sequence[Column], nodes: Sequence[Fraction]) -> Column:
        """At least how far some exact columns together lie from their chords between neighbouring delays.

        A kink that changes the slope by c is worth c·(high − low)/4. A held sample is the difference of an
        integral at two times, over a step.
        """
        zeros = [0] * len(self.steps)
        changes, found, spread = Column(zeros), [Column(zeros)], Fraction(0)
        for v, below, _ in columns:
            spread += Fraction(max(*v, 0) - min(*v, 0), below)
            if self.held:
                own = Column([abs(b - a) for a, b in pairwise([0, *v])], below)
            else:
                slopes = pairwise(
                    [(0, 1), *zip(map(operator.sub, v[1:], v), self._lengths, strict=False), (0, 1)]
                )
                own = self._per_time([(abs(b * g - a * h), g * h) for (a, g), (b, h) in slopes], below)
            changes = mix((1, changes), (1, own))
        sums = [0, *accumulate(changes.tops)]
        for low, high in pairwise(nodes):
            spans = zip(self._counts(self.slop - high), self._counts(-self.slop - low, True), strict=True)
            if any(out := [sums[end] - sums[begin] if begin < end else 0 for begin, end in spans]):
                both = zip(map(operator.add, out, out[1:]), self._lengths, strict=True)
                own = self._per_time(both, changes.below) if self.held else Column(out[:-1], changes.below)
                found.append(mix(((high - low) / 4, own)))
        return pick(min, [pick(max, found), Column(zeros).plus(spread)])

    def _per_time(self, pairs: Iterable[tuple[int, int]], below: int) -> Column:
        """At least each top/below, divided by a time of so many ticks."""
        spare = _SPARE_BITS + self._ticks[-1].bit_length()
        return Column([divide_up(top * self._scale << spare, ticks) for top, ticks in pairs], below << spare)


class Signal(NamedTuple):
    """Sample k lies within radii[k] of centres[k], in this unit. The radius of a missing one is None."""

    unit: Fraction
    centres: list[int]
    radii: list[Any]

    def copy(self) -> "Signal":
        """One that can be changed."""
        return Signal(self.unit, list(self.centres), list(self.radii))

    def within(self, k: int, centre: int, radius: int) -> bool:
        """Whether this band holds that of sample k."""
        return self.radii[k] is not None and abs(self.centres[k] - centre) + self.radii[k] <= radius

    @staticmethod
    def of(centres: Column, radii: Column | None = None) -> "Signal":
        """Bands that hold these, on a grid far finer than doubles."""
        radii = radii or Column([0] * len(centres.tops))
        size = max(centres.bound(), radii.bound())
        unit = Fraction(2) ** (size.numerator.bit_length() - size.denominator.bit_length() - 110)
        radii = radii.plus(Fraction(centres.error, centres.below) + Fraction(radii.error, radii.below))
        (top, bottom), (step, below) = ((unit * own.below).as_integer_ratio() for own in (centres, radii))
        parts = [divmod(c * bottom, top) for c in centres.tops]
        wider = [
            divide_up(r * below, step) + bool(rest) for r, (_, rest) in zip(radii.tops, parts, strict=True)
        ]
        return Signal(unit, [centre for centre, _ in parts], wider)


def inner(a: Iterable[Any], b: Iterable[Any]) -> Any:
    """Their inner product."""
    return sum(map(operator.mul, a, b))


def combined(*terms: tuple[Any, Values]) -> Values:
    """A linear combination of lists."""
    (length,) = {len(column) for _, column in terms}
    parts = [
        column if factor == 1 else map(operator.mul, column, repeat(factor))
        for factor, column in terms
        if factor and any(column)
    ]
    return list(reduce(partial(map, operator.add), parts)) if parts else [0] * length


class Experiment(NamedTuple):
    """The samples that remain after the known delays, and the first of them that all delays leave."""

    clock: Clock
    rows: range
    stated: slice
    start: int
    elapsed: Fraction


class Sweep(NamedTuple):
    """An experiment's input at the delay (low + high)/2 + δ·(high − low)/2, less δ·slope.

    It lies within `radius` of `centre`. Without its noise, it lies within `between` of a weighted mean of
    the `nodes`, whose weights are the same for all samples.
    """

    centre: Column
    radius: Column
    slope: Column
    nodes: list[Column]
    between: Column


class Record:
    """The bands of the signals: after the delays, then filtered, then thinned.

    With bounds on the noise's root mean square, which are in `rms`, the bands leave the noise out.
    """

    def __init__(self, model: Model, assumptions: Mapping[str, Any], data: Mapping[str, Any]) -> None:
        self.model, self._assumptions, treatment = model, assumptions, assumptions["treatment"]
        self.average, self.detrend, self.stride = (treatment[key] for key in ("average", "detrend", "stride"))
        require(min(self.average, self.stride) >= 1 and self.detrend >= 0, "a filter is out of range")
        self.whiten = list(map(Fraction, treatment["whiten"]))
        self.window = self.average + self.detrend // 2 * 2 + len(self.whiten)
        self.outliers = range(treatment["outliers"]).stop
        self.rms: dict[str, list[Fraction]] = {}
        if "output_rms" in assumptions:
            self.rms = {side: list(map(Fraction, assumptions[f"{side}_rms"])) for side in ("output", "input")}
            require(min(chain(*self.rms.values())) >= 0, "a noise bound is negative")
        require(not (self.outliers or self.stride > 1 if self.rms else self.whiten), "the bounds are mixed")
        self._known: Values = [low if low == high else 0 for low, high in model.delays]
        self.names = data["outputs"], data["inputs"]
        self.u: list[Values] = []
        self.y: list[Values] = []
        self._whole: list[tuple[Clock, slice]] = []
        self.experiments: list[Experiment] = []
        steps = list(
            map(self._add, data["samples"] if isinstance(data["samples"], list) else [data["samples"]])
        )
        shapes = (len(self.u), len(model.delays)), (len(self.y), len(model.orders))
        digest = hashlib.sha256(repr((*shapes, *(map(len, steps) if steps[1:] else ()))).encode())
        for x in chain([*chain(*steps)][:-1], *self.u, *self.y):
            digest.update(struct.pack("<d", x + 0.0 if x == x else inf))
        require(digest.hexdigest() == data["digest"], "the samples do not match their digest")
        self.excluded = positions(treatment["excluded"], len(self.y))
        self.input, self.sweeps = cache(self._input), cache(self._sweeps)

    def _add(self, samples: Mapping[str, Any]) -> Values:
        model, u, y, time = self.model, array(samples["u"]), array(samples["y"], True), samples["time"]
        t = array(time) if isinstance(time, dict) else [0.0, time * (len(u) - 1)]
        steps = [b - a for a, b in pairwise(t)] if isinstance(time, dict) else [time] * (len(u) - 1)
        require(len(u) == len(y) == len(steps) + 1 and min(steps) > 0, "the samples' times are wrong")
        require((len(u[0]), len(y[0])) == (len(model.delays), len(model.orders)), "the channels are wrong")
        whole = Clock(steps, model.held, largest := max(map(abs, t)))
        early = 0 if model.at_rest else whole.early(max(self._known))
        clock = Clock(whole.steps[early:-1], model.held, largest) if early else whole
        start = 0 if model.at_rest else clock.early(max(high * (low < high) for low, high in model.delays))
        rows, done = (
            range(len(self.u) + early, len(self.u) + len(u)),
            sum(len(e.rows) for e in self.experiments),
        )
        require(len(rows) - start > self.window, "a delay or a filter is as long as the record")
        self.experiments.append(
            Experiment(
                clock,
                rows,
                slice(done, done + len(rows)),
                start,
                Fraction(whole.times.tops[early], whole.times.below),
            )
        )
        self._whole.append((whole, slice(len(self.u), rows.stop)))
        self.u, self.y = self.u + u, self.y + y
        return [*steps, steps[-1]]

    def _read_channel(self, side: str, channel: int) -> list[Column]:
        """The measured values, their noise's middle and radius, and 1 at each gap; after the known delays."""
        raw = [row[channel] for row in (self.u if side == "input" else self.y)]
        point = Fraction(self.model.given["operating_point"][channel] if side == "input" else 0)
        samples, zeros = Column.of(x if x == x else 0 for x in raw), Column([0] * len(raw))
        measured, missing = samples.plus(-point), Column([int(x != x) for x in raw])

        def delay_column(column: Column) -> Column:
            delay = self._known[channel] if side == "input" else 0
            pairs = zip(self._whole, self.experiments, strict=True)
            return join(
                [
                    clock.delay_column(column.cut(part), delay, slice(-len(e.rows), None))
                    for (clock, part), e in pairs
                ]
            )

        if self.rms:
            return list(map(delay_column, (measured, zeros, zeros, missing)))
        if "center" in (given := self._assumptions[f"{side}_noise"][channel]):
            centres, radii = Column.of(array(given["center"])), array(given["radius"])
            require(len(radii) == len(centres.tops) and min(radii) >= 0, "a noise bound is negative")
            require(side == "output" or max(radii) < inf, "an input's noise has no bound")
            finite, missing = (
                Column.of(r if r < inf else 0 for r in radii),
                Column([int(r == inf) for r in radii]),
            )
            return [values := delay_column(measured), mix((1, values), (-1, centres)), finite, missing]
        lower, upper, share = (Fraction(given[key]) for key in ("lower", "upper", "relative"))
        require(lower <= upper and share >= 0, "a noise bound is negative")
        middle = (lower + upper) / 2
        radius = mix((share, samples.sizes())).plus(upper - middle)
        # Wider bands hold too. Proofs are made for these, which allow for the rounding of doubles.
        inputs = (
            array(g["radius"]) if "radius" in g else g.values() for g in self._assumptions["input_noise"]
        )
        digits, rounding = 6 if any(map(any, inputs)) else 9, Fraction(15, 2**52)
        least = measured.plus(-middle).bound() / 10**digits if side == "output" else 0
        noisy = measured._replace(
            tops=[r and abs(x) for x, r in zip(measured.tops, radius.tops, strict=True)]
        )
        radius = pick(max, [mix((1 + 2 * rounding, radius), (rounding, noisy)), zeros.plus(least)])
        return list(map(delay_column, (measured, zeros.plus(middle), radius, missing)))

    def _mean(self, column: Column) -> Column:
        """The average alone, in the windows of all filters."""
        return self._average(column.cut(slice(len(self.whiten), None)))

    def _average(self, column: Column) -> Column:
        return mean(column.cut(slice(self.detrend // 2, len(column.tops) - self.detrend // 2)), self.average)

    def _whiten(self, column: Column, sign: int = -1) -> Column:
        if not (lags := len(self.whiten)):
            return column
        taps = [tap / (1 - sum(self.whiten)) for tap in (Fraction(1), *(-x for x in self.whiten))]
        taps = taps if sign < 0 else list(map(abs, taps))
        return mix(*((tap, column.cut(slice(lags - i, len(column.tops) - i))) for i, tap in enumerate(taps)))

    def _filter(self, column: Column, sign: int = -1) -> Column:
        """With the sign 1, a bound on the filter's output from one on its input."""
        column = self._whiten(column, sign)
        if not self.detrend:
            return self._average(column)
        trend = mean(mean(mean(column, self.detrend), 2 - self.detrend % 2), self.average)
        return mix((1, self._average(column)), (sign, trend))

    def _thin(self, column: Column, is_input: bool = True) -> Column:
        """A held input gets its mean over the longer step."""
        if is_input and self.model.held:
            column = mean(
                column._replace(tops=column.tops + column.tops[-1:] * (self.stride - 1)), self.stride
            )
        return column.cut(slice(None, None, self.stride))

    @cached_property
    def time(self) -> tuple[list[float], Signal]:
        """The step that leads to each sample, which is 0 where an experiment begins; and the time."""
        before, elapsed = list[float](), list[Column]()
        for e in self.experiments:
            times, below, _ = self._thin(self._mean(e.clock.times.cut(slice(e.start, -1))), False)
            usual = [float(h) * self.stride for h in e.clock.steps[e.start :: self.stride]]
            pairs = zip(usual, ((b - a) / below for a, b in pairwise(times)), strict=False)
            plain = self.average == self.stride == 1
            steps = [0, *(h if plain or abs(d - h) <= h / 1e9 else d for h, d in pairs)]
            first = e.clock.times.cut(slice(e.start, e.start + len(self.whiten) + 1))
            shift = mix(
                (1, self._whiten(first)), (-1, first.cut(slice(-1, None)))
            )  # That of a straight line.
            start = e.elapsed + Fraction(times[0], below) + Fraction(shift.tops[0], shift.below)
            lengths, scale = whole(steps)
            before += steps
            elapsed.append(Column(list(accumulate(lengths)), scale).plus(start))
        return before, Signal.of(join(elapsed))

    @cached_property
    def _outputs(self) -> list[tuple[Signal, list[range]]]:
        """The band of the Tustin model's output, and the rows of the record that each sample draws on."""
        error, out = self._assumptions["discretization_error"], []
        for m in range(len(self.model.orders)):
            stated, bound = self._read_channel("output", m), self._error(error, m)
            parts, windows = [], list[range]()
            for e in self.experiments:
                y, shift, radius, missing = (own.cut(e.stated).cut(slice(e.start, None)) for own in stated)
                gaps = mean(missing, self.window)
                found = mix((1, self._filter(y)), (-1, self._mean(shift))), self._mean(radius), gaps
                parts.append([self._thin(own, False) for own in found])
                windows += [
                    range(k, k + self.window) for k in e.rows[e.start :][: len(gaps.tops) : self.stride]
                ]
            centres, radii, gaps = map(join, zip(*parts, strict=True))
            if "correction" in error:
                centres = mix(
                    (1, centres), (-1, Column.of(row[m] for row in array(error["correction"]["shift"])))
                )
            middles = bound._replace(tops=[bound.tops[rows[(self.window - 1) // 2]] for rows in windows])
            band = Signal.of(centres, mix((1, radii), (1, middles)))
            known = [None if gap else r for r, gap in zip(band.radii, gaps.tops, strict=True)]
            out.append((band._replace(radii=known), windows))
        return out

    def _error(self, error: Mapping[str, Any], m: int) -> Column:
        """At least the bound d·φ on the error of Tustin's rule, at each row of the record."""
        size, shape = (
            (Fraction(error["size"][m]), error["shape"]) if "shape" in error else (1, error["bound"])
        )
        if isinstance(shape, dict) or shape == "uniform":
            columns: list[Values] = [
                [1] * len(self.y) if shape == "uniform" else [row[m] for row in array(shape)]
            ]
            require(min(columns[0]) >= 0, "the discretization error is negative")
        else:
            inputs = [[Fraction(row[j]) for row in self.u] for j, n in enumerate(self.model.orders[m]) if n]
            columns = {"input": inputs, "output": [self._fill_gaps(m)]}[shape.removesuffix("-difference")]
            if shape.endswith("-difference"):
                columns = [[v[1] - v[0], *map(operator.sub, v[1:], v)] for v in columns]
            columns = [[round_up(abs(x)) for x in v] for v in columns]
        require(size >= 0, "the discretization error is negative")
        return mix((size, pick(max, list(map(Column.of, columns)))))

    def _fill_gaps(self, m: int) -> Values:
        """An output with straight lines across its gaps."""
        t = [0, *accumulate(whole(h for clock, _ in self._whole for h in clock.steps)[0])]
        y = {k: Fraction(row[m]) for k, row in enumerate(self.y) if row[m] == row[m]}
        between = [
            y[a] + (y[b] - y[a]) * (t[k] - t[a]) / (t[b] - t[a]) for a, b in pairwise(y) for k in range(a, b)
        ]
        return [y[min(y)]] * min(y) + between + [y[max(y)]] * (len(self.y) - max(y))

    def output(self, m: int, dropped: Iterable[int]) -> Signal:
        """That of one output, without these rows and those excluded."""
        (signal, windows), unused = self._outputs[m], {*dropped, *self.excluded}
        pairs = zip(signal.radii, windows, strict=True)
        return signal._replace(radii=[r if unused.isdisjoint(rows) else None for r, rows in pairs])

    def output_norm(self, m: int) -> Fraction:
        """Under a bound on the root mean square, one on the output's distance from its band's centres."""
        excluded, (unit, _, radii) = set(self.excluded), self.output(m, ())
        count = sum(row[m] == row[m] and k not in excluded for k, row in enumerate(self.y))
        error = root_above(sum(radius**2 for radius in radii if radius)) * unit
        return self.rms["output"][m] * root_above(count) + error

    def _input(self, j: int, low: Fraction, high: Fraction) -> tuple[Signal, Signal]:
        """The band and the slope of the `Sweep` of all experiments."""
        centres, radii, slopes, _, _ = zip(*self.sweeps(j, low, high), strict=True)
        return Signal.of(join(centres), join(radii)), Signal.of(join(slopes))

    def _sweeps(self, j: int, low: Fraction, high: Fraction) -> list[Sweep]:
        (measured, middle, noise, _), unknown = (
            self._read_channel("input", j),
            operator.lt(*self.model.delays[j]),
        )
        if not self.detrend:
            measured, middle = mix((1, measured), (-1, middle)), mix((0, middle))
        elif unknown:
            noise, middle = mix((1, noise), (1, middle.sizes())), mix((0, middle))
        found = []
        for e in self.experiments:
            sweep = self._sweep_delay(
                e, [measured.cut(e.stated), noise.cut(e.stated)], j, low * unknown, high * unknown
            )
            shift = self._thin(self._mean(middle.cut(e.stated).cut(slice(e.start, None))))
            found.append(sweep._replace(centre=mix((1, sweep.centre), (-1, shift))))
        return found

    def _sweep_delay(
        self, e: Experiment, columns: list[Column], j: int, low: Fraction, high: Fraction
    ) -> Sweep:
        """Each sample is piecewise linear in the delay, but for the jump with which a smooth input begins.
        Its distance from the chord is measured at whole steps."""
        clock, zeros, kept = e.clock, Column([0] * len(e.rows)), slice(e.start, None)

        def observe(delay: Fraction, added: Sequence[Column]) -> tuple[Column, Column]:
            u, r = (
                mix((1, clock.delay_column(v, delay, kept)), (1, more.cut(kept)))
                for v, more in zip(columns, added, strict=True)
            )
            return self._thin(self._filter(u)), self._thin(self._mean(r))

        if low == high:
            u, radius = observe(low, [zeros, zeros])
            return Sweep(u, radius, mix((0, u)), [u], mix((0, u)))
        # The columns are exact, as an unknown delay has not been applied to them.
        jump, noise = (0, 0) if clock.held else (Fraction(v.tops[0], v.below) for v in columns)
        columns, early = [v.plus(-x) for v, x in zip(columns, (jump, noise), strict=True)], clock.early(high)
        edge = floor(
            (low + (-clock.slop if low == self.model.delays[j][0] else clock.slop)) * clock.times.below
        )
        doubt = Column([int(k < early and t > edge) for k, t in enumerate(clock.times.tops[:-1])], 2)
        begun = Column([2 * (k >= early) + share for k, share in enumerate(doubt.tops)], 2)
        added = mix((jump, begun)), mix((noise, Column([int(share > 0) for share in begun.tops])))
        lengths = clock.steps[:-1]
        step = (Fraction(median_low(lengths)) + Fraction(median_high(lengths))) / 2
        steps = range(ceil((low + clock.slop) / step), floor((high - clock.slop) / step) + 1)
        nodes = [low, *(k * step for k in steps[:: ceil(len(steps) / 64) or 1]), high]
        if self.rms and max(lengths) > Fraction(min(lengths)) * (1 + Fraction(1, 10**7)):
            parts = 2 ** max((64 // (len(nodes) - 1)).bit_length() - 1, 0)  # Kinks lie between whole steps.
            nodes = [*(a + (b - a) * k / parts for a, b in pairwise(nodes) for k in range(parts)), high]
        values, radii = zip(*(observe(node, added) for node in nodes), strict=True)
        half = Fraction(1, 2)
        slope = mix((half, values[-1]), (-half, values[0]))
        misses = [
            mix((1, v), ((low + high - 2 * node) / (high - low), slope))
            for node, v in zip(nodes, values, strict=True)
        ]
        least, most, kinks = pick(min, misses), pick(max, misses), clock.kinks(columns, nodes)
        between = self._thin(self._filter(mix((1, kinks), (abs(jump), doubt)).cut(kept), 1))
        radius = mix((1, pick(max, radii)), (half, most), (-half, least), (1, between))
        return Sweep(mix((half, least), (half, most)), radius, slope, misses, between)


# One output's equation, and the quantities that a proof bounds.


class Case(NamedTuple):
    """The models with delays in these ranges, outliers among these rows, and parameters in this box."""

    delays: Sequence[Interval]
    dropped: Sequence[int]
    box: Box


class Term(NamedTuple):
    """A polynomial in s that acts on a signal, as "smooth", as "held", or as the "remainder" between them."""

    signal: str
    form: str
    coefficients: list[Poly]


def bands_in(given: Any, signal: Signal, key: str = "radii") -> Iterator[tuple[int, int, int]]:
    """The file's bands for some samples of a signal: the sample, the centre and the radius, in its unit."""
    if given is not None:
        samples = positions(given["samples"], len(signal.centres))
        for k, centre, radius in zip(samples, array(given["centres"]), array(given[key]), strict=True):
            require(radius > 0, "a band is empty")
            yield k, round(Fraction(centre) / signal.unit), ceil(Fraction(radius) / signal.unit)


class Equation:
    """−A(s)·y + Σ N_j(s)·u_j + trends = 0, divided by sⁿ, where 1/s is the trapezoidal sum.

    Its unknowns are the free parameters, and those in `known`. `ratios` has each further row of a result that
    they determine. `absorbed` has u, β₀ and α₀ for each constant input that counts into the "constant".
    """

    def __init__(self, record: Record, m: int, proof: Mapping[str, Any], case: Case) -> None:
        model, stated = record.model, proof["statement"]
        self.record, self.model, self.m, self.proof, self.stated = record, model, m, proof, stated
        self.tag, self.y, self.unknowns = f"[{m + 1}]", f"y{m + 1}", list(stated["unknowns"])
        self.constant, self.ramp = f"constant{self.tag}", f"ramp{self.tag}"
        self.rate, self.period, self.unit = map(Fraction, (proof["rate"], stated["period"], stated["unit"]))
        self.by_energy = proof["kind"] in ("energy", "ellipsoids")
        wider = Fraction(1 if self.by_energy else proof["widening"])
        require(min(self.rate, self.period, self.unit) > 0 and wider >= 1, "a unit is out of range")
        self.at_rest = model.at_rest and proof.get("restarts") is None
        self.ranges = {name: meet(ends, case.box.get(name, LINE)) for name, ends in model.ranges.items()}
        self.known: dict[str, Interval] = {self.constant: LINE, self.ramp: LINE}
        self.ratios: dict[str, tuple[Poly, Poly]] = {}
        self.absorbed: list[tuple[Fraction, Poly, Poly]] = []
        steps, time = record.time
        restarts = set(
            positions(proof.get("restarts") or [], len(steps))
        )  # There it leaves the state unknown.
        self.before = [0 if k in restarts else step for k, step in enumerate(steps)]
        self.signals = {
            self.y: record.output(m, case.dropped),
            "1": Signal.of(Column([1] * len(self.before))),
        }
        self.signals["time"] = time

        self.groups = model.tustin_groups[m]
        self.tustin = {name: value.at(model.values) for name, value in model.tustin.items()}
        monics = [[*(self.tustin[name] for name in alpha), ONE] for alpha, _ in self.groups]
        self.a = convolve(*monics)
        self.n = len(self.a) - 1
        self.terms = {self.y: Term(self.y, "smooth", [-a for a in self.a])}
        for i, (alpha, betas) in enumerate(self.groups):
            for j, beta in betas.items():
                self._channel(f"u{j + 1}", beta, len(beta) > len(alpha), monics[:i] + monics[i + 1 :])
                self._delay(j, *case.delays[j], *record.input(j, *case.delays[j]))
        for name, signal in self.signals.items() if wider > 1 else ():
            self.signals[name] = signal._replace(radii=[r and ceil(r * wider) for r in signal.radii])
        self._trends()
        if not record.rms:
            self._first_samples()
        self.given_bands = list(bands_in(proof.get("bands"), self.signals[self.y]))
        self.signals[self.y] = self.unbridged = self.signals[self.y].copy()
        for k, centre, radius in self.given_bands:
            self.unbridged.centres[k], self.unbridged.radii[k] = centre, radius
        require(set(self.unknowns) <= {*model.names, *self.known}, "an unknown has no meaning")

    def _channel(self, u: str, names: list[str], feedthrough: bool, others: list[list[Poly]]) -> None:
        """A held input is summed by rectangles where it is first summed: H·u stands in the place of u/s.

        That leaves out a feedthrough, which other denominators would mix with the rest. There H·u is written
        as u/s − (period/2)·u + R·u, which defines the remainder R.
        """
        beta, form = [self.tustin[name] for name in names], "held" if self.model.held else "smooth"
        if self.model.held and feedthrough and others:
            self.terms[f"remainder of {u}"] = Term(u, "remainder", convolve(beta[:-1], *others))
            beta, form = [b - a * (self.period / 2) for a, b in pairwise([ZERO, *beta])], "smooth"
        self.terms[u] = Term(u, form, convolve(beta, *others))

    def _delay(self, j: int, low: Fraction, high: Fraction, band: Signal, slope: Signal) -> None:
        u, name, delta = f"u{j + 1}", f"slope of u{j + 1}", f"delta[{j + 1}]"
        self.signals[u] = band
        if low < high:
            require(f"remainder of {u}" not in self.terms, "a held feedthrough needs a known delay")
            _, form, numerator = self.terms[u]
            self.terms[name] = Term(name, form, [c * var(delta) for c in numerator])
            self.signals[name], self.known[delta] = slope, UNIT
            self.ratios[self.model.delay_name(j)] = var(delta) * ((high - low) / 2) + (low + high) / 2, ONE

    def _trends(self) -> None:
        """As s·time = 1, they add offset·A + drift·(A − A(0))/s on the signal 1, and drift·A(0) on the time.

        At rest, "constant" and "ramp" are the offset and the drift. Otherwise the initial state takes in s·1,
        and they are all that acts on 1 and on the time.
        """
        model, m, a = self.model, self.m, self.a
        c, r = var(self.constant), var(self.ramp)
        offset = var(model.label("offset", m)) * model.offset
        drift = var(model.label("drift", m)) * model.drift
        inputs = [j for _, betas in self.groups for j in betas]
        gains = {model.label("input_offset", m, j): self.terms[f"u{j + 1}"].coefficients[0] for j in inputs}
        if self.at_rest:
            constant, ramp, more = offset, drift, ZERO
            on_one = [c * model.offset * x + r * model.drift * y for x, y in pairwise([*a, ZERO])]
            on_time = [r * model.drift * a[0]]
        else:
            constant, ramp = offset * a[0] + drift * a[1], drift * a[0]
            constant += total(var(name) * gain for name, gain in gains.items()) * model.input_offset
            more = self._absorb() if constant else ZERO
            on_one, on_time = [c * bool(constant)], [r * bool(ramp)]
        self.terms |= {"1": Term("1", "smooth", on_one), "time": Term("time", "smooth", on_time)}
        # A ratio stands for a row only if that is an identity. The "level" is the offset plus each u·β₀/α₀.
        ratios = [(c, ONE), (r, ONE), (c, a[0]), (r, a[0]), (c * a[0] - r * a[1], a[0] * a[0]), (c, a[1])]
        ratios += [(c, gain) for gain in gains.values()]
        rows = [(row, row, more) for row in (model.label("offset", m), model.label("drift", m), *gains)]
        for name, row, added in [*rows, (f"level{self.tag}", model.label("offset", m), ZERO)]:
            meaning = {self.constant: constant + added, self.ramp: ramp}
            for top, bottom in ratios:
                if bottom and not top.at(meaning) - var(row) * bottom:
                    self.ratios.setdefault(name, (top, bottom))

    def _absorb(self) -> Poly:
        """Take out each exact constant input whose gain is not among the unknowns. Returns their effect."""
        effect = ZERO
        for alpha, betas in self.groups:
            for j, beta in betas.items():
                (unit, centres, radii), gain = self.signals[u := f"u{j + 1}"], self.terms[u].coefficients[0]
                noisy = any(radii) or (self.record.rms and self.record.rms["input"][j])
                if len(set(centres)) == 1 and not noisy and not gain.names <= set(self.unknowns):
                    self.terms = {name: term for name, term in self.terms.items() if term.signal != u}
                    if value := unit * centres[0]:
                        self.absorbed.append((value, self.tustin[beta[0]], self.tustin[alpha[0]]))
                        effect += gain * value
        return effect

    @property
    def _starts_at_offset(self) -> bool:
        """At rest and without feedthrough, each experiment's output begins at the offset."""
        return self.at_rest and all(len(b) <= len(a) for a, betas in self.groups for b in betas.values())

    def _first_samples(self) -> None:
        """Use `_starts_at_offset`."""
        model, premise = self.model, self.proof.get("offset")
        unit, centres, radii = self.signals[self.y]
        still = self._starts_at_offset
        if self.at_rest and model.offset and (premise or (still and radii[0] is not None)):
            centre, radius = map(Fraction, premise or (centres[0] * unit, radii[0] * unit))
            for name in (self.constant, model.label("offset", self.m)):
                self.known[name] = centre - radius, centre + radius
        elif still and not model.offset:
            self.signals[self.y] = _, centres, radii = self.signals[self.y].copy()
            for k, step in enumerate(self.before):
                if not step and radii[k] is None:
                    centres[k], radii[k] = 0, ceil(self.unit / unit)


class Quantity(NamedTuple):
    """A function of the model. Times the quantity `denominator`, it is the polynomial `fine` in the chart's
    variables, and `coarse` in the unknowns. With `strict`, that holds only where the denominator is not 0."""

    name: str
    fine: Poly
    coarse: Poly
    denominator: str | None = None
    known: Interval = LINE
    strict: bool = False


class Chart(Equation):
    """The equation in the variables of a proof, and that proof's quantities.

    The equation is linear in ψ, whose `entries` after 1 are unknowns or coefficients. The variables t are
    defined by scale·ψ = matrix·(1, t), and `forms` has scale times each coefficient. If ψ holds products, the
    scale is 1, and (1, unknowns) = another matrix·(1, w). `inside` has scale times each unknown, and
    `outside` has t and w in the unknowns. `degrees` has the power of the scale that a further ratio takes.

    In an expansion, ψ has both the unknowns and their products. The first of t are then `axes`, which are
    linear in the unknowns. The others are `curvatures`, polynomials in the axes with terms up to degree 2
    and terms beyond.
    """

    def __init__(self, record: Record, m: int, proof: Mapping[str, Any], case: Case) -> None:
        super().__init__(record, m, proof, case)
        self.t, (self.scale, *self.psi), solving = self._variables("t", proof["chart"]["matrix"])
        self.entries: list[Poly] = []
        self.inside: dict[str, Poly] = {}
        self.forms: dict[tuple[str, int], Poly] = {}
        self.lifted = not self.by_energy and proof["chart"]["unknowns"] is not None
        self.w: list[str] = []
        self.outside: dict[str, Poly] = {}
        self.degrees: dict[str, int] = {}
        self.axes: dict[str, Poly] = {}
        self.curvatures: dict[str, tuple[Poly, Poly]] = {}
        self._read_psi(solving)
        if proof["kind"] == "expansion":
            self._expand(solving)
        self.quantities = list(map(self._quantity, self.stated["quantities"]))

    def _read_psi(self, solving: list[list[Fraction]]) -> None:
        """`solving` is the inverse of the chart's matrix."""
        for entry, form in zip(self.stated["psi"], self.psi, strict=True):
            if entry in self.unknowns:
                self.entries.append(var(entry))
                self.inside[entry] = form
            else:
                name, power = entry
                require(0 <= power <= self.n, "a power is out of range")
                unit = self.rate ** (self.n - power) * self.unit
                self.entries.append(self.terms[name].coefficients[power] * (1 / unit))
                self.forms[name, power] = form * unit
        for name, term in self.terms.items():
            for power, c in enumerate(term.coefficients):
                if c.degree <= 1 and c.names <= self.inside.keys():
                    self.forms.setdefault((name, power), self.write_in_chart(c, 1))
        if self.lifted:
            self.w, (first, *forms), own = self._variables("w", self.proof["chart"]["unknowns"])
            require(not (first - 1 or self.scale - 1), "a chart of products must keep 1 as it is")
            self.inside = dict(zip(self.unknowns, forms, strict=True))
            values = [dot([ONE, *self.entries], row) for row in solving[1:]]
            values += [dot([ONE, *map(var, self.unknowns)], row) for row in own[1:]]
            self.outside = dict(zip(self.t + self.w, values, strict=True))

    def _expand(self, solving: list[list[Fraction]]) -> None:
        require(not (self.scale - 1 or self.lifted), "an expansion must keep 1 as it is")
        entries = [ONE, *(entry.at(self.inside) for entry in self.entries)]
        require(all(entry.names <= set(self.t) for entry in entries), "the chart lacks an unknown")
        for name, row in zip(self.t, solving[1:], strict=True):
            if len(self.axes) < len(self.unknowns):
                self.axes[name] = dot([ONE, *self.entries], row)
            else:
                value = dot(entries, row)
                low = Poly({key: c for key, c in value.tops.items() if len(key) <= 2}, value.below)
                self.curvatures[name] = low, value - low

    def _variables(self, letter: str, entry: Any) -> tuple[list[str], list[Poly], list[list[Fraction]]]:
        matrix = array(entry)
        names = [f"{letter}{i}{self.tag}" for i in range(1, len(matrix))]
        return names, [dot([ONE, *map(var, names)], row) for row in matrix], inverse(matrix)

    @cached_property
    def priors(self) -> list[Poly]:
        """What is known to be ≥ 0, in the unknowns alone."""
        found = self.model.constraints(self.ranges)
        for delta in (var(name) for name in self.known if name.startswith("delta")):
            found += [ONE + delta, ONE - delta, ONE - delta * delta]
        return [g for g in found if g.degree and g.names <= self.inside.keys()]

    @cached_property
    def ties(self) -> dict[str, Poly]:
        """Each of t, less the same as a function of w. It is 0."""
        return {name: var(name) - value.at(self.inside) for name, value in self.outside.items()}

    def write_in_chart(self, value: Poly, degree: int) -> Poly:
        """A polynomial in the unknowns, times scale^degree, in the chart's variables."""
        require(value.names <= self.inside.keys() and value.degree <= degree, "the chart lacks a quantity")
        return value.at(self.inside, self.scale, degree)

    def resume(self) -> "Chart":
        """A copy for a further search, which may give missing samples other bands."""
        further = copy.copy(self)
        further.signals = dict(self.signals)
        return further

    def add_ratios(self, ratios: Sequence["Ratio"], known: Values, proof: Any, case: Case) -> list[Interval]:
        """Append the quantities for some ratios with `known` ranges, and return their first ranges."""
        given, names = proof["statement"]["quantities"], map(self.model.delay_name, range(len(case.delays)))
        delays = {
            name: self.ratios[name][0] if name in self.ratios else poly(low)
            for name, (low, high) in zip(names, case.delays, strict=True)
            if name in self.ratios or low == high
        }
        self.ratios, self.stated = dict(self.ratios), {**self.stated, "quantities": given}
        self.degrees, first = {q["name"]: range(q["degree"]).stop for q in given}, dict[str, Interval]()
        for number, (ratio, ends) in enumerate(zip(ratios, known, strict=True)):
            self.ratios[name := f"ratio {number}"], first[name] = ratio.at(delays)[:2], ends
            positive = ratio.sign == "square" or (ratio.sign == "needed" and ends != LINE)
            first[f"denominator of {name}"] = (0, inf) if positive and self.keeps_sign(name) else LINE
        meant = len(self.degrees) == len(given) and self.degrees.keys() <= first.keys()
        require(meant and max(self.degrees.values()) <= 2 * _MOST_DEGREE, "a ratio has no meaning")
        self.quantities = [*self.quantities, *map(self._quantity, given)]
        return [first[name] for name in self.degrees]

    def keeps_sign(self, name: str) -> bool:
        """Whether the quantity for a further ratio's denominator has its sign. The scale may be negative."""
        return not (self.scale - 1 and self.degrees[name] % 2)

    def _quantity(self, given: Mapping[str, Any]) -> Quantity:
        name, scale = given["name"], f"scale{self.tag}" if self.scale - 1 else None
        row = name.removeprefix("denominator of ")

        def of_variables(value: Poly, known: Interval = LINE) -> Quantity:
            require(value.names <= {*self.t, *self.w}, "the chart lacks a quantity")
            return Quantity(name, value, value.at(self.outside), None, known)

        def of_unknowns(value: Poly, degree: int, below: str | None, known: Interval) -> Quantity:
            fine = self.write_in_chart(value, degree)
            return Quantity(name, fine, value if self.lifted else fine, below, known, row.startswith("level"))

        if name in (*self.t, *self.w, scale):
            return of_variables(self.scale if name == scale else var(name))
        if name == "auxiliary":
            return of_variables(polynomial(given["polynomial"]))
        if (curvature := name.removeprefix("remainder of ")) in self.curvatures:
            return of_variables(var(curvature) - self.curvatures[curvature][0])
        if name == "tie":
            return of_variables(self.ties[given["of"]], (0, 0))
        if name == "prior":
            g = self.priors[nearest(polynomial(given["polynomial"]), self.priors)]
            top = inf if all(g + other for other in self.priors) else 0
            return of_unknowns(g, g.degree, scale if g.degree % 2 else None, (0, top))
        known = self.ranges.get(name, self.known.get(name, LINE))
        if any(q["name"] == f"denominator of {row}" for q in self.stated["quantities"]):
            above, below = self.ratios[row]
            degree = self.degrees.get(row, max(above.degree, below.degree))
            if name == row:
                return of_unknowns(above, degree, f"denominator of {row}", known)
            return of_unknowns(below, degree, None, LINE)
        require(name in (*self.ratios, *self.unknowns, *self.model.names), "a quantity has no meaning")
        above, below = self.ratios.get(name, (self.model.values.get(name, var(name)), ONE))
        require(not below.degree, "a ratio lacks its denominator")
        return of_unknowns(above * (1 / exact(below.terms[()])), 1 if scale else above.degree, scale, known)


# Sums of the equation's rows. They need no states.

Noise = dict[str, list[tuple[Poly, list[int]]]]
"""For each signal, pairs of a form and a list. Σ form·list[k] multiplies the noise of sample k."""

Copies = dict[str, list[list[int]]]
"""For a "smooth" and for a "held" term, and for each i, what multiplies the samples under 1/sⁱ, in ticks."""

_LEADING_BITS = 88  # Of the factors in a long sum of products. The rest is far below a double's rounding.
_GAIN_BITS = 120  # Of the least gain of a filter that only makes hints.


def horner_tails(gains: Values, x: Any) -> Values:
    """For each j, Σ gains[i]·xⁱ⁻ʲ over i ≥ j."""
    return list(accumulate(reversed(gains), lambda tail, gain: gain + x * tail))[::-1]


def step_back(sums: list[int], w: int, before: int, after: int) -> list[int]:
    """The weights under 1/sⁱ, from i = 0 to n, of a sample whose row has w and whose steps are twice these.

    `sums` holds those of the first n weights over the later samples. This sample's are added to it.
    """
    weights, unit_steps = [w], before == after == 1
    for i, later in enumerate(sums):
        sums[i] = now = later + w
        weights.append(w := later + now if unit_steps else after * later + before * now)
    return weights


@cache
def _closing(steps: tuple[tuple[int, int], ...], n: int) -> tuple[int, list[list[int]]]:
    """A denominator and a matrix that take the sums to the weights of the first n rows that make them."""
    if len(steps) < n:
        return 1, [[0] * n] * len(steps)
    columns = [[0] * n for _ in steps]
    for (j, sums), i in product(enumerate(columns), reversed(range(len(steps)))):
        step_back(sums, int(i == j), *steps[i])
    solving = inverse(list(zip(*columns, strict=True)))
    grid = lcm(*(x.denominator for x in chain(*solving)))
    return grid, [[int(x * grid) for x in row] for row in solving]


def run_weights(steps: Values, every: list[list[int]], gains: Values, at_rest: bool) -> Iterator[Values]:
    """For each list of hints on a run, weights of the samples whose value under Σ gains[i]/sⁱ is about it.

    Unless it starts at rest, the first n rows are chosen to leave all sums at 0. The state at its start then
    cancels, and so does every earlier sample. Multiples of `grid` keep that choice in whole numbers.
    """
    n, scale = len(gains) - 1, 2**_GAIN_BITS // min(map(abs, filter(None, gains))) + 1
    gains = [round(gain * scale) for gain in gains]
    free = 0 if at_rest else min(n, len(steps))
    grid, closing = _closing(tuple(steps[:free]), n)

    @cache
    def shares(before: int, after: int) -> tuple[int, list[int]]:
        """In that value at one sample, the coefficient of w/grid, and that of each of the sums."""
        own, *tails = horner_tails(gains, before)
        return own * grid, [(before + after) * tail for tail in tails]

    backwards: Values = [(*both, *shares(*both)) for both in reversed(steps[free:])]
    for hints in every:
        sums = [0] * n
        found = [
            step_back(sums, (hint * scale - inner(later, sums)) // own * grid, before, after)
            for hint, (before, after, own, later) in zip(reversed(hints[free:]), backwards, strict=True)
        ]
        left = list(sums)
        for k in reversed(range(free)):
            step_back(left, 0, *steps[k])
        found += [step_back(sums, -inner(closing[k], left) // grid, *steps[k]) for k in reversed(range(free))]
        require(at_rest or not any(sums), "an initial state does not cancel")
        yield found[::-1]


def held_weights(steps: Values, smooth: Sequence[int]) -> list[int]:
    """From a run's weights under 1/sⁱ, those under H/sⁱ."""
    later = list(accumulate(reversed(smooth), initial=0))[-2::-1]
    return [2 * after * own for (_, after), own in zip(steps, later, strict=True)]


class Runs:
    """Some samples of an equation, in runs of consecutive ones. Half of each step is a whole number of ticks.

    Hints must be multiplied by `boost`, so that rounding the weights to whole numbers changes little.
    """

    def __init__(self, part: Equation, samples: list[int]) -> None:
        before = [*part.before, 0]
        lengths = {before[k + i] for k in samples for i in (0, 1)}
        (period, *tops), below = whole([part.period, *lengths])
        self.tick = Fraction(common := gcd(period, *tops), 2 * below)
        half = {h: top // common for h, top in zip(lengths, tops, strict=True)}
        self.steps = [(half[before[k]], half[before[k + 1]]) for k in samples]
        starts = [i for i, k in enumerate(samples) if not (i and before[k] and samples[i - 1] == k - 1)]
        self.parts = [slice(*ends) for ends in pairwise([*starts, len(samples)])]
        self.at_rest = [part.at_rest and not before[samples[i]] for i in starts]
        grid = max(_closing(tuple(self.steps[run][: part.n]), part.n)[0] for run in self.parts)
        self.samples, self.boost = samples, 2 ** (40 + grid.bit_length())
        self._rate, self._half_period, self._held = part.rate, period // common, part.model.held

    def copies(self, every: list[list[int]], gains: Values) -> list[Copies]:
        """Those of `run_weights` for each list of hints, with the gains in units of the equation's rate."""
        gains = [Fraction(gain) * (self._rate * self.tick) ** i for i, gain in enumerate(gains)]
        found: list[Copies] = [{form: [[] for _ in gains] for form in ("smooth", "held")} for _ in every]
        for run, at_rest in zip(self.parts, self.at_rest, strict=True):
            each = run_weights(steps := self.steps[run], [hints[run] for hints in every], gains, at_rest)
            for copies, weights in zip(found, each, strict=True):
                smooth = list(zip(*weights, strict=True))
                held = [smooth[0], *(held_weights(steps, own) for own in smooth[:-1])] if self._held else []
                for column, own in zip(copies["smooth"] + copies["held"], smooth + held, strict=False):
                    column += own
        return found

    def copy_for(self, copies: Copies, form: str, i: int) -> list[int]:
        """One of `copies`, or that of a remainder."""
        if form != "remainder":
            return copies[form][i]
        smooth, held = copies["smooth"], copies["held"]
        return combined((1, held[i]), (-1, smooth[i]), (self._half_period, smooth[i - 1]))


def combination(part: Chart, forms: Any, runs: Runs, rows: list[tuple[Poly, Any]], noise: Noise) -> Poly:
    """A sum of the rows at the samples of `runs`, with `forms` as the coefficients. It is 0 for every model.

    Each of `rows` has a polynomial factor, and hints for the weights under (1 + rate/s)ⁿ. Returns the sum's
    part without noise, and adds the rest to `noise`.
    """
    n, out, factors = part.n, [], [factor for factor, _ in rows]
    boosted = [[x * runs.boost for x in hints] for _, hints in rows]
    every = runs.copies(boosted, [comb(n, i) for i in range(n + 1)])
    for name, term in part.terms.items() if rows else ():
        unit, centres, radii = part.signals[term.signal]
        centres, radii = [centres[k] for k in runs.samples], [radii[k] for k in runs.samples]
        require(None not in radii, "a multiplier belongs to a missing sample")
        for i in (n - power for power, c in enumerate(term.coefficients) if c):
            weights = [runs.copy_for(copies, term.form, i) for copies in every]
            known = dot(factors, [inner(own, centres) for own in weights])
            noisy = [list(map(operator.mul, own, radii)) for own in weights] if any(radii) else []
            if known or any(map(any, noisy)):
                require((name, n - i) in forms, "the chart lacks a coefficient of the equation")
                form = forms[name, n - i] * (unit * runs.tick**i / runs.boost)
                out.append((form, known))
                noise[term.signal] += zip((form * factor for factor in factors), noisy, strict=False)
    return sum_products(out)


def noise_sizes(terms: list[tuple[Poly, list[int]]]) -> Poly:
    """For each monomial, at least the sum over k of the size of its coefficient in Σ form·list[k].

    Each list is scaled by a power of 2 to within ±2ᴮ, for B leading bits, and so are each monomial's
    coefficients together. Rounding both down moves a product by less than 2ᴮ⁺¹ + 1. A list is then written as
    one whole number, whose digits in a large base are its entries, so that one product serves all samples.
    """
    if not (terms := [(form, own) for form, own in terms if any(own)]):
        return ZERO
    (count,), bits, limit = {len(own) for _, own in terms}, _LEADING_BITS, 2**_LEADING_BITS
    size = (2 * bits + (count * len(terms)).bit_length()) // 8 + 1  # Bytes of a digit. No sum can exceed it.
    ones, by_monomial, out = int.from_bytes((1).to_bytes(size) * count), defaultdict(list), []
    for form, own in terms:
        length = max(map(int.bit_length, own))
        cut = max(length - bits, 0)
        digits = b"".join([((x >> cut) + limit).to_bytes(size) for x in own])
        number = (int.from_bytes(digits) - (ones << bits)) << max(bits - length, 0)
        for key, c in form.tops.items():
            by_monomial[key].append((c << length, form.below, number))
    for key, products in by_monomial.items():
        power = max(top.bit_length() - below.bit_length() for top, below, _ in products) + 1 - bits
        up, down = max(-power, 0), max(power, 0)
        summed = sum((top << up) // (below << down) * number for top, below, number in products)
        found = add_digit_sizes(summed, ones, 8 * size) + count * len(products) * (2 * limit + 1)
        out.append(Poly({key: found << down}, limit << up))
    return total(out)


def add_digit_sizes(number: int, ones: int, width: int) -> int:
    """Σ |d[k]|, given number = Σ d[k]·2^(k·width) and ones = Σ 2^(k·width).

    The sum must be below 2^(width − 1), so that no digit carries into the next.
    """
    leading = ones << (width - 1)
    raised = number + leading  # No digit is negative now, and those that were not have their leading bit set.
    signs = raised & leading
    sizes = 2 * (raised & (signs - (signs >> (width - 1)))) - number  # |d| = 2·max(d, 0) − d
    while half := divide_up(sizes.bit_length(), width) // 2 * width:  # Add the upper digits to the lower.
        sizes = (sizes >> half) + (sizes & ((1 << half) - 1))
    return sizes


def bridge(part: Chart, given: Mapping[str, Any], box: Box) -> None:
    """Give missing samples bands. For each, a sum of rows gives its own radius more weight than all else has
    within the bands. So if one left its band, it could not be the one that leaves it furthest."""
    require(not part.record.rms, "a bound on the root mean square gives no sample a band")
    part.signals[part.y] = _, centres, radii = part.unbridged.copy()
    if not (samples := positions(given["samples"], len(centres))):
        return
    if "windows" not in given:
        raise Beyond("it has no multipliers for the bands of the missing samples")
    for k, centre, radius in bands_in(given, part.unbridged, "least_radii"):
        centres[k], radii[k] = centre, radius
    moved, hints = centre_box({name: box[name] for name in part.t}), iter(array(given["multipliers"]))
    forms = {key: form.at(moved) for key, form in part.forms.items()}
    for k, run in zip(samples, given["windows"], strict=True):
        window = positions([run], len(centres))
        noise: Noise = defaultdict(list)
        row = [int(next(hints, 0) * 2**60) for _ in window]
        known = combination(part, forms, Runs(part, window), [(ONE, row)], noise)
        own = sum(form.terms.get((), 0) * multiples[window.index(k)] for form, multiples in noise[part.y])
        require(
            2 * abs(own) > known.size + total(map(noise_sizes, noise.values())).size,
            "the band of a missing sample does not follow",
        )
    for k, _, radius in bands_in(given, part.unbridged):
        radii[k] = max(radii[k], radius)


# Bounds on the noise's root mean square: matrix inequalities in the unknowns alone.

_HINT_DIGITS, _HINT_BITS = 57, 80
Coefficient = tuple[str, int]
"""The name of a term, and a power of s."""


def filter_forwards(signal: Values, halves: Values, gains: Values) -> list[Values]:
    """For one run with these half steps, 1/sⁱ over Σ gains[i]/sⁱ applied to a signal, from i = 0 to n."""
    sums, found, shares = [0] * (len(gains) - 1), [], cache(partial(horner_tails, gains))
    for value, (before, after) in zip(signal, halves, strict=True):
        own, *tails = shares(before)
        row, both = [x := (value - inner(tails, sums)) / own], before + after
        for i, earlier in enumerate(sums):
            sums[i] = earlier + both * x
            row.append(x := earlier + before * x)
        found.append(row)
    return list(map(list, zip(*found, strict=True)))


def orthogonal_parts(rows: list[Values], others: list[Values]) -> list[Values]:
    """The rows less their projections on the span of the others, by Gram and Schmidt."""
    every = [*others, *rows]
    for i in range(len(others)):
        axis, square = every[i], inner(every[i], every[i])
        for k in range(i + 1, len(every)):
            share = inner(axis, every[k]) / square
            every[k] = [x - share * y for x, y in zip(every[k], axis, strict=True)]
    return every[len(others) :]


def decimal(value: Any) -> Decimal:
    """About the same number."""
    top, bottom = Fraction(value).as_integer_ratio()
    return Decimal(top) / bottom


def instrument_hints(
    part: "EnergyChart", recipe: Mapping[str, Any], run: slice, at_rest: bool
) -> list[Values]:
    """For each instrument, its hints on one run. Any would do, so nothing here needs to be right.

    They mix the signals that the coefficients multiply, filtered by the gains, less what a state explains.
    The file has those outright that rounding would change too much.
    """
    gains, n = list(map(decimal, recipe["gains"])), part.n
    tick = decimal(part.runs.tick * part.rate)
    halves = list(map(cache(lambda step: (step[0] * tick, step[1] * tick)), part.runs.steps[run]))
    halves[0], rows = (Decimal(0), halves[0][1]), []
    for name in part.stated["terms"]:
        term = part.terms.get(name, Term("1", "smooth", []))  # An absorbed input has no part in the mixing.
        unit, centres = decimal(part.signals[term.signal].unit), part.signals[term.signal].centres
        signal = [centres[k] * unit for k in part.samples[run]]
        own = smooth = filter_forwards(signal, halves, gains)
        if term.form != "smooth":
            areas = accumulate(
                (2 * after * x for x, (_, after) in zip(signal, halves, strict=True)), initial=0
            )
            own = [smooth[0], *filter_forwards(list(areas)[:-1], halves, gains)[:n]]
        if term.form == "remainder":
            half = decimal(part.period * part.rate / 2)
            own = [
                combined((1, own[i]), (-1, smooth[i]), (half * bool(i), smooth[i - 1])) for i in range(n + 1)
            ]
        rows += own
    mixed = [combined(*zip(map(decimal, mixing), rows, strict=True)) for mixing in array(recipe["mixing"])]
    for row, values in recipe["hints"].items():
        mixed[int(row)] = list(map(Decimal, array(values)[run]))
    return orthogonal_parts(mixed, [] if at_rest else filter_forwards([1] * len(halves), halves, gains)[:n])


class Hull(NamedTuple):
    """In one experiment, a signal lies within `radii` of a weighted mean of the `nodes`, in this unit."""

    unit: Fraction
    nodes: list[list[int]]
    radii: list[int]

    @staticmethod
    def of(sweep: Sweep) -> "Hull":
        """That of an input at any of its delays."""
        count = len(sweep.between.tops)
        unit, centres, radii = Signal.of(join(sweep.nodes), join([sweep.between] * len(sweep.nodes)))
        nodes = [centres[k : k + count] for k in range(0, len(centres), count)]
        return Hull(unit, nodes, [max(radii[k::count]) for k in range(count)])


def inner_range(weights: list[int], experiments: list[Hull]) -> Interval:
    """That of the inner product with a signal that lies in each experiment's hull."""
    low = high = Fraction(start := 0)
    for unit, nodes, radii in experiments:
        own = weights[start : (start := start + len(radii))]
        centres, radius = [inner(own, node) for node in nodes], any(radii) and inner(map(abs, own), radii)
        low, high = low + (min(centres) - radius) * unit, high + (max(centres) + radius) * unit
    return low, high


class Gram:
    """The inner products of some lists of weights for each coefficient, from their leading bits.

    Cutting off the other bits moves each product by less than `doubt`. So adding that to the diagonal, as
    many times as there are lists, gives a matrix that is at least the true one.
    """

    def __init__(self, copies: Mapping[Coefficient, list[list[int]]], units: Mapping[Coefficient, Fraction]):
        short, self.units = {}, {}
        for key, rows in copies.items():
            shift = max(max(map(abs, chain(*rows))).bit_length() - _LEADING_BITS, 0)
            short[key], self.units[key] = [[x >> shift for x in row] for row in rows], units[key] * 2**shift
        every = list(chain(*short.values()))
        doubt = len(every[0]) * (2 ** (_LEADING_BITS + 1) + 1)
        self.products = {
            (p, q): [inner(a, b) + len(every) * doubt * (a is b) for a in short[p] for b in short[q]]
            for p, q in combinations_with_replacement(short, 2)
        }

    def form(self, square: list[int], forms: Mapping[Coefficient, Poly]) -> Poly:
        """At least trace(square·WᵀW), where W is the sum of each coefficient's form times its weights."""
        terms = (
            (p, q, inner(square, products) * (1 if p == q else 2))
            for (p, q), products in self.products.items()
        )
        return quadratic_form({key: forms[key] * unit for key, unit in self.units.items()}.__getitem__, terms)


class Projection:
    """The equation as some instruments see it: r = Σ Wᵀ·noise, summed over the noisy signals.

    For each coefficient, `dots` has what it multiplies in each entry of r. For each noisy signal, `grams` has
    WᵀW and γ²/p, where γ bounds the noise's norm. The shares p are positive and add up to 1, so by Cauchy and
    Schwarz Σ (γ²/p)·WᵀW − r·rᵀ is positive semidefinite.
    """

    def __init__(self, part: "EnergyChart", recipe: Mapping[str, Any]) -> None:
        runs, shares = part.runs, list(map(Fraction, recipe["shares"]))
        require(min(shares) > 0 and len(recipe["gains"]) == part.n + 1, "its instruments are out of range")
        boost = runs.boost * 2**_HINT_BITS
        with localcontext(prec=_HINT_DIGITS):
            hints = [
                instrument_hints(part, recipe, *run) for run in zip(runs.parts, runs.at_rest, strict=True)
            ]
            factor = Decimal(boost)
            rounded = [[int(x * factor) for x in chain(*own)] for own in zip(*hints, strict=True)]
        every = runs.copies(rounded, recipe["gains"])
        self.count, self.dots = len(every), dict[Coefficient, Signal]()
        noisy: dict[str, dict[Coefficient, list[list[int]]]] = {signal: {} for signal in part.norms}
        units = {}
        for name, term in part.terms.items():
            for power in (power for power, c in enumerate(term.coefficients) if c):
                unit = units[name, power] = runs.tick ** (part.n - power) / boost / part.unit
                rows = [runs.copy_for(copies, term.form, part.n - power) for copies in every]
                ends = [inner_range(part.spread(row), part.hulls[term.signal]) for row in rows]
                if term.signal in noisy and any(chain(*rows)):
                    noisy[term.signal][name, power] = rows
                if (name, power) in noisy.get(term.signal, ()) or any(chain(*ends)):
                    centres = Column.of((low + high) * unit / 2 for low, high in ends)
                    radii = Column.of((high - low) * unit / 2 for low, high in ends)
                    self.dots[name, power] = Signal.of(centres, radii)
        self.grams = [
            (Gram(noisy[signal], units), norm**2 * sum(shares) / share)
            for (signal, norm), share in zip(part.norms.items(), shares, strict=True)
            if noisy[signal]
        ]

    def form(self, factor: Values, forms: Mapping[Coefficient, Poly]) -> Poly:
        """At least trace(Lᵀ·matrix·L) for the factor L, and so ≥ 0. The forms' variables lie in [−1, 1]."""
        require(len(factor) == self.count, "its multipliers are for other instruments")
        rows, scale, _ = align(list(map(Column.of, factor)))
        square = [[inner(a, b) for b in rows] for a in rows]

        def residual(weights: Sequence[int]) -> Poly:
            numbers = [inner(weights, own.centres) * own.unit for own in self.dots.values()]
            return dot([forms[key] for key in self.dots], numbers)

        reach = total(gram.form(list(chain(*square)), forms) * gain for gram, gain in self.grams)
        squares = sum_products((r, r) for r in map(residual, zip(*rows, strict=True)))
        # With r = centres + e and Z = L·Lᵀ, rᵀZr is at least that of the centres less 2·|centres·Ze|.
        sizes = [(forms[key].size * own.unit, own.radii) for key, own in self.dots.items()]
        doubt = 2 * inner((residual(row).size for row in square), combined(*sizes))
        return (reach - squares + doubt) * Fraction(1, scale**2)


class EnergyChart(Chart):
    """A chart under bounds on the noise's root mean square, or those that bounds on each sample imply.

    The entries of ψ are monomials in the unknowns' deviations from a centre. `norms` bounds the 2-norm of
    each noisy signal's noise. Without that noise, each signal lies in its `hulls`, as for `inner_range`.
    """

    def __init__(self, record: Record, m: int, proof: Mapping[str, Any], case: Case) -> None:
        require(
            proof.keys().isdisjoint(("restarts", "offset", "bands")) and not case.dropped,
            "it needs a bound on each sample",
        )
        super().__init__(record, m, proof, case)
        unit, centres, radii = record.output(m, ())
        self.hulls = {name: [Hull(own.unit, [own.centres], own.radii)] for name, own in self.signals.items()}
        self.hulls[self.y] = [Hull(unit, [centres], [0] * len(radii))]
        if record.rms:
            self._read_norms(case)
        else:
            self._imply_norms()
        # The state is unknown after a missing sample, so a run of up to n says nothing.
        runs = list(
            accumulate(not step or radius is None for step, radius in zip(self.before, radii, strict=True))
        )
        known = groupby((k for k, radius in enumerate(radii) if radius is not None), runs.__getitem__)
        self.samples = [k for run in (list(own) for _, own in known) if len(run) > self.n for k in run]
        self._instruments = list(zip(proof["instruments"], self.stated["hints"], strict=True))
        self._projection = cache(lambda text: Projection(self, json.loads(text)))
        self._further_equalities: list[Poly] = []

    def _read_norms(self, case: Case) -> None:
        record, (unit, centres, radii) = self.record, self.signals[self.y]
        self.norms = {self.y: (norm := record.output_norm(self.m))}
        if self._starts_at_offset and self.model.offset and radii[0] is not None:
            self.known[self.constant] = centres[0] * unit - norm, centres[0] * unit + norm
        for j in (j for j, order in enumerate(self.model.orders[self.m]) if order):
            sweeps, rms = record.sweeps(j, *case.delays[j]), record.rms["input"][j]
            self.hulls[f"u{j + 1}"] = list(map(Hull.of, sweeps))
            self.norms |= {f"u{j + 1}": rms * root_above(len(record.u))} if rms else {}

    def _imply_norms(self) -> None:
        """The radii of an input that the file does not call noisy stay in its hull."""
        self.norms = {}
        for name in (self.y, *self.stated["noisy"]):
            unit, centres, radii = self.record.output(self.m, ()) if name == self.y else self.signals[name]
            self.hulls[name] = [Hull(unit, [centres], [0] * len(radii))]
            self.norms[name] = root_above(sum(radius**2 for radius in radii if radius)) * unit

    def _read_psi(self, solving: list[list[Fraction]]) -> None:
        self.entries = [ONE, *map(monomial, self.stated["psi"])]
        self._places = {next(iter(entry.terms)): i for i, entry in enumerate(self.entries)}
        require(len(self._places) == len(self.entries) == len(solving), "the chart is for other monomials")
        require(set(chain(*self._places)) == set(self.unknowns), "an unknown has no meaning")
        centre = zip(self.unknowns, array(self.proof["centre"]), strict=True)
        self._deviations = {name: var(name) + value for name, value in centre}
        self.inside = {
            name: self._linear(value, [self.scale, *self.psi]) for name, value in self._deviations.items()
        }

    def _linear(self, value: Poly, psi: Sequence[Poly]) -> Poly:
        """The scale times a polynomial in the deviations, given the scale times each entry of ψ."""
        require(value.terms.keys() <= self._places.keys(), "the chart lacks a coefficient of the equation")
        return dot([psi[self._places[key]] for key in value.terms], list(value.terms.values()))

    @cached_property
    def runs(self) -> Runs:
        """Those of `samples`."""
        return Runs(self, self.samples)

    def spread(self, weights: list[int]) -> list[int]:
        """Weights on `samples`, with zeros for all others."""
        out = [0] * len(self.before)
        for k, weight in zip(self.samples, weights, strict=True):
            out[k] = weight
        return out

    def homogeneous(self) -> "EnergyChart":
        """The same with any multiple (t0, t) of (1, t)."""
        far, t0 = copy.copy(self), f"t0{self.tag}"
        far.t = [*self.t, t0]
        far.scale, *far.psi = (form.at({}, var(t0), 1) for form in (self.scale, *self.psi))
        far.inside = {name: form.at({}, var(t0), 1) for name, form in self.inside.items()}
        return far

    def ellipsoid_form(self, ellipsoid: "Confinement", factor: Values) -> Poly:
        """σ·(1 − ‖matrix·(unknowns − centre)‖²), for σ = ‖factorᵀ·ψ‖²."""
        psi, squares = [self.scale, *self.psi], []
        for x in (dot(self.entries, column) for column in zip(*factor, strict=True)):
            moves = [
                self._linear(x * (self._deviations[name] - middle), psi)
                for name, middle in ellipsoid.centre.items()
            ]
            squares += [(plain := self._linear(x, psi), plain)]
            squares += [(row, -row) for row in (dot(moves, own) for own in ellipsoid.matrix)]
        return sum_products(squares)

    def horizon(self) -> "EnergyChart":
        """The models with ‖t‖ ≥ 1 or at infinity, with (1, t) scaled to a (t0, t) that has ‖t‖ = 1.

        Every constraint is a quadratic form in (1, t), so it holds for (t0, t) too.
        """
        far, t0 = self.homogeneous(), f"t0{self.tag}"
        far._further_equalities = [total(var(x, x) for x in self.t) - 1]
        far.quantities = [Quantity(x, var(x), var(x), None, (0, 1) if x == t0 else UNIT) for x in far.t]
        for given in self.stated["horizon"]["priors"]:
            form = far.write_in_chart(self.priors[nearest(polynomial(given), self.priors)], 2)
            far.quantities.append(Quantity("prior", form, form, None, (0, inf)))
        return far

    def add_ratios(self, ratios: Sequence["Ratio"], known: Values, proof: Any, case: Case) -> list[Interval]:
        """A further search has instruments of its own."""
        self._instruments = list(zip(proof["instruments"], proof["statement"]["hints"], strict=True))
        return super().add_ratios(ratios, known, proof, case)

    def matrix_form(self, given: Mapping[str, Any], moved: Mapping[str, Poly]) -> Poly:
        """What a step's multipliers make of the matrices and the equalities, in the variables of its box.

        It is ≥ 0. The matrices are that of the instruments, and (high − v)·(v − low)·x·xᵀ for some entries x
        of ψ and an unknown v with known ends: a δ, or the offset at rest.
        """
        psi = [form.at(moved) for form in (self.scale, *self.psi)]
        recipe, hints = self._instruments[given["instruments"]]
        projection = self._projection(json.dumps(recipe | {"hints": hints}))
        first, *others = map(array, given["factors"])
        coefficients = {(name, i): self.terms[name].coefficients[i] for name, i in projection.dots}
        forms = {key: self._linear(c.at(self._deviations), psi) for key, c in coefficients.items()}
        found = [projection.form(first, forms)]
        for (name, places), factor in zip(self.stated["delayed"], others, strict=True):
            require(max(map(abs, ends := self.known[name])) < inf, "an unknown has no bounds")
            for column in zip(*factor, strict=True):
                x = dot([self.entries[i] for i in places], column)
                plain, scaled = (self._linear(value, psi) for value in (x, x * self._deviations[name]))
                found.append((plain * ends[1] - scaled) * (scaled - plain * ends[0]))
        weights, count, keys = array(given["weights"]), len(self.stated["equalities"]), list(self._places)
        products = []
        for (a, b, c, d), weight in zip(self.stated["equalities"], weights[:count], strict=True):
            require(sorted(keys[a] + keys[b]) == sorted(keys[c] + keys[d]), "two products differ")
            products += [(a, b, weight), (c, d, -weight)]
        further = dot([h.at(moved) for h in self._further_equalities], weights[count:])
        return total([*found, quadratic_form(psi.__getitem__, products), further])


class Confinement:
    """The ellipsoid ‖matrix·(unknowns − centre)‖ ≤ 1, in some of the unknowns of an equation."""

    def __init__(self, part: EnergyChart, centre: Mapping[str, Any], matrix: Sequence[Values]) -> None:
        self.unknowns, self.centre, self.matrix = part.unknowns, centre, matrix
        require(len(self.centre) == len(self.matrix), "its matrix is for other unknowns")
        self._axes = list(zip(*inverse(self.matrix), strict=True))

    def enclose(self, form: Poly) -> Interval:
        """The range of a polynomial in it; the whole line unless that is linear in its unknowns."""
        if form.degree > 1 or not form.names <= self.centre.keys():
            return LINE
        slopes = [form.terms.get((name,), 0) for name in self.centre]
        middle = form.terms.get((), 0) + inner(slopes, self.centre.values())
        radius = root_above(sum(inner(slopes, axis) ** 2 for axis in self._axes))
        return middle - radius, middle + radius


def is_positive(form: Poly, names: Sequence[str]) -> bool:
    """Whether a quadratic form plus a constant is positive wherever the largest variable has the size 1.

    Cutting its coefficients short moves each entry of its matrix by less than 1, and so does each step of the
    elimination. The diagonal is first lowered by more than all of that can cost.
    """
    require(all(len(key) in (0, 2) for key in form.tops) and form.names <= set(names), "it is not quadratic")
    n, tops = len(names), form.tops
    shift = max(map(abs, tops.values()), default=0).bit_length()
    rows = [[tops.get(_merge((x,), (y,)), 0) for y in names] for x in names]
    for i, row in enumerate(rows):
        row[i] = 2 * (row[i] + min(tops.get((), 0), 0))
        row[:] = [(c << _HINT_BITS * 2) >> shift for c in row]
        row[i] -= n * (n + 1)
    while rows:
        (pivot, *first), *rows = rows
        if pivot <= 0:
            return False
        rows = [[c - own * x // pivot for c, x in zip(row, first, strict=True)] for own, *row in rows]
    return True


def confine(part: EnergyChart) -> list[Confinement]:
    """Check the ellipsoids g ≥ 0 of a lemma in turn. For each, with sums of squares σ > 0 and σ′,

        σ·g − Σ σ′·(an earlier g) − `matrix_form`

    is a positive quadratic form in ψ. So g is positive at every model. The first ones are −1 ≤ δ ≤ 1 for each
    unknown delay.
    """
    whole, origin = part.homogeneous(), dict(zip(part.unknowns, array(part.proof["centre"]), strict=True))
    found = [
        Confinement(part, {x: 0}, [[1]]) for x in part.unknowns if x.startswith("delta") and x in part.known
    ]
    for number, given in enumerate(part.proof["ellipsoids"], 1):
        with blaming(f"ellipsoid {number}"):
            moves = zip(given["unknowns"], array(given["centre"]), strict=True)
            centre = {name: Fraction(origin[name]) + Fraction(move) for name, move in moves}
            ellipsoid, factor = Confinement(part, centre, array(given["matrix"])), array(given["factor"])
            require(factor[0][0] and not any(row[0] for row in factor[1:]), "its multiplier may be 0")
            earlier = (whole.ellipsoid_form(found[i], array(own)) for i, own in given["earlier"])
            used = total([whole.matrix_form(given["matrices"], {}), *earlier])
            require(
                is_positive(whole.ellipsoid_form(ellipsoid, factor) - used, whole.t), "it does not follow"
            )
            found.append(ellipsoid)
    return found


# Several denominators: from their products back to the parameters.


def bound_factors(part: Chart, box: dict[str, Interval], hulls: Any) -> dict[str, Interval]:
    """Ranges of the unknowns from those of t. Each denominator divides A, and the numerators of the other
    groups. That confirms the `hulls` of all but the largest, and the rest follows by long division."""
    rows: dict[str, list[Poly]] = {}
    for name, term in part.terms.items():
        if all((name, i) in part.forms for i in range(len(term.coefficients))):
            rows[name] = [part.forms[name, i] for i in range(len(term.coefficients))]
    a, groups = [-c for c in rows[part.y]], sorted(part.groups, key=lambda group: len(group[0]))
    found: dict[str, Interval] = {}
    for alpha, betas in groups[:-1]:
        others = [f"u{j + 1}" for _, own in groups if own is not betas for j in own]
        found |= {name: NOTHING if hulls is None else interval(hulls[name]) for name in alpha}
        multiples = [a, *(rows[u] for u in others if u in rows)]
        exclude(multiples, box, divisor_limits(part, alpha, a, box), {name: found[name] for name in alpha})
        if empty(found.values()):
            return dict.fromkeys(part.unknowns, NOTHING)
    factors = [monic({name: found[name] for name in alpha}) for alpha, _ in groups[:-1]]
    box = box | dict.fromkeys(part.tustin, UNIT)
    largest = zip(groups[-1][0], divide_polynomials(a, convolve(*factors))[0], strict=False)
    found |= (own := {name: c.over(box) for name, c in largest})
    factors.append(monic(own))
    for i, (_, betas) in enumerate(groups):
        rest = convolve(*factors[:i], *factors[i + 1 :])
        for u, beta in ((f"u{j + 1}", names) for j, names in betas.items()):
            if u in rows:
                value, shift = ZERO, part.period / 2 if f"remainder of {u}" in part.terms else 0
                for name, c in zip(beta, divide_polynomials(rows[u], rest)[0], strict=True):
                    found[name] = (value := c + value * shift).over(box)
            elif (u, 0) in part.forms:
                found[beta[0]] = quotient(part.forms[u, 0].over(box), rest[0].over(box))
    trends = {part.constant: rows["1"][-1]} if "1" in rows else {}
    if part.at_rest and "1" in rows:
        trends[part.ramp] = rows["1"][-2] - rows["1"][-1] * a[-2]
    elif not part.at_rest and "time" in rows:
        trends[part.ramp] = rows["time"][0]
    return undo_correction(part.model, found) | {name: c.over(box) for name, c in trends.items() if c}


def monic(ranges: Box) -> list[Poly]:
    """With coefficients that run through these ranges, as variables of their names run through [−1, 1]."""
    ends = [(name, Fraction(low), Fraction(high)) for name, (low, high) in ranges.items()]
    return [*(var(name) * ((high - low) / 2) + (low + high) / 2 for name, low, high in ends), ONE]


def divisor_limits(part: Chart, alpha: list[str], a: list[Poly], box: Box) -> dict[str, Interval]:
    """Ranges for the coefficients of a divisor of A, from a bound on the roots and from the priors."""
    sizes = list(enumerate((max(map(abs, c.over(box))) for c in a[-2::-1]), 1))
    reach = Fraction(1.999999 * max(float(size) ** (1 / i) for i, size in sizes) + 1e-300)
    require(sum(size / reach**i for i, size in sizes) < 1, "the poles have no bound")
    limits = {}
    for i, name in enumerate(alpha):
        size = comb(len(alpha), i) * reach ** (len(alpha) - i)
        given = meet(part.tustin[name].over(part.ranges), part.model.tustin[name].over(part.ranges))
        limits[name] = meet((-size, size), given)
    return limits


def exclude(multiples: list[list[Poly]], box: Box, limits: dict[str, Interval], stated: Box) -> None:
    """Show by bisection that no monic polynomial within the limits, but outside `stated`, divides them."""
    waiting, scales = [limits], limits
    if not empty(stated.values()):
        waiting = [
            limits | {x: meet(limits[x], (-inf, stated[x][0]))} for x in stated if limits[x][0] < stated[x][0]
        ]
        waiting += [
            limits | {x: meet(limits[x], (stated[x][1], inf))} for x in stated if stated[x][1] < limits[x][1]
        ]
        scales = dict(stated)
    box = {**box, **dict.fromkeys(limits, UNIT)}
    for _ in range(_MOST_BOXES):
        if not waiting or empty(limits.values()):
            return
        divisor = monic(own := waiting.pop())
        if all(
            inside((0, 0), c.over(box))
            for multiple in multiples
            for c in divide_polynomials(multiple, divisor)[1]
        ):
            shares = {x: (own[x][1] - own[x][0]) / (scales[x][1] - scales[x][0] or 1) for x in own}
            low, high = own[x := max(shares, key=shares.__getitem__)]
            middle = Fraction(low + high, 2)
            waiting += [own | {x: (low, middle)}, own | {x: (middle, high)}]
    raise Beyond("it could not bound the factors of a denominator")


def undo_correction(model: Model, found: Box) -> dict[str, Interval]:
    """The parameters' ranges, from those of the Tustin model's coefficients."""
    names = [name for name in model.names if found.get(name, LINE) != LINE]
    if any(not model.tustin[name].names <= set(names) for name in names):
        return {}
    solving = inverse([[model.tustin[row].terms.get((name,), 0) for name in names] for row in names])
    moved = [var(name) - model.tustin[name].terms.get((), 0) for name in names]
    return {name: dot(moved, row).over(found) for name, row in zip(names, solving, strict=True)}


class Products:
    """What holds because t is linear in some monomials φ of the unknowns' deviations from a centre.

    Further variables q = C·φ complete t. With ρ = max(1, |t|, |q|), each φ is within `errors`·ρ of `near`,
    which is linear in them, and neither exceeds `sizes`·ρ.
    """

    def __init__(self, part: Chart, given: Mapping[str, Any]) -> None:
        self._part, self._given = part, given
        require(all(given["scale"]), "a scale is 0")
        moves = zip(part.unknowns, given["centre"], given["scale"], strict=True)
        self._deviations = {x: var(x) * scale + centre for x, centre, scale in moves}
        self.phi = list(map(monomial, given["monomials"]))
        self._keys = [next(iter(p.terms)) for p in self.phi]
        require(set(chain(*self._keys)) <= set(part.unknowns), "an unknown has no meaning")
        self._t = [part.outside[x].at(self._deviations) for x in part.t]
        q = [dot(self.phi, row) for row in array(given["complement"])]
        self.names = [*part.t, *(f"q{i + 1}{part.tag}" for i in range(len(q)))]
        rows, v = array(given["inverse"]), [ONE, *map(var, self.names)]
        self.near, self._square = [dot(v, row) for row in rows], total(x * x for x in v)
        self.sizes = [2 * sum(map(abs, map(Fraction, row))) for row in rows]
        size = dict(zip(self._keys, self.sizes, strict=True))
        misses = [dot([ONE, *self._t, *q], row) - p for row, p in zip(rows, self.phi, strict=True)]
        self.errors = [sum(abs(c) * size[key] for key, c in miss.terms.items()) for miss in misses]
        small = all(2 * error < size for error, size in zip(self.errors, self.sizes, strict=True))
        require(small and len(size) == len(rows), "t and q do not determine the monomials")
        require(all(t.terms.keys() <= size.keys() for t in self._t), "t has a further monomial")

    def _add_error(self, form: Poly, error: Any) -> Poly:
        return form + self._square * Fraction(ceil(error * 2**200), 2**200)

    def _above(self, terms: Sequence[tuple[int, int, Any]]) -> Poly:
        """A form that is at least Σ c·φ[a]·φ[b]."""
        errors, sizes = self.errors, self.sizes
        error = sum(abs(c) * (errors[a] * sizes[b] + sizes[a] * errors[b]) for a, b, c in terms)
        return self._add_error(quadratic_form(self.near.__getitem__, terms), error)

    def conditions(self) -> list[Poly]:
        """Forms that are ≥ 0: a prior times a square, and 1 less the distance of t from its image."""
        pairs: dict[Monomial, tuple[int, int]] = {}
        for a, b in combinations_with_replacement(range(len(self.phi)), 2):
            pairs.setdefault(tuple(sorted(self._keys[a] + self._keys[b])), (a, b))
        priors = [g.at(self._deviations) for g in self._part.priors if g.degree <= 2]
        fitting = [
            terms for g in priors for p in self.phi if (terms := (g * p * p).terms).keys() <= pairs.keys()
        ]
        slopes = [[t.terms.get(key, 0) for key in self._keys] for t in self._t]
        misses = [var(x) - dot(self.near, row) for x, row in zip(self._part.t, slopes, strict=True)]
        error = sum(sum(map(operator.mul, map(abs, row), self.errors)) ** 2 for row in slopes)
        close = self._add_error(ONE - total(miss * miss for miss in misses), error)
        return [close, *(self._above([(*pairs[key], c) for key, c in terms.items()]) for terms in fitting)]

    def equalities(self, multipliers: Values) -> Poly:
        """A form that is ≥ 0, and about a combination of the differences between equal products."""
        terms = []
        for (*places, factor), (multiplier,) in zip(
            array(self._given["equalities"]), multipliers, strict=True
        ):
            (a, b, c, d), weight = map(int, places), Fraction(factor) * Fraction(multiplier)
            require(not self.phi[a] * self.phi[b] - self.phi[c] * self.phi[d], "two products differ")
            terms += [(a, b, weight), (c, d, -weight)]
        return self._above(terms)


# Certificates, and the search that they belong to.


def squares(given: Any, basis: Sequence[str], length: int) -> Iterator[tuple[Poly, list[int]]]:
    """Σ_j (Σ_i L[i, j]·basis[i])² for so many triangular L, as polynomials with a multiple for each L."""
    lists = iter(table(given["counts"], length))
    units = [monomial(text) * unit for text, unit in zip(basis, array(given["units"]), strict=True)]
    rows = [{j: own for j, own in enumerate(islice(lists, i + 1)) if any(own)} for i in range(len(basis))]
    doubled = [unit * 2 for unit in units]
    for i, k in combinations_with_replacement(range(len(basis)), 2):
        if products := [map(operator.mul, own, rows[k][j]) for j, own in rows[i].items() if j in rows[k]]:
            yield units[i] * (units if i == k else doubled)[k], list(map(sum, zip(*products, strict=True)))


def nonnegative(weights: Sequence[Any]) -> Sequence[Any]:
    """The weights, or a rejection."""
    require(min(weights, default=0) >= 0, "a weight is negative")
    return weights


def residual(parts: Sequence[Chart], rest: Poly, cuts: Values, given: Any, bases: Any) -> tuple[Poly, Poly]:
    """The part of `subtract_multiples` without noise, and bounds on the sizes of the noise's coefficients."""
    noise: Noise = defaultdict(list)
    return subtract_multiples(parts, rest, cuts, given, bases, noise), total(map(noise_sizes, noise.values()))


def subtract_multiples(
    parts: Sequence[Chart], rest: Poly, cuts: Values, given: Any, bases: Any, noise: Noise
) -> Poly:
    """`rest` less squares, sums of the equations' rows, and (1 ± noise)·(squares and multiples of the cuts).

    All of these are ≥ 0. Returns the part without noise, and adds the rest to `noise`.
    """
    used = [(form, count) for form, (count,) in squares(given["squares"], bases["squares"], 1)]
    count = len(samples := positions(given["samples"], len(parts[0].before)))
    for part, own in zip(parts, given["equations"], strict=True) if samples else ():
        rows = zip(bases["equations"], array(own["units"]), table(own["counts"], count), strict=True)
        hints = [(monomial(text) * -unit, row) for text, unit, row in rows if any(row)]
        used.append((combination(part, part.forms, Runs(part, samples), hints, noise), -1))
    for signal, own in given["noise"].items() if samples else ():
        units, counts = (
            nonnegative(array(own["weights"]["units"])),
            table(own["weights"]["counts"], 2 * count),
        )
        multiples = [(cut * u, nonnegative(row)) for cut, u, row in zip(cuts, units, counts, strict=True)]
        for form, row in chain(squares(own["squares"], bases["noise"], 2 * count), multiples):
            used.append((form, sum(row)))
            noise[signal].append((form, list(map(operator.sub, row[count:], row[:count]))))
    return rest - sum_products(used)


def least(known: Poly, sizes: Poly, box: Box) -> Any:
    """A lower bound on a residual."""
    return known.over(box)[0] - sizes.over({x: (0, max(-low, high)) for x, (low, high) in box.items()})[1]


def ball_conditions(part: Chart) -> list[Poly]:
    """Forms of degree 2 in t that are ≥ 0 for every model, however large."""
    if not part.lifted:
        return [part.write_in_chart(g, 2) for g in part.priors if g.degree <= 2]
    ranges = zip(part.psi, (entry.over(part.ranges | part.known) for entry in part.entries), strict=True)
    out = [(x - low) * (-x + high) for x, (low, high) in ranges if -inf < low and high < inf]
    low, high = part.known[part.constant]
    for (name, power), form in part.forms.items():
        if name.startswith("slope of ") and (own := part.forms.get((name.removeprefix("slope of "), power))):
            out.append(own * own - form * form)  # The slope's coefficient is δ times the input's.
        if name == "1" and low > -inf and not part.model.drift and (own := part.forms.get((part.y, power))):
            out.append(-(form + own * low) * (form + own * high))  # That of 1 is the offset times A's.
    return out


def first_region(part: Chart) -> list[Interval]:
    """The priors' ranges, and a ball in t. Its residual r has degree 2, so with ρ = max(1, |t|) and c = r(0),

        −‖t‖² ≥ r ≥ c − loss·ρ²,      where c − loss bounds r on the unit box.

    For a loss below 1 this bounds ‖t‖, and leaves no model at the chart's infinity.
    """
    if not isinstance(ball := part.proof["ball"], dict) or "radius" not in ball:
        if ball:
            raise Beyond(f"its first ball is {_IN_ROWS}")
        require(not (part.scale - 1 and part.proof["entries"]), "the chart leaves out models at infinity")
        return [q.known for q in part.quantities]
    names, conditions, rest = part.t, ball_conditions(part), ZERO
    bases = part.stated["bases"]["ball"]
    require(all("*" not in text for texts in bases.values() for text in texts), "the ball is not quadratic")
    if "products" in part.stated:
        products = Products(part, part.stated["products"])
        names, rest = products.names, products.equalities(array(ball["ties"]))
        conditions += products.conditions()
    shapes, cuts = [g * (1 / g.largest) for g in conditions if g], []
    for given in map(polynomial, part.stated["conditions"]):
        cuts.append(given and shapes[nearest(given * (1 / given.largest), shapes)] * given.largest)
    rest += total(var(x, x) for x in names) + dot(cuts, nonnegative(array(ball["weights"])))
    known, noise = residual([part], -rest, cuts, ball, bases)
    bound, radius = least(known, noise, dict.fromkeys(names, UNIT)), Fraction(ball["radius"])
    loss = known.terms.get((), 0) - bound
    holds = bound > 0 or (radius >= 0 and -bound <= radius**2 * (1 - loss))
    require(max(known.degree, noise.degree) <= 2 and loss < 1 and holds, "the first ball does not follow")
    ends = -radius, radius
    return [meet(q.known, ends) if q.name in part.t or radius < 0 else q.known for q in part.quantities]


def within_horizon(part: EnergyChart) -> list[Interval]:
    """The priors' ranges, and the unit box in t once a search has shown that no model lies further out."""
    if (horizon := part.proof["horizon"]) is None:
        require(not part.proof["entries"], "the chart leaves out models at infinity")
        return [q.known for q in part.quantities]
    far = part.horizon()
    search = Search([far], [q.known for q in far.quantities])
    with blaming("the horizon"):
        search.follow(horizon["entries"], part.stated["horizon"]["bases"])
        require(empty(search.root), "it is not proved to be empty")
    return [meet(q.known, UNIT) if q.name in part.t else q.known for q in part.quantities]


def within_ellipsoids(part: EnergyChart, ellipsoids: Sequence[Confinement]) -> list[Interval]:
    """The priors' ranges, and those that the ellipsoids give to the rows of a result."""
    require(not part.proof["entries"], "a lemma of ellipsoids has no steps")
    box = {x: reduce(meet, (own.enclose(var(x)) for own in ellipsoids), LINE) for x in part.unknowns}
    ratios = {name: (value, ONE) for name, value in part.model.values.items()} | part.ratios
    shown = {
        name: quotient(top.over(box), bottom.over(box))
        for name, (top, bottom) in ratios.items()
        if top.names | bottom.names <= box.keys()
    }
    return [meet(q.known, shown.get(q.name, LINE)) for q in part.quantities]


def within_box(part: Chart, ellipsoids: Sequence[Confinement]) -> list[Interval]:
    """The priors' ranges, and the box of an expansion, which earlier ellipsoids must show."""
    require(part.proof["restarts"] is None, "its unknowns are not those of the ellipsoids")
    same = [own for own in ellipsoids if own.unknowns == part.unknowns]
    box = dict(zip(part.axes, map(interval, array(part.proof["box"])), strict=True))
    for name, form in part.axes.items():
        shown = reduce(meet, (own.enclose(form) for own in same), LINE)
        require(inside(shown, box[name]), "it rests on a box that is not proved")
    return [meet(q.known, box.get(q.name, LINE)) for q in part.quantities]


Region = list[Interval]
"""A range for each quantity."""


def _with(region: Any, i: int, ends: Interval) -> Any:
    return region and [meet(own, ends) if k == i else own for k, own in enumerate(region)]


class Search:
    """Every feasible model lies in the root, and in a leaf of each tree. An empty leaf is None."""

    def __init__(self, parts: Sequence[Chart], root: Region) -> None:
        self.parts, self.root = parts, root
        self.trees: dict[int, list[Any]] = {}
        self.quantities = [q for part in parts for q in part.quantities]
        self.place = {q.name: i for i, q in enumerate(self.quantities)}

    def follow(self, steps: Sequence[Any], bases: Any) -> None:
        """Check each step in turn."""
        for number, step in enumerate(steps, 1):
            if empty(self.root):
                break
            with blaming(f"step {number}"):
                self._step(step, bases)
            self._settle()

    def _step(self, step: Mapping[str, Any], bases: Any) -> None:
        if (kind := step["kind"]) == "split":
            leaves, value = self.trees.setdefault(step["tree"], [self.root]), float(exact(step["value"]))
            whole = leaves[step["leaf"]]
            leaves[step["leaf"]] = _with(whole, step["quantity"], (-inf, value))
            leaves.append(_with(whole, step["quantity"], (value, inf)))
        elif kind == "bound":
            region, value = self.region(step["region"]), float(exact(step["value"]))
            Bound(self, region, bool(step["coarse"]), bases).check(step, value)
            i, ends = step["end"] // 2, (-inf, value) if step["end"] % 2 else (value, inf)

            def after(leaf: Any) -> Any:
                return _with(leaf, i, ends) if leaf and all(map(inside, leaf, region)) else leaf

            self.root = after(self.root)
            self.trees = {tree: list(map(after, leaves)) for tree, leaves in self.trees.items()}
        elif kind == "enclose" and "region" in step:
            region = self.region(step["region"])
            shown = map(self._enclosure, ({}, step.get("factors", {})))
            require(any(empty(own) or all(map(inside, own, region)) for own in shown), "it does not follow")
            self.root = list(map(meet, self.root, region))
        elif kind == "bridge" and "bands" in step:
            self.bridge(step["bands"])
        else:
            require(kind in ("claim", "enclose", "bridge"), "it is of an unknown kind")
            raise Beyond(f"it is {_IN_ROWS}")

    def bridge(self, bands: Sequence[Any]) -> None:
        """Bound the missing samples afresh, and begin new trees."""
        self.trees = {}
        for part, given in zip(self.parts, bands, strict=True):
            bridge(part, given, self.box(self.root))

    def region(self, entry: Any) -> Region:
        """One from the file."""
        require(entry["shape"] == [len(self.root), 2], "a region has the wrong shape")
        return array(entry)

    def read_ratio(self, number: int, ratio: "Ratio", before: Interval) -> Interval:
        """The range that the root shows for a further ratio, whose range was `before`."""
        if empty(self.root):
            return NOTHING
        name, ends = f"ratio {number}", self.root[self.place[f"ratio {number}"]]
        if ratio.sign != "needed" or before != LINE:
            return ends
        if (below := self.place.get(f"denominator of {name}")) is None:
            return ends if not ratio.bottom.degree and ratio.bottom.terms.get((), 0) > 0 else LINE
        (part,) = (part for part in self.parts if name in part.ratios)
        return ends if part.keeps_sign(name) and self.root[below][0] >= 0 else LINE

    def confirm(self, entry: Any) -> None:
        """Require that the root lies in the region that a lemma states, as the library goes on from that."""
        holds = empty(self.root) or all(map(inside, self.root, self.region(entry)))
        require(holds, "its steps do not lead to the region that it states")

    def _settle(self) -> None:
        """Pass ends from the root down to the leaves, and from their hull back, until none moves."""
        before = None
        while before != self.root:
            before = self.root
            for leaves in self.trees.values():
                smaller = (leaf and list(map(meet, leaf, self.root)) for leaf in leaves)
                leaves[:] = [leaf if leaf and not empty(leaf) else None for leaf in smaller]
                rows = zip([NOTHING] * len(self.root), *filter(None, leaves), strict=True)
                self.root = list(map(meet, self.root, (reduce(hull, row) for row in rows)))

    def box(self, region: Region, coarse: bool = False) -> dict[str, Interval]:
        """The ranges of the chart's variables, or of those in which the quantities are `coarse`."""
        names = chain(*(part.unknowns if coarse and part.lifted else part.t + part.w for part in self.parts))
        return {name: region[self.place[name]] for name in names}

    def divisor(self, q: Quantity, region: Region) -> tuple[int, Interval]:
        """The sign of a quantity's denominator, or 0 if it has none, and the range of its size."""
        low, high = (1, 1) if q.denominator is None else region[self.place[q.denominator]]
        if low < 0 < high or (q.strict and low <= 0 <= high):
            return 0, LINE
        return (1, (low, high)) if low >= 0 else (-1, (-high, -low))

    def _enclosure(self, hulls: Mapping[str, Any]) -> Region:
        """The root as interval arithmetic narrows it, and factoring for the outputs that have `hulls`."""
        region = list(self.root)

        def narrow(ranges: Box) -> None:
            for name in ranges.keys() & self.place.keys():
                region[self.place[name]] = meet(region[self.place[name]], ranges[name])

        for part in self.parts:
            narrow({name: value.over(self.box(region, True)) for name, value in part.outside.items()})
            for name, (low, high) in () if empty(region) else part.curvatures.items():
                rest = high.over(box := self.box(region))
                narrow({name: plus(low.over(box), rest), f"remainder of {name}": rest})
            if part.lifted and part.y in hulls and not empty(region):
                narrow(
                    bound_factors(part, {name: region[self.place[name]] for name in part.t}, hulls[part.y])
                )
                if not empty(region):
                    narrow({name: part.outside[name].over(self.box(region, True)) for name in part.w})
        box = self.box(region)
        for i, q in sorted(enumerate(self.quantities), key=lambda pair: pair[1].denominator is not None):
            if empty(region):
                break
            (sign, size), value = self.divisor(q, region), q.fine.over(box)
            if sign and (size[0] > 0 or not inside((0, 0), value)):
                region[i] = meet(region[i], times(times(value, (sign, sign)), reciprocal(size)))
        return region


class Bound:
    """A step that bounds one end over a region. The ends 2·i and 2·i + 1 are those of quantity i.

    A coarse step has no multipliers for samples, and nor has any step of an `EnergyChart`. The squares of
    such a step are in variables that fill the region as they fill [−1, 1]. A step with shares has
    multipliers for each output apart, all on the same samples, and their terms in the inputs' noise cancel.
    """

    def __init__(self, search: Search, region: Region, coarse: bool, bases: Any) -> None:
        self.search, self.region, self.coarse = search, region, coarse
        self.bases = bases.get("shares") or [bases["coarse" if coarse else "fine"]]
        self.box = search.box(region, coarse)
        self.moved, self.side = centre_box(self.box), cache(self._side)
        self.degree = 2 * max(monomial(text).degree for text in self.bases[0]["squares"])

    def _side(self, end: int) -> Poly:
        """What one end of the region keeps ≥ 0. The end −1 stands for the constant 1."""
        return ONE if end < 0 else self._distance(end, self.region[end // 2][end % 2])

    def _distance(self, end: int, value: float) -> Poly:
        """At least |denominator| times the distance by which a quantity lies inside this value of its end."""
        search, q = self.search, self.search.quantities[end // 2]
        require(sign := search.divisor(q, self.region)[0], "a denominator has no known sign")
        below = (
            Quantity("", ONE, ONE)
            if q.denominator is None
            else search.quantities[search.place[q.denominator]]
        )
        above, unit = (q.coarse, below.coarse) if self.coarse else (q.fine, below.fine)
        inward = -sign if end % 2 else sign
        form = dot([above, unit], [inward, -inward * value])
        if self.coarse or form.degree <= self.degree:
            return form
        # Terms that no square can match, taken about the region's centre, give way to their largest value.
        form = form.at(self.moved)
        high = Poly.of(term for term in form.terms.items() if len(term[0]) > self.degree)
        pairs = {
            x: (value.terms.get((), 0), exact(value.terms.get((x,), 1))) for x, value in self.moved.items()
        }
        back = {x: (var(x) - centre) * (1 / radius) for x, (centre, radius) in pairs.items()}
        return (form - high).at(back) + high.over(dict.fromkeys(self.box, UNIT))[1]

    def check(self, step: Mapping[str, Any], value: float) -> None:
        """±(quantity − anchor)·|denominator| is at least its residual, which must carry it to the value."""
        end, scale, anchor, parts = step["end"], Fraction(step["scale"]), step["anchor"], self.search.parts
        require(end >= 0 and scale > 0, "its objective is out of range")
        in_unit_box = self.coarse or isinstance(parts[0], EnergyChart)
        noise: Noise = defaultdict(list)
        rest, start = self._distance(end ^ 1, anchor) * -scale, 0
        shares, groups = (
            (step["shares"], [[part] for part in parts]) if "shares" in step else ([step], [parts])
        )
        require(not (in_unit_box and "shares" in step), "it may not have shares")
        for own, given, bases in zip(groups, shares, self.bases, strict=True):
            require(
                not (in_unit_box and (given["samples"] or bases["tied"])), "it may not use single samples"
            )
            require(given["samples"] == shares[0]["samples"], "its shares use different samples")
            first, start = start, start + 2 * sum(len(part.quantities) for part in own)
            local, border = (
                [(int(a), int(b)) for a, b in array(step[key]) if len(groups) == 1 or first <= a < start]
                for key in ("local", "border")
            )
            weighted = zip(local + border, nonnegative(array(given["weights"])), strict=True)
            used = [quadratic_form(self.side, ((a, b, weight) for (a, b), weight in weighted))]
            owners, basis = (
                {x: part for part in own for x in part.outside},
                list(map(monomial, bases["ties"])),
            )
            for name, row in zip(bases["tied"], array(given["ties"]), strict=True):
                used.append(owners[name].ties[name] * dot(basis, row))
            rest -= total(used)
            cuts = [self.side(a) * self.side(b) for a, b in local]
            rest = rest.at(self.moved) if in_unit_box else rest
            if isinstance(parts[0], EnergyChart) and "matrices" in step:
                rest -= parts[0].matrix_form(step["matrices"], self.moved)
            rest = subtract_multiples(own, rest, cuts, given, bases, noise)
        sizes = total(map(noise_sizes, noise.values()))
        bound = least(rest, sizes, dict.fromkeys(self.box, UNIT) if in_unit_box else self.box)
        size = self.search.divisor(self.search.quantities[end // 2], self.region)[1]
        gap = (Fraction(value) - Fraction(anchor)) * (-scale if end % 2 else scale)
        holds = times((gap, gap), size)[1] <= bound and (bound > 0 or size[0] > 0)
        require(holds, "its multipliers do not prove its end")


# Unknown delays and outliers.


def always_applies(cases: Sequence[Case], record: Record, cell: Sequence[Interval], sound: int = -1) -> bool:
    """Whether every model with delays in this cell is of one of the cases, if row `sound` is no outlier."""
    cases = [
        c
        for c in cases
        if all(a == b or (a < high and low < b) for (a, b), (low, high) in zip(c.delays, cell, strict=True))
    ]
    for j, face in ((j, x) for case in cases for j, ends in enumerate(case.delays) for x in ends):
        if cell[j][0] < face < cell[j][1]:
            halves = ([*cell[:j], ends, *cell[j + 1 :]] for ends in ((cell[j][0], face), (face, cell[j][1])))
            return all(always_applies(cases, record, half, sound) for half in halves)
    dropped = sorted({frozenset(case.dropped) for case in cases}, key=len, reverse=True)
    return not can_spoil(tuple(dropped), len(record.y), record.outliers, sound)


@cache
def can_spoil(dropped: tuple[frozenset[int], ...], rows: int, outliers: int, sound: int) -> bool:
    """Whether so many outliers can lie so that none of these sets holds them all. A bit stands for a set."""
    masks = {sum(1 << i for i, own in enumerate(dropped) if k not in own) for k in range(rows) if k != sound}
    strongest = [a for a in masks if not any(a != b and a & b == a for b in masks)]

    @cache
    def spoils(sets: int, left: int) -> bool:
        rest = sets
        for _ in range(min(left, len(dropped))):  # Sets that no one outlier spoils together need one each.
            rest &= ~reduce(operator.or_, (mask for mask in strongest if mask & rest & -rest), 0)
        return not sets or (
            not rest and any(spoils(sets & ~m, left - 1) for m in strongest if m & sets & -sets)
        )

    return spoils(2 ** len(dropped) - 1, outliers)


# Ratios of polynomials in the parameters.


class Ratio(NamedTuple):
    """Two polynomials in the parameters and the rows of the delays.

    With the `sign` "square" the denominator is never negative. With "needed", a range with a finite end also
    states that it is not.
    """

    top: Poly
    bottom: Poly
    sign: str = "any"

    def at(self, values: Mapping[str, Poly]) -> "Ratio":
        """With these values for some variables."""
        return Ratio(self.top.at(values), self.bottom.at(values), self.sign)

    @property
    def key(self) -> Any:
        """What equal ratios share."""
        return frozenset(self.top.terms.items()), frozenset(self.bottom.terms.items()), self.sign

    def over(self, rows: Box) -> Interval:
        """Its range by interval arithmetic on the rows as they stand, and about their centres."""
        names = self.top.names | self.bottom.names
        moved = centre_box({x: rows[x] for x in names if -inf < rows[x][0] and rows[x][1] < inf})
        box = {x: UNIT if x in moved else rows[x] for x in names}
        top, bottom = (meet(part.over(rows), part.at(moved).over(box)) for part in (self.top, self.bottom))
        return quotient(top, bottom) if bottom[0] > 0 or self.sign == "any" else LINE


def read_ratio(model: Model, given: Mapping[str, Any]) -> Ratio:
    """The ratio of two polynomials that are given by their terms, or one for a channel's response.

    With N/D at s = jω and X + jY = N·conj(D)·(cos − j·sin), the "square of gain" is |N|²/|D|², the "tangent"
    is Y/X, and the "tangent with delay" is that less ω·(delay − a number).
    """
    if "part" not in given:
        return Ratio(polynomial(given["numerator"]), polynomial(given["denominator"]))
    frequency, cos, sin, j = *(Fraction(given[key]) for key in ("frequency", "cos", "sin")), given["input"]
    require(min(given["output"], j) >= 0, "a channel is out of range")
    ((alpha, betas),) = (group for group in model.groups[given["output"]] if j in group[1])

    def parts(coefficients: list[Poly]) -> list[Poly]:
        terms = [c * (frequency**k * (-1) ** (k // 2)) for k, c in enumerate(coefficients)]
        return [total(terms[::2]), total(terms[1::2])]

    (a, b), (c, d) = parts(list(map(var, betas[j]))), parts([*map(var, alpha), ONE])
    if given["part"] == "square of gain":
        return Ratio(a * a + b * b, c * c + d * d, "square")
    real, imaginary = a * c + b * d, b * c - a * d
    x, y = real * cos + imaginary * sin, imaginary * cos - real * sin
    if given["part"] == "tangent":
        return Ratio(y, x, "needed")
    require(given["part"] == "tangent with delay", "a ratio has no meaning")
    return Ratio(y - (var(model.delay_name(j)) - given["delay"]) * x * frequency, x)


# The lemmas of one result.

Level = tuple[Chart, Interval]
"""The range of an output's offset plus the effect of the inputs that its equation has absorbed."""


class Known:
    """What the lemmas so far show for one output in one case.

    `bridged` has bands of the output, and `ratios` the range that each lemma gave a ratio. `stated` are rows
    that the file expects here.
    """

    def __init__(self, output: int, case: Case, rows: dict[str, Interval]) -> None:
        self.output, self.case, self.rows = output, case, rows
        self.stated: Box = dict.fromkeys(rows, LINE)
        self.levels: list[Level] = []
        self.bridged: list[Signal] = []
        self.ellipsoids: list[Confinement] = []
        self.ratios: dict[Any, list[Interval]] = defaultdict(list)

    @property
    def empty(self) -> bool:
        """Whether the case has no model."""
        return empty(self.rows.values())


def as_stated(rows: Box, stated: Box) -> dict[str, Interval]:
    """The stated rows where they hold. Arithmetic about their centres then gives what the file expects."""
    return {
        x: stated[x] if inside(ends, stated[x]) and stated[x] != LINE else ends for x, ends in rows.items()
    }


class Check:
    """Follows the lemmas of one result in turn, and gives what they show of its rows and of ratios.

    The rows are the parameters, offsets, drifts, input offsets and delays. `skipped` names the steps that are
    beyond this checker.
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        with blaming("the assumptions"):
            self.model = model = Model(document["assumptions"])
            self.record = Record(model, document["assumptions"], document["data"])
        outputs = range(len(model.orders))
        channels = [(m, j) for m in outputs for j, order in enumerate(model.orders[m]) if order]
        delays = {model.delay_name(j): ends for j, ends in enumerate(model.delays) if ends[0] < ends[1]}
        self.given = model.ranges | {
            model.label("offset", m): LINE if model.offset else (0, 0) for m in outputs
        }
        self.given |= {model.label("drift", m): LINE for m in outputs if model.drift}
        self.given |= {model.label("input_offset", *c): LINE for c in channels if model.input_offset} | delays
        self.has_cases = bool(delays or self.record.outliers)
        self.outer = dict(zip(self.given, array(document["outer"], missing=True), strict=True))
        self.stated = {x: ends if ends[0] <= ends[1] else NOTHING for x, ends in self.outer.items()}
        self.skipped: list[str] = []
        self._known: dict[str, Known] = {}
        self._searches: dict[int, tuple[Known, Search]] = {}
        self._covers = cache(
            lambda known: always_applies([own.case for own in known], self.record, model.delays)
        )
        self._enclose = cache(self._enclose_afresh)
        for place, lemma in enumerate(document["lemmas"]):
            with self._attempt(f"lemma {place + 1}"):
                if lemma["derivation"] is None:
                    raise Beyond("it was saved without its steps")
                if lemma["subject"]["kind"] == "resumed":
                    self._follow_resumed(lemma, [document["lemmas"][i]["subject"] for i in lemma["assumes"]])
                else:
                    self._follow_output(
                        place, lemma["derivation"] | lemma["subject"] | {"region": lemma["region"]}
                    )

    @contextmanager
    def _attempt(self, place: str) -> Iterator[None]:
        """Go on without a step that is beyond this checker, and without whatever then fails."""
        try:
            with blaming(place):
                yield
        except (Rejected, Beyond) as error:
            if isinstance(error, Rejected) and not self.skipped:
                raise
            self.skipped.append(str(error))

    def _follow_output(self, place: int, proof: Mapping[str, Any]) -> None:
        """Check a lemma about one output in one case. What it takes as given must be known before it."""
        m, known = proof["output"], self._find_case(proof["output"], proof["case"])
        kinds = ["samples"] if self.has_cases else ["samples", "ellipsoids", "expansion"]
        require(
            proof["kind"] in (["energy", "ellipsoids"] if self.record.rms else kinds),
            "it is for other bounds",
        )
        by_energy = proof["kind"] in ("energy", "ellipsoids")
        part = (EnergyChart if by_energy else Chart)(self.record, m, proof, known.case)
        if proof.get("offset") and not known.empty:
            centre, radius = map(Fraction, proof["offset"])
            shown = inside(known.rows[self.model.label("offset", m)], (centre - radius, centre + radius))
            require(shown, "it rests on a range of the offset that is not proved")
        for band in () if known.empty else part.given_bands:
            shown = any(signal.within(*band) for signal in known.bridged)
            require(shown, "it rests on a band of a missing sample that is not proved")
        if not isinstance(part, EnergyChart):
            first = within_box(part, known.ellipsoids) if proof["kind"] == "expansion" else first_region(part)
        elif proof["kind"] == "energy":
            first = within_horizon(part)
        else:
            known.ellipsoids += confine(part)
            first = within_ellipsoids(
                part, [own for own in known.ellipsoids if own.unknowns == part.unknowns]
            )
        search = Search([part], first)
        search.root = search.region(proof["statement"]["start"])
        require(empty(first) or all(map(inside, first, search.root)), "its start does not follow")
        if proof["kind"] != "ellipsoids":  # No search can go on from those, as they bound no variable.
            self._searches[place] = known, search
        if self.has_cases:
            known.stated = dict(zip(self.given, array(proof["rows"]), strict=True))
        try:
            search.follow(proof["entries"], proof["statement"]["bases"])
        finally:  # The root holds after any step.
            self._learn_rows(known, search)
        search.confirm(proof["region"])
        if "bands" in proof["statement"] and not empty(search.root):
            search.bridge(proof["statement"]["bands"])
            known.bridged.append(part.signals[part.y])

    def _find_case(self, m: int, given: Mapping[str, Any]) -> Known:
        if (key := json.dumps([m, given], sort_keys=True)) in self._known:
            return self._known[key]
        model, box = self.model, {}
        require(type(m) is int and 0 <= m < len(model.orders), "its output is out of range")
        require(self.has_cases or not (given["box"] or given["dropped"]), "it has a case, but none is open")
        if given["box"] is not None:
            rows = dict(zip(model.names, map(interval, array(given["box"])), strict=True))
            box = {name: rows[name] for name in names_in([model.groups[m]])}
            shown = any(own.case.box == box for own in self._cases(m))
            shown = shown or all(inside(self._cover_row(m, name, box[name]), box[name]) for name in box)
            require(shown, "it rests on ranges that are not proved")
        delays = list(map(interval, given["delays"]))
        for own, whole in zip(delays, model.delays, strict=True):
            require(inside(own, whole) and (own[0] < own[1] or own == whole), "its delays are out of range")
        ends = {model.delay_name(j): own for j, own in enumerate(delays)} | box
        rows = {name: meet(own, ends.get(name, LINE)) for name, own in self.given.items()}
        self._known[key] = Known(m, Case(delays, positions(given["dropped"], len(self.record.y)), box), rows)
        return self._known[key]

    def _cases(self, m: int) -> list[Known]:
        return [known for known in self._known.values() if known.output == m]

    def _learn_rows(self, known: Known, search: Search) -> None:
        shown = {q.name: ends for q, ends in zip(search.quantities, search.root, strict=True)}
        for name, ends in known.rows.items():
            known.rows[name] = NOTHING if empty(search.root) else meet(ends, shown.get(name, LINE))
        known.levels += [
            (part, shown[name]) for part in search.parts if (name := f"level{part.tag}") in shown
        ]
        if self.has_cases:
            known.rows = self._apply_priors(known.rows, known.levels, known.stated)
        vars(self).pop("rows", None)
        self._enclose.cache_clear()

    def _follow_resumed(self, lemma: Mapping[str, Any], assumed: Sequence[Mapping[str, Any]]) -> None:
        """Check a search that goes on from the roots of some outputs. These share the noise of each input."""
        subject, proof, statement = lemma["subject"], lemma["derivation"], lemma["derivation"]["statement"]
        places = [i for i, own in zip(lemma["assumes"], assumed, strict=True) if own["kind"] != "resumed"]
        require(places and set(places) <= self._searches.keys(), "it goes on from a lemma that is not proved")
        parents = {self._searches[i][0].output: self._searches[i] for i in places}
        parts = [search.parts[0].resume() for _, search in parents.values()]
        if len(places) > 1:
            require(
                len(parts) == len(places) and not (self.has_cases or self.record.rms),
                "its outputs do not join",
            )
            require(all(part.proof["widening"] == 1 for part in parts), "the outputs' bands differ")
        known = parents[subject["output"]][0] if subject["ratios"] else next(iter(parents.values()))[0]
        ratios = [read_ratio(self.model, given).at(self.model.values) for given in subject["ratios"]]
        before, root = [self.bound_ratio(ratio, known) for ratio in ratios], Region()
        for part, (own, search) in zip(parts, parents.values(), strict=True):
            root += search.root
            if own is known and ratios:
                root += part.add_ratios(ratios, before, proof, known.case)
        if empty(root):
            return
        search = Search(parts, root)
        if not self.record.rms:
            search.bridge(statement["bands"])
        try:
            search.follow(proof["entries"], statement["bases"])
        finally:
            for number, ratio in enumerate(ratios):
                known.ratios[ratio.key].append(search.read_ratio(number, ratio, before[number]))
            if not ratios:
                self._learn_rows(known, search)
                ends = iter(search.root)
                for _, own_search in parents.values():
                    own_search.root = [next(ends) for _ in own_search.root]
        if not ratios:
            search.confirm(lemma["region"])

    def _apply_priors(
        self, rows: dict[str, Interval], levels: list[Level], wanted: Box
    ) -> dict[str, Interval]:
        """The rows with what the priors add to them, and with the offsets that follow from levels."""
        rows = self.model.narrow_rows(rows, wanted)
        for part, (low, high) in () if empty(rows.values()) else levels:
            for u, beta, alpha in part.absorbed:
                least, most = quotient((beta * u).over(rows), alpha.over(rows))
                low, high = exact(low) - most, exact(high) - least
            name = self.model.label("offset", part.m)
            rows[name] = meet(rows[name], (low, high))
        return rows

    def _cover(self, shown: Mapping[Known, Interval], wanted: Interval = LINE) -> Interval:
        """A range for every model, from one for each case of an output. It need not be better than `wanted`.

        An end holds once every model is of a case that shows it.
        """
        found = []
        for side, inward in enumerate((1, -1)):
            values = {own: inf if empty([ends]) else ends[side] * inward for own, ends in shown.items()}

            def holds(level: Any, values: Mapping[Known, Any] = values) -> bool:
                return bool(self._covers(tuple(own for own, value in values.items() if value >= level)))

            levels, enough = sorted(set(values.values()) - {-inf}, reverse=True), wanted[side] * inward
            if len(levels) > 1 and -inf < enough and holds(enough):
                levels = [level for level in levels if level >= enough][-1:]
            place = bisect_left(levels, True, key=holds)
            found.append((levels[place] if place < len(levels) and holds(levels[place]) else -inf) * inward)
        return found[0], found[1]

    def _cover_row(self, m: int, name: str, wanted: Interval) -> Interval:
        return self._cover({own: NOTHING if own.empty else own.rows[name] for own in self._cases(m)}, wanted)

    @cached_property
    def rows(self) -> dict[str, Interval]:
        """What the lemmas so far and the priors show for every model. A row is crossed if there is none."""
        rows = dict(self.given)
        for m, name in product(range(len(self.model.orders)), rows):
            rows[name] = meet(rows[name], self._cover_row(m, name, self.stated[name]))
        levels = [] if self.has_cases else [level for own in self._known.values() for level in own.levels]
        rows = self._apply_priors(rows, levels, self.stated)
        return rows if empty(rows.values()) else as_stated(rows, self.stated)

    def _enclose_afresh(self, key: Any, known: Known | None) -> Interval:
        rows = self.rows if known is None else as_stated(known.rows, known.stated)
        empty_case = empty(self.rows.values()) if known is None else known.empty
        return NOTHING if empty_case else Ratio(Poly.of(key[0]), Poly.of(key[1]), key[2]).over(rows)

    def bound_ratio(self, ratio: Ratio, within: Known | None = None) -> Interval:
        """The range of a ratio in the free parameters: for all models, or as a cut `within` one case.

        A cut must also hold where the denominator is 0. A lemma shows that only with two finite ends.
        """

        def bound_case(known: Known) -> Interval:
            found = (ends for ends in known.ratios.get(ratio.key, ()) if within is None or is_closed(ends))
            return reduce(meet, found, self._enclose(ratio.key, known) if self.has_cases else LINE)

        ends = meet(self._enclose(ratio.key, None), LINE if within is None else bound_case(within))
        for m in range(len(self.model.orders)):
            ends = meet(ends, self._cover({known: bound_case(known) for known in self._cases(m)}))
        return ends

    def is_outlier(self, outlier: Mapping[str, Any], data: Mapping[str, Any]) -> bool:
        """Whether it is proved that no model fits unless this sample is an outlier."""
        rows: list[tuple[int, int]] = []
        for i, own in enumerate(data["rows"], 1):
            runs, order = (own["falling"], -1) if isinstance(own, dict) else (own, 1)
            require(sum(abs(last - first) for first, last in runs) < len(self.record.y), "the rows are wrong")
            rows += [(i, k) for k in positions(runs, 2**53)[::order]]
        require(len(rows) == len(self.record.y), "the rows are wrong")
        cases = [own.case for own in self._cases(data["outputs"].index(outlier["output"])) if own.empty]
        return always_applies(
            cases, self.record, self.model.delays, rows.index((outlier["record"], outlier["row"]))
        )


# Where the roots of a characteristic function can lie.

_BITS, _MOST_HALVINGS = 256, 4
Cell = tuple[Any, Any, Any, Any]
"""The left, the right, the bottom and the top of a rectangle in the plane of s."""
Complex = tuple[Any, Any]


def multiply(a: Complex, b: Complex) -> Complex:
    """The product of two complex numbers."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def modulus(z: Complex) -> Interval:
    """A range that holds its size."""
    square = z[0] ** 2 + z[1] ** 2
    return roots((square, square))


EXP_ERROR = Fraction(1, 2**120)


def exponential(z: Complex) -> Complex:
    """exp z for Re z ≤ 0, within `EXP_ERROR`.

    The series for z/2ᵏ, whose size is below 2⁻⁸, is within 2⁷ units of 2⁻²⁵⁶. Each of the k squarings at most
    doubles the error and adds two units, since no power has a size above 1.
    """
    k, one = int(abs(z[0]) + abs(z[1])).bit_length() + 8, 1 << _BITS
    require(z[0] <= 0 and k <= 120, "an exponent is out of range")
    small, term, found = [floor(x * one / 2**k) for x in map(Fraction, z)], (one, 0), (one, 0)
    for i in range(1, 28):
        real, imaginary = multiply(term, (small[0], small[1]))
        term = (real >> _BITS) // i, (imaginary >> _BITS) // i
        found = found[0] + term[0], found[1] + term[1]
    for _ in range(k):
        real, imaginary = multiply(found, found)
        found = real >> _BITS, imaginary >> _BITS
    return Fraction(found[0], one), Fraction(found[1], one)


def angle_of(z: Complex, guess: float) -> Interval:
    """A range that holds the angle of z, up to whole turns. It is narrow if the guess is good."""
    turn = Fraction(guess if abs(guess) > 2**-30 else 0)  # No turn leaves no doubt, which a tiny angle needs.
    x, y = multiply(z, exponential((0, -turn)))
    require(2 * abs(y) < x, "an angle is far from the stated one")
    low, high = sorted([y / x, y / x - (y / x) ** 3 / 3])
    doubt = 4 * EXP_ERROR * bool(turn)
    return turn + low - doubt, turn + high + doubt


def halve(cell: Cell) -> tuple[Cell, Cell]:
    """Its halves along the longer side. Any line would do, so doubles may choose it."""
    left, right, bottom, top = cell
    if right - left >= top - bottom:
        return (left, middle := (left + right) / 2, bottom, top), (middle, right, bottom, top)
    return (left, right, bottom, middle := (bottom + top) / 2), (left, right, middle, top)


def real_parts(cell: Cell) -> Interval:
    """Their range in a cell."""
    return cell[0], cell[1]


def moduli(cell: Cell) -> Interval:
    """Their range in a cell."""
    left, right, bottom, top = map(Fraction, cell)
    near, far = (max(left, -right, 0), max(bottom, -top, 0)), (max(-left, right), max(-bottom, top))
    return modulus(near)[0], modulus(far)[1]


def dampings(cell: Cell) -> Interval:
    """The range of −Re s/|s| in a cell."""
    return meet(quotient((-cell[1], -cell[0]), moduli(cell)), UNIT)


class Roots:
    """The cells of the upper half-plane that can hold a root of χ, for some model. With `right`, only
    the roots that are not on the left count.

    χ is a polynomial in s, in the parameters, and in a variable for each input's exp(−s·delay). The file's
    variables z = (parameters − centre)/scale lie in a box and in some half-spaces, which are widened to hold
    z = 0. The file halves a first cell until each part either remains, or has a direction in the plane of χ
    and multipliers for the half-spaces that keep χ off 0 there.
    """

    def __init__(self, answers: "Answers", chi: Poly, given: Mapping[str, Any], right: bool) -> None:
        self._names, self._given = list(given["variables"]), given
        moves = {
            x: (Fraction(c), Fraction(k))
            for x, c, k in zip(self._names, given["centre"], given["scale"], strict=True)
        }
        require(
            len(moves) == len(self._names) and all(k > 0 for _, k in moves.values()),
            "a scale is out of range",
        )
        self._box = {
            x: hull((0, 0), times(plus(answers.rows[x], (-c, -c)), (1 / k, 1 / k)))
            for x, (c, k) in moves.items()
        }
        require(all(inside(ends, UNIT) for ends in self._box.values()), "a parameter can leave its box")
        moved = {x: var(x) * k + c for x, (c, k) in moves.items()}
        self._half_spaces = [self._read_half_space(answers, own, moved) for own in given["half_spaces"]]
        self._read_terms(answers, chi.at(moved))
        require(right or len(self._terms) == 1, "it has delays, and roots on the left")
        reach = float(given["reach"])
        sizes = [
            sum(abs(row[k]) for own in self._terms.values() for row in own.values())
            for k in range(self.n + 1)
        ]
        rest = sum(size * Fraction(reach) ** (k - self.n) for k, size in enumerate(sizes))
        require(reach > 0 and 2 * abs(self._central[-1]) > rest, "a root can lie beyond the first cell")
        self.cells: list[Cell] = []
        waiting, separations = (
            [(0.0 if right else -reach, reach, 0.0, reach)],
            iter(array(given["separations"])),
        )
        for letter in given["tree"]:
            cell = waiting.pop()
            if letter == "h":
                waiting += halve(cell)[::-1]
            elif letter != "c" or not self._is_clear(
                cell, list(map(Fraction, next(separations, ()))), _MOST_HALVINGS
            ):
                self.cells.append(cell)
        self.cells += waiting

    def _read_half_space(self, answers: "Answers", given: Any, moved: Mapping[str, Poly]) -> tuple[Poly, Any]:
        """A linear form in z, and a bound below it that is not positive."""
        ratio = Ratio(polynomial(given["numerator"]), ONE)
        form = ratio.top.at(moved)
        require(
            form.degree <= 1 and form.names <= moved.keys(), "a half-space is not linear in the variables"
        )
        constant = form.terms.get((), 0)
        least = max(exact(answers.bound(ratio)[0]) - constant, (form - constant).over(self._box)[0])
        return form - constant, min(least, 0)

    def _read_terms(self, answers: "Answers", chi: Poly) -> None:
        """Sort χ by the range of its delay, then by the monomial in z, and give whole coefficients for s."""
        delays = {f"exp {j}": answers.bound_delay(j) for j in range(len(answers.model.delays))}
        require(chi.names <= {"s", *delays, *self._names}, "a parameter has no variable")
        self.n = max(key.count("s") for key in chi.terms)
        self._unit = lcm(*(Fraction(c).denominator for c in chi.terms.values())) << 64
        by_factors: dict[Monomial, dict[Monomial, list[int]]] = defaultdict(
            dict, {(): {(): [0] * (self.n + 1)}}
        )
        for key, c in chi.terms.items():
            own = by_factors[tuple(x for x in key if x in delays)]
            own.setdefault(tuple(x for x in key if x in self._names), [0] * (self.n + 1))[key.count("s")] = (
                int(c * self._unit)
            )
        self._terms = {
            (factors, reduce(plus, (delays[x] for x in factors), (0, 0))): own
            for factors, own in by_factors.items()
        }
        self._central = by_factors[()][()]

    def _is_clear(self, cell: Cell, separation: Values, halvings: int) -> bool:
        """Whether χ has no root in a cell. The same separation may show that for its parts."""
        if self._separates(cell, *separation):
            return True
        return halvings > 0 and all(self._is_clear(half, separation, halvings - 1) for half in halve(cell))

    def _separates(self, cell: Cell, real: Fraction, imaginary: Fraction, *weights: Fraction) -> bool:
        """About the cell's centre, χ is linear in z up to a spread. The direction must see more than that."""
        left, right, bottom, top = map(Fraction, cell)
        s, radius = ((left + right) / 2, (bottom + top) / 2), modulus((right - left, top - bottom))[1] / 2
        grid = (
            lcm(s[0].denominator, s[1].denominator, 2 ** ceil(1 / radius if radius else 1).bit_length()) << 48
        )
        centre, reach = (int(s[0] * grid), int(s[1] * grid)), ceil(radius * grid)
        values: dict[Monomial, Complex] = defaultdict(lambda: (0, 0))
        spread: Any = 0
        for (_, delay), own in self._terms.items():
            factor, disc = delay_disc(delay, s, radius, left)
            size = modulus(factor)[1]
            for key, row in own.items():
                taylor = shift([c * grid ** (self.n - k) for k, c in enumerate(row)], centre)
                sizes = [
                    (isqrt(x * x + y * y) + 1) * reach**k if x or y else 0 for k, (x, y) in enumerate(taylor)
                ]
                spread += size * sum(sizes[1:]) + disc * sum(sizes)
                values[key] = plus(values[key], multiply(factor, taylor[0]))
        spread += sum(modulus(value)[1] for key, value in values.items() if len(key) > 1)
        scale = Fraction(1, self._unit * grid**self.n)
        seen = Poly.of(
            (key, (real * x + imaginary * y) * scale) for key, (x, y) in values.items() if len(key) < 2
        )
        for weight, (form, least) in zip(nonnegative(list(weights)), self._half_spaces, strict=True):
            seen -= (form - least) * weight if weight else ZERO
        return bool(seen.over(self._box)[0] > modulus((real, imaginary))[1] * spread * scale)

    @cached_property
    def central_cells(self) -> list[Cell]:
        """A cell about each of the file's roots for z = 0. Any k that meet each other and no further one
        hold k roots (Smith, 1970)."""
        given, found = [(Fraction(x), Fraction(y)) for x, y in array(self._given["roots"])], []
        require(len(set(given)) == len(given) == self.n, "the central roots are not distinct")
        for z in given:
            apart = reduce(
                multiply, ((z[0] - x, z[1] - y) for x, y in given if (x, y) != z), (self._central[-1], 0)
            )
            size = self.n * modulus(shift(self._central, z)[0])[1] / modulus(apart)[0]
            found.append((z[0] - size, z[0] + size, z[1] - size, z[1] + size))
        return found

    def rank(self, measure: Callable[[Cell], Interval]) -> list[Interval]:
        """The range of the least measure among a model's roots, of the next, and so on.

        Roots move continuously over the convex set of z. So each stretch of the measure that the cells cover
        holds as many roots for any z as for 0.
        """
        central, stretches = sorted(map(measure, self.central_cells)), list[Interval]()
        for low, high in sorted([*central, *map(measure, self.cells)]):
            if stretches and low <= stretches[-1][1]:
                stretches[-1] = hull(stretches[-1], (low, high))
            else:
                stretches.append((low, high))
        return [next(own for own in stretches if inside(ends, own)) for ends in central]

    def bound_damping(self, sizes: Interval) -> Interval:
        """The range of −Re s/|s| over the roots whose modulus lies in this range."""
        cells = (
            cell for cell in (*self.central_cells, *self.cells) if not empty([meet(moduli(cell), sizes)])
        )
        return reduce(hull, map(dampings, cells), NOTHING)


def shift(coefficients: Sequence[Any], z: Complex) -> list[Complex]:
    """The rising coefficients of a real polynomial about z, by Horner's rule."""
    out: list[Complex] = [(c, 0) for c in coefficients]
    top = max((k for k, c in enumerate(coefficients) if c), default=0)
    for done in range(top):
        for k in range(top - 1, done - 1, -1):
            x, y = multiply(out[k + 1], z)
            out[k] = out[k][0] + x, out[k][1] + y
    return out


def delay_disc(delay: Interval, s: Complex, radius: Fraction, left: Fraction) -> tuple[Complex, Any]:
    """The centre and the radius of a disc around exp(−s·τ), for τ in a range and s in a right-hand cell."""
    short, long = map(Fraction, delay)
    if not long:
        return (1, 0), 0
    whole = exponential((-left * short, 0))[0] + EXP_ERROR
    if (turn := radius * long + modulus(s)[1] * (long - short) / 2) < 40:
        centre = exponential((-s[0] * (short + long) / 2, -s[1] * (short + long) / 2))
        growth = 1 / (exponential((-turn, 0))[0] - EXP_ERROR) - 1
        if (near := round_up((modulus(centre)[1] + EXP_ERROR) * growth + EXP_ERROR)) < whole:
            return centre, near
    return (0, 0), whole


def determinant(rows: Sequence[Sequence[Poly]]) -> Poly:
    """By minors, each of the last rows and some columns."""
    require(
        len(rows) <= 16 and all(len(row) == len(rows) for row in rows),
        "the controller does not suit the plant",
    )

    @cache
    def minor(columns: tuple[int, ...]) -> Poly:
        if not columns:
            return ONE
        entries = ((i, rows[-len(columns)][column]) for i, column in enumerate(columns))
        return total(
            entry * minor(columns[:i] + columns[i + 1 :]) * (-1) ** i for i, entry in entries if entry
        )

    return minor(tuple(range(len(rows))))


# The analyses: from the ranges of rows and ratios to gains, modes, responses and stability.


_ANY_RESPONSE = (("gain", (0, inf)), ("phase", LINE))


class Claim(NamedTuple):
    """A range that an analysis states, and the one that is proved."""

    name: str
    stated: Interval
    shown: Interval


class Answers:
    """What holds for every model of some results, which have one structure and the same priors."""

    def __init__(self, parts: Sequence[Check], data: Mapping[str, Any]) -> None:
        self._parts, self._data, self.model = parts, data, parts[0].model
        self.rows = {name: reduce(hull, (part.rows[name] for part in parts)) for name in parts[0].rows}
        self._groups = [(m, *group) for m, own in enumerate(self.model.groups) for group in own]

    def bound(self, ratio: Ratio) -> Interval:
        """The range of a ratio."""
        found = (part.bound_ratio(ratio.at(self.model.values)) for part in self._parts)
        return reduce(hull, (ends for ends in found if not empty([ends])), NOTHING)

    def bound_delay(self, j: int) -> Interval:
        """The range of an input's delay."""
        return self.rows.get(self.model.delay_name(j), self.model.delays[j])

    def list_claims(self, analysis: Mapping[str, Any]) -> Iterator[Claim]:
        """Those of one analysis. That of stability is that no pole has a real part above 0."""
        question, answer, evidence = analysis["question"], analysis["answer"], analysis["evidence"]
        if (kind := question["kind"]) == "range":
            ratio = Ratio(polynomial(question["numerator"]), polynomial(question["denominator"]))
            name = f"({write_polynomial(ratio.top)})/({write_polynomial(ratio.bottom)})"
            yield Claim(name, stated_range(name, answer), self.bound(ratio))
        elif kind == "frequency_response":
            for point, hints in zip(answer, evidence["points"] or [None] * len(answer), strict=True):
                if hints is None:  # A record that gives no error model rules nothing out.
                    yield from (
                        Claim(key, stated_range(key, point[key]), ends) for key, ends in _ANY_RESPONSE
                    )
                else:
                    yield from self._response(point, hints)
        elif kind == "stability":
            if answer["stable"] not in (False, None):
                name = "the poles' real parts" + f" with the controller {question['controller']}" * bool(
                    question["controller"]
                )
                yield Claim(
                    name, (-inf, 0), (-inf, 0) if self._is_stable(question["controller"], evidence) else LINE
                )
        else:
            require(kind in ("poles", "characteristics"), "its question is unknown")
            shown = dict(self._poles(evidence) if kind == "poles" else self._characteristics(evidence))
            for name, ends in stated_rows(answer):
                own, note = shown.get(name, (LINE, ""))
                yield Claim(name + note, ends, own)

    def _denominator(self, alpha: Sequence[str]) -> Poly:
        return in_s([*(self.model.values[name] for name in alpha), ONE])

    def _label(self, name: str, m: int, betas: Mapping[int, Any]) -> str:
        return self.model.label(name, *((m,) if self.model.given["common_denominator"] else (m, *betas)))

    def _is_stable(self, controller: Any, evidence: Mapping[str, Any]) -> bool:
        """A controller is rows of polynomials in s that act on the outputs, the inputs and its states."""
        model, functions = self.model, [self._denominator(alpha) for _, alpha, _ in self._groups]
        if controller is not None:
            rows, outputs = [], len(model.orders)
            for m, groups in enumerate(model.groups):
                row, monics = [ZERO] * len(controller[0]), [self._denominator(alpha) for alpha, _ in groups]
                row[m] = prod(monics, start=ONE)
                for i, (_, betas) in enumerate(groups):
                    for j, beta in betas.items():
                        late = var(f"exp {j}") if model.delays[j][1] else ONE
                        numerator = in_s([model.values[name] for name in beta])
                        row[outputs + j] = -prod([*monics[:i], *monics[i + 1 :], numerator], start=late)
                rows.append(row)
            functions = [
                determinant(rows + [[in_s(list(map(poly, entry))) for entry in row] for row in controller])
            ]
        pairs = zip(functions, evidence["covers"], strict=True)
        return not any(Roots(self, chi, given, right=True).cells for chi, given in pairs)

    def _poles(self, evidence: Mapping[str, Any]) -> Iterator[tuple[str, tuple[Interval, str]]]:
        for (m, alpha, betas), given in zip(self._groups, evidence["covers"], strict=True):
            found = given and Roots(self, self._denominator(alpha), given, right=False)
            for kind, measure, limits in (("real_part", real_parts, LINE), ("modulus", moduli, (0, inf))):
                for i, ends in enumerate(found.rank(measure) if found else [limits] * len(alpha), 1):
                    yield self._label(f"{kind}{i}", m, betas), (ends, "")

    def _characteristics(self, evidence: Mapping[str, Any]) -> Iterator[tuple[str, tuple[Interval, str]]]:
        """A name above order 2 stands for the poles of the ranks that the file gives. Its note says which."""
        for (m, alpha, betas), hints in zip(self._groups, evidence["groups"], strict=True):
            for j, beta in betas.items():
                yield self.model.label("dc_gain", m, j), (self.bound(Ratio(var(beta[0]), var(alpha[0]))), "")
            found = dict(self._low_order_modes(alpha, hints["middles"])) if len(alpha) <= 2 else {}
            cover = hints["cover"] and Roots(self, self._denominator(alpha), hints["cover"], right=False)
            sizes, notes = cover.rank(moduli) if cover else [], {}
            for name, ranks in hints["ranks"].items():
                kind, ends = name.rstrip("_0123456789"), found.get(name, LINE)
                require(0 <= min(ranks) <= max(ranks) < len(alpha), "a rank is out of range")
                if kind in ("time_constant", "slow_time_constant") and ranks == [0]:
                    ends = meet(ends, self._dominant_time_constant(alpha))
                if cover and len(alpha) > 2:
                    size = sizes[min(ranks)][0], sizes[max(ranks)][1]
                    damping = cover.bound_damping(size)
                    lag = reciprocal(size) if damping[0] > 0 else LINE
                    ends = meet(
                        ends, {"time_constant": lag, "natural_frequency": size, "damping": damping}[kind]
                    )
                found[name], notes[name] = (
                    ends,
                    f" (pole {' and '.join(str(k + 1) for k in ranks)} by modulus)",
                )
            for name, ends in found.items():
                yield self._label(name, m, betas), (ends, notes.get(name, ""))

    def _low_order_modes(
        self, alpha: Sequence[str], middles: Mapping[str, Any]
    ) -> Iterator[tuple[str, Interval]]:
        """Those of a denominator of order 1 or 2."""
        a = [self.rows[name] for name in alpha]
        if len(a) == 1 or a[0] == (0, 0):
            yield "time_constant", quotient((1, 1), a[-1])
        if len(a) == 1 or not a[0][0] > 0:
            return
        a0, a1, frequency = var(alpha[0]), var(alpha[1]), roots(a[0])
        signs = (-1 if a[1][0] < 0 else 1, 1 if a[1][1] > 0 else -1)
        damping = times(roots(self.bound(Ratio(a1 * a1, a0 * 4))), signs)
        damping = meet(damping, quotient(a[1], times((2, 2), frequency)))
        yield from (("natural_frequency", frequency), ("damping", damping))
        if not damping[0] >= 1:
            return
        spread, speeds = plus(damping, roots(plus(times(damping, damping), (-1, -1)))), {}
        for name, factor in (("slow", reciprocal(spread)), ("fast", spread)):
            speed = times(frequency, factor)
            if name in middles:
                # A speed p solves p² − α₁p + α₀ = 0. So p − c = step/(1 − (p − c)/slope), for any c.
                c = Fraction(middles[name])
                step, slope = self.bound(Ratio(a0 + c * c - a1 * c, a1 - 2 * c)), plus(a[1], (-2 * c, -2 * c))
                for _ in range(_ROUNDS):
                    share = quotient(plus(speed, (-c, -c)), slope)
                    speed = outward(meet(speed, plus((c, c), quotient(step, minus((1, 1), share)))))
            speeds[name] = speed
        for name, other in (("slow", "fast"), ("fast", "slow")):
            yield f"{name}_time_constant", reciprocal(meet(speeds[name], minus(a[1], speeds[other])))

    def _dominant_time_constant(self, alpha: Sequence[str]) -> Interval:
        """With c[k] = α[k]/α₀, time constants solve τ = c[1] − c[2]/τ + c[3]/τ² − …. By Rouché's theorem
        exactly one lies beyond r, if c[1] > r + Σ |c[k]|/r^(k − 1)."""
        first, *rest = (self.bound(Ratio(x, var(alpha[0]))) for x in (*map(var, alpha[1:]), ONE))
        rest, found = [times(ends, ((-1) ** k,) * 2) for k, ends in enumerate(rest, 1)], LINE
        if inside((0, 0), self.rows[alpha[0]]) and not all(map(is_closed, [first, *rest])):
            return LINE
        for radius in (
            exact(first[0]) * Fraction(share) for share in (0.5, 0.65, 0.35) if 0 < first[0] < inf
        ):
            others = sum(exact(max(map(abs, ends))) / radius**k for k, ends in enumerate(rest, 1))
            if radius + others < first[0]:
                found = meet(found, plus(first, (-others, others)))
        for _ in range(_ROUNDS if found != LINE else 0):
            terms = (quotient(ends, reduce(times, [found] * k)) for k, ends in enumerate(rest, 1))
            found = outward(meet(found, reduce(plus, terms, first)))
        return found

    def _response(self, point: Mapping[str, Any], hints: Mapping[str, Any]) -> Iterator[Claim]:
        """The phase is that of cos + j·sin, plus the angle whose tangent is bounded, less ω·delay."""
        m, j, frequency = hints["output"], hints["input"], Fraction(hints["frequency"])
        place = [self._data["outputs"][m], self._data["inputs"][j], hints["frequency"]]
        require(place == [point[key] for key in ("output", "input", "frequency")], "a point is misplaced")

        def bound(part: str) -> Interval:
            return self.bound(read_ratio(self.model, {**hints, "part": part}))

        phase, delay, tangent = LINE, self.bound_delay(j), bound("tangent")
        if is_closed(tangent) and not empty([tangent]):
            low, high = (angle_of((1, exact(end)), atan(end)) for end in tangent)
            phase = minus((low[0], high[1]), times(delay, (frequency, frequency)))
            if self.model.delays[j][0] < self.model.delays[j][1]:  # x − tan x falls as x rises.
                lag = frequency * Fraction(hints["delay"])
                bend = high[0] - exact(tangent[1]) - lag, low[1] - exact(tangent[0]) - lag
                phase = meet(phase, plus(bound("tangent with delay"), bend))
            phase = plus(phase, angle_of((Fraction(hints["cos"]), Fraction(hints["sin"])), hints["angle"]))
        for kind, shown in (("gain", roots(bound("square of gain"))), ("phase", phase)):
            name = f"{self.model.label(kind, m, j)} at {hints['frequency']!r}"
            yield Claim(name, stated_range(name, point[kind]), shown)


def in_s(coefficients: Sequence[Poly]) -> Poly:
    """The polynomial in the variable s with these rising coefficients."""
    return total(c * var(*["s"] * k) for k, c in enumerate(coefficients))


def write_polynomial(value: Poly) -> str:
    """As text, with the doubles that the file has for its coefficients."""
    terms = ("*".join([repr(float(c))] * (c != 1 or not key) + list(key)) for key, c in value.terms.items())
    return " + ".join(terms) or "0"


# The error model: a set of sampled plants, and the loops around them.

_WHOLE, _ROW_BITS, _FORM_BITS = 1 << _BITS, 48, 100
_Margins = Mapping[str, Any]
_MOST_FILTERS, _MOST_STRETCHES, _DEEPEST = 2000, 100_000, 50
PI = Fraction("3.14159265358979323846264338327950288419716939937510582097494459")
_ABOVE_PI = Fraction(ceil(PI * 2**100) + 1, 2**100)


def to_fixed_point(x: Any, one: int = _WHOLE) -> int:
    """In units of 1/one, rounded down."""
    top, bottom = x.as_integer_ratio()
    return int(top * one // bottom)


def choose_one(sizes: Iterable[Fraction]) -> int:
    """A power of two that stands for 1 among numbers of these sizes. Any would be sound."""
    exponents = (abs(x.numerator.bit_length() - x.denominator.bit_length()) for x in sizes if x)
    return 1 << 128 + 3 * max(exponents, default=0)


def whole_size(z: Complex) -> int:
    """A whole number above the modulus of one with whole parts."""
    return isqrt(z[0] ** 2 + z[1] ** 2) + 1


def size_of(z: Complex) -> Any:
    """A little more than its modulus."""
    return root_above(z[0] ** 2 + z[1] ** 2) if z[1] else abs(z[0])


def divide(a: Complex, b: Complex) -> Complex:
    """The quotient of two complex numbers."""
    square = Fraction(b[0] ** 2 + b[1] ** 2)
    return multiply(a, (b[0] / square, -b[1] / square))


class Bank:
    """Orthonormal filters, in whole numbers. With w = 1/z, each pole or pair adds filters with numerators of
    degree 1 over its denominator, and passes the all-pass with that denominator on to the later ones.

    No denominator amplifies an error by more than 2⁴⁸, so all errors together stay far below the last unit.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.lag, self.size = range(given["lag"]).stop, Fraction(given["size"])
        self._sections: list[tuple[int, int, bool, list[tuple[int, int]]]] = []
        self._poles: list[tuple[int, int, int]] = []
        for x, y in (map(Fraction, pole) for pole in given["poles"]):
            require(
                (square := x * x + y * y) <= (1 - Fraction(1, 2**24)) ** 2, "a filter is not stable enough"
            )
            squares = (
                [(1 - square) * ((1 + side * x) ** 2 + y * y) / 2 for side in (1, -1)] if y else [1 - square]
            )
            gains = [isqrt(to_fixed_point(own) << _BITS) for own in squares]
            numerators = [(gains[0], -gains[0]), (gains[1], gains[1])] if y else [(gains[0], 0)]
            self._sections.append(
                (to_fixed_point(-2 * x if y else -x), to_fixed_point(square) * bool(y), bool(y), numerators)
            )
            self._poles += [
                (to_fixed_point(x), to_fixed_point(own), to_fixed_point(1 - square) + 1) for own in {y, -y}
            ]
        require(
            0 <= self.lag < 2**20 and len(self) <= _MOST_FILTERS and self.size > 0, "a bank is out of range"
        )

    def __len__(self) -> int:
        return len(self._poles)

    def simulate(self, signal: Values, factor: Any) -> list[list[int]]:
        """Each filter's response to `factor` times a signal, within one unit of 2⁻⁶⁴."""
        scale, columns = to_fixed_point(self.size * factor * 2**512), []
        x = [0] * self.lag + [
            top * scale // bottom >> 512 for top, bottom in (v.as_integer_ratio() for v in signal)
        ]
        require(max(map(abs, x)) >> _BITS < 2**64, "a signal is too large")
        x = x[: len(signal)]
        for first, second, paired, numerators in self._sections:
            v = [0, 0]
            for sample in x:
                v.append(sample - (first * v[-1] + second * v[-2] >> _BITS))
            triples = list(zip(v[2:], v[1:], v, strict=False))
            columns += [
                [a * now + b * last >> 2 * _BITS - 64 for now, last, _ in triples] for a, b in numerators
            ]
            if paired:
                x = [(second * now + first * last >> _BITS) + before for now, last, before in triples]
            else:
                x = [(first * now >> _BITS) + last for now, last, _ in triples]
        return columns

    def respond(self, w: Complex) -> tuple[list[int], list[int]]:
        """The real and the imaginary parts of the responses, without `size`, in units of 2⁻¹⁰⁰."""

        def times(a: Complex, b: Complex) -> Complex:
            return a[0] * b[0] - a[1] * b[1] >> _BITS, a[0] * b[1] + a[1] * b[0] >> _BITS

        w, x, found = (to_fixed_point(w[0]), to_fixed_point(w[1])), (_WHOLE, 0), []
        for bit in f"{self.lag:b}":
            x = times(times(x, x), w) if bit == "1" else times(x, x)
        powers = list(zip((_WHOLE, 0), w, times(w, w), strict=True))
        for first, second, paired, numerators in self._sections:
            below = [inner((_WHOLE, first, second), own) >> _BITS for own in powers]
            above = [
                inner((second, first, _WHOLE) if paired else (first, _WHOLE), own) >> _BITS for own in powers
            ]
            square = inner(below, below)
            x = times(x, ((below[0] << 2 * _BITS) // square, (-below[1] << 2 * _BITS) // square))
            found += [times(x, (a + (b * w[0] >> _BITS), b * w[1] >> _BITS)) for a, b in numerators]
            x = times(x, (above[0], above[1]))
        return [z[0] >> _BITS - _FORM_BITS for z in found], [z[1] >> _BITS - _FORM_BITS for z in found]

    def bound_chord_error(self, w: Complex, half: Fraction) -> int:
        """How far a combination of norm 1 can lie from its chord within `half` of w, errors included.

        It is without `size`, in units of 2⁻²⁵⁶. With the group delay T and the inverse distance U to the
        nearest pole, the second derivatives have a norm of at most √T·(T + 2U + 1)². A pole's conjugate is
        among the poles, so w serves as well as z.
        """
        (x, y), reach, delay, nearest = (
            map(to_fixed_point, w),
            to_fixed_point(half) + (_WHOLE >> 100),
            0,
            _WHOLE,
        )
        for real, imaginary, gap in self._poles:
            distance = max(isqrt((x - real) ** 2 + (y - imaginary) ** 2) - reach, gap // 2 - 1)
            delay, nearest = delay + divide_up(gap << 2 * _BITS, distance**2), min(nearest, distance)
        rate = delay + (self.lag + 2 * (_WHOLE // nearest + 1) + 1) * _WHOLE
        bend = (isqrt(delay << _BITS) + 1) * (rate * reach) ** 2
        return divide_up(bend, 2 << 4 * _BITS) + len(self) * (_WHOLE >> 52)


class Ellipsoid:
    """Holds every x with ‖A·x − b‖² + ‖x‖² ≤ bound², given A and b within 2⁻⁴⁷, in units of 2⁻⁴⁸.

    A hint W makes W·(AᵀA + I)·Wᵀ nearly the identity. Then x = Wᵀ·v, where v lies in a ball.
    """

    def __init__(self, columns: list[list[int]], target: list[int], bound: Fraction) -> None:
        count, unit = len(columns), 1 << _ROW_BITS
        require(count <= 2 * _MOST_FILTERS and bound > 0, "the error model is out of range")
        gram = [[inner(a, b) + (a is b) * unit**2 for b in columns[: i + 1]] for i, a in enumerate(columns)]
        lower, rows = list[Values](), list[Values]()
        with localcontext() as context:
            context.prec = 120
            for own in gram:
                row = Values()
                for entry, earlier in zip(own, lower, strict=False):
                    row.append((entry - inner(row, earlier)) / earlier[-1])
                lower.append([*row, Decimal(own[-1] - inner(row, row)).sqrt()])
                sums = (inner(row[j:], (earlier[j] for earlier in rows[j:])) for j in range(len(row)))
                rows.append([x / lower[-1][-1] for x in (*map(operator.neg, sums), 1)])
            self._root = [[int(x * unit * _WHOLE) for x in own] for own in rows]
        square = [[*own, *(later[i] for later in gram[i + 1 :])] for i, own in enumerate(gram)]
        one = (unit * _WHOLE) ** 2
        products = (self._transform([inner(own, column) for column in square]) for own in self._root)
        skew = Fraction(
            max(sum(map(abs, own)) - own[i] + abs(own[i] - one) for i, own in enumerate(products)), one
        )
        require(skew < 0.5, "the error model is too ill-conditioned")
        middle = self._transform([inner(own, target) for own in columns])
        self._middle, energy = [x >> 2 * _ROW_BITS for x in middle], Fraction(inner(target, target), unit**2)
        bound += (bound + 1) * (count + 1) * len(target) / 2**47
        room = bound**2 - energy + Fraction(inner(middle, middle), one * unit**2)
        room += 2 * skew * (root_above(energy) + bound) ** 2
        self.is_empty = room < 0
        self.radius = round_up(root_above(max(room, 0)) + Fraction(count, _WHOLE))

    def __len__(self) -> int:
        return len(self._root)

    def _transform(self, form: Sequence[int], start: int = 0) -> list[int]:
        """W times a vector that is zero but for these entries from `start` on."""
        return [inner(row[start:], form) for row in self._root]

    def split(self, form: Sequence[int], start: int = 0) -> tuple[int, list[int]]:
        """A linear form's value at the centre in units of 2⁻⁵¹², and its slopes in v in units of 2⁻²⁵⁶."""
        slopes = self._transform(form, start)
        return inner(slopes, self._middle), slopes

    def bound(self, form: Sequence[int], start: int = 0) -> tuple[Fraction, Fraction]:
        """The centre and the radius of a linear form."""
        centre, slopes = self.split(form, start)
        return Fraction(centre, _WHOLE**2), Fraction(isqrt(inner(slopes, slopes)) + 1, _WHOLE) * self.radius

    def bound_norm(self, start: int, count: int) -> Fraction:
        """A bound on the norm of so many coordinates."""
        pairs = [self.bound([1], i) for i in range(start, start + count)]
        return Fraction(round_up(sum(root_above(sum(pair[i] ** 2 for pair in pairs)) for i in (0, 1))))


class Responses(NamedTuple):
    """An output's a and each b at one frequency, in whole units.

    `products` are those of the slopes of their real and imaginary parts, in a variable within the unit ball.
    """

    centres: list[Complex]
    products: list[list[int]]

    def reach(self, factors: Sequence[Complex]) -> int:
        """How far the sum with these factors can lie from its centre."""
        real, imaginary = [v for x, y in factors for v in (x, -y)], [v for x, y in factors for v in (y, x)]
        first, second = ([inner(row, own) for row in self.products] for own in (real, imaginary))
        p, q, r = inner(first, real), inner(second, imaginary), inner(first, imaginary)
        return isqrt(ceil(p + q + isqrt(ceil((p - q) ** 2 + 4 * r * r)) + 1) // 2 + 1) + 1


class PlantFamily:
    """One output's plants a·y = Σ b·u, in which a − 1 and each b are combinations of a bank's filters."""

    def __init__(self, given: Mapping[str, Any], m: int, fit: Mapping[str, Any], record: Record) -> None:
        self.banks = [Bank(own) for own in (given["denominator"], *given["numerators"])]
        self.starts = [0, *accumulate(map(len, self.banks))]
        self.one = choose_one(bank.size for bank in self.banks)
        samples, misfit = fit["samples"], fit["misfits"][m]
        u, y = (record.u, record.y) if samples["u"] is None else (array(samples[key]) for key in "uy")
        self.level, self.states, self.trends = (
            Fraction(misfit["level"]),
            Bank(misfit["states"]),
            samples["trends"],
        )
        self.before = list(map(Fraction, samples["rest"] or u[0]))
        require(self.banks[0].lag > 0 and self.trends in (0, 1, 2) and len(u) == len(y), "it is out of range")
        scale = Fraction(max(abs(x) for taps in misfit["whitening"] for x in taps))
        filters = [
            [to_fixed_point(Fraction(x) / scale) for x in reversed(taps)] for taps in misfit["whitening"]
        ]
        require(
            list(map(len, filters)) == list(range(1, min(len(filters), 256) + 1)), "its whitening is wrong"
        )
        unused, parts = (
            set(positions(samples["unused"][m], len(y))),
            list(pairwise([*samples["starts"], len(y)])),
        )
        require(parts[0][0] == 0 and all(a < b for a, b in parts), "its experiments are out of order")
        each, target = self.trends + len(self.states), list[int]()
        columns = [list[int]() for _ in range(self.starts[-1] + each * len(parts))]
        for number, (first, stop) in enumerate(parts):
            own = [Fraction(row[m]) - self.level for row in y[first:stop]]
            before, count = map(Fraction, samples["rest"] or u[first]), stop - first
            moves = [[Fraction(row[j]) - x for row in u[first:stop]] for j, x in enumerate(before)]
            pairs = zip(self.banks, [[-x for x in own], *moves], strict=True)
            found = [column for bank, signal in pairs for column in bank.simulate(signal, scale)]
            size = self.states.size * scale * 2**64
            found += [[floor(size * k**i / count**i) for k in range(count)] for i in range(self.trends)]
            found += self.states.simulate([1] + [0] * (count - 1), scale)
            found.append([floor(x * scale * 2**64) for x in own])
            runs = accumulate(
                (k not in unused for k in range(first, stop)), lambda run, used: (run + 1) * used
            )
            rows = [(k + 1, filters[min(run, len(filters)) - 1]) for k, run in enumerate(runs) if run]
            *found, last = (
                [inner(taps, x[end - len(taps) : end]) >> _BITS + 64 - _ROW_BITS for end, taps in rows]
                for x in found
            )
            found[self.starts[-1] : self.starts[-1]] = [[0] * len(rows)] * (each * number)
            found += [[0] * len(rows)] * (len(columns) - len(found))
            for column, part in zip(columns, found, strict=True):
                column += part
            target += last
        self.ellipsoid = Ellipsoid(columns, target, Fraction(misfit["bound"]))
        self.norms = [
            self.ellipsoid.bound_norm(i, len(bank)) for i, bank in zip(self.starts, self.banks, strict=False)
        ]

    def respond(self, w: Complex, one: int) -> Responses:
        """At 1/z = w, in units of 1/one, within `bound_chord_errors`."""
        centres, slopes = list[Complex](), list[Values]()
        for bank, start in zip(self.banks, self.starts, strict=False):
            (x, real), (y, imaginary) = (self.ellipsoid.split(own, start) for own in bank.respond(w))
            x, y = (to_fixed_point(bank.size, own * one) >> 2 * _BITS + _FORM_BITS for own in (x, y))
            centres.append((x + one * (not centres), y))
            top, bottom = (bank.size * self.ellipsoid.radius * one).as_integer_ratio()
            slopes += [[(x * top >> _BITS + _FORM_BITS) // bottom for x in own] for own in (real, imaginary)]
        return Responses(centres, [[inner(a, b) for b in slopes] for a in slopes])

    def bound_chord_errors(self, w: Complex, one: int, half: Any = 0) -> list[int]:
        """Those of a and of each b, in units of 1/one. They allow for rounding each centre and slope."""
        rounding = 3 + 2 * len(self.ellipsoid)
        return [
            (to_fixed_point(bank.size * norm, bank.bound_chord_error(w, half) * one) >> _BITS) + rounding
            for bank, norm in zip(self.banks, self.norms, strict=True)
        ]

    def bound_level(self, u: Values) -> Interval:
        """The output in the steady state at these inputs."""
        a, *gains = ([x * bank.size / 2**_FORM_BITS for x in bank.respond((1, 0))[0]] for bank in self.banks)
        moves = [Fraction(x) - rest for x, rest in zip(u, self.before, strict=True)]
        forced = [0] * len(a) + [x * move for own, move in zip(gains, moves, strict=True) for x in own]
        first, *others = (Fraction(x, self.one) for x in self.bound_chord_errors((1, 0), self.one))
        ends = []
        for form, shift, error in (
            (forced + [self.states.size] * bool(self.trends), 0, inner(others, map(abs, moves))),
            (a, 1, first),
        ):
            numerators, common = whole(form)
            centre, radius = self.ellipsoid.bound(numerators)
            ends.append(
                plus(
                    (Fraction(centre - radius, common), Fraction(centre + radius, common)),
                    (shift - error, shift + error),
                )
            )
        return plus(quotient(*ends), (self.level, self.level)) if self.trends < 2 else LINE

    def bound_changes(self, moves: list[Values], centres: Values) -> Iterator[Interval]:
        """The response from rest, at each sample. Any `centres` will do: with y = centre + e, the equation
        y = Σ b·u − (a − 1)·y is linear but for (a − 1)·e, which Cauchy and Schwarz bound."""
        pairs = list(zip(self.banks, [[-x for x in centres], *moves], strict=True))
        peak = max(bank.size * max(map(abs, signal)) for bank, signal in pairs if len(bank))
        columns = [
            column
            for bank, signal in pairs
            for column in bank.simulate(signal, Fraction(2**60) / (peak or 1))
        ]
        unit, gain, energy = peak / 2**124, self.banks[0].size * self.norms[0] * bool(len(self.banks[0])), 0
        for row, guess in zip(zip(*columns, strict=True), centres, strict=True):
            centre, radius = self.ellipsoid.bound(row)
            centre, radius = centre * unit, (radius + 2 * len(row) * sum(self.norms)) * unit
            if gain:
                centre, radius = guess, round_up(radius + abs(centre - guess) + gain * roots((0, energy))[1])
                energy = round_up(energy + radius**2)
            yield centre - radius, centre + radius


def sum_powers(matrix: list[list[int]], one: int) -> list[list[int]] | None:
    """At least I + N + N² + … for a non-negative N, in units of 1/one; None if that may diverge.

    Every entry rises with all others in Kleene's elimination, so that may round upwards.
    """
    for k in range(len(matrix)):
        if (gap := one - matrix[k][k]) <= 0:
            return None
        matrix = [
            [x + divide_up(row[k] * y, gap) for x, y in zip(row, matrix[k], strict=True)] for row in matrix
        ]
    return [[x + one * (i == j) for j, x in enumerate(row)] for i, row in enumerate(matrix)]


@lru_cache(2 * _DEEPEST)
def half_cotangent(angle: Any) -> Any:
    """At most cot(angle/2)/2, for an angle above 0. From a whole turn on it is −∞."""
    if angle > 6.28:
        return -inf
    x, y = exponential((0, max(Fraction(angle), Fraction(1, 2**40)) / 2))
    return -round_up(Fraction(1, 2**36) - x / y / 2)


class SampledLoop:
    """The matrix M of the plants' equations and a controller's, whose entries are polynomials in 1 − 1/z.

    On a stretch of frequencies, a hint Y makes M·Y nearly the identity. If the powers of a bound N on the
    difference converge, no M is singular there, and their sum bounds (M·Y)⁻¹. The loops then all have as many
    unstable poles as the centre, whose determinant must not wind around 0.

    Numbers are whole, in units of 1/`_one`. Bounds are rounded outwards, and allow for rounded centres.
    """

    def __init__(self, families: Sequence[PlantFamily], period: Fraction, controller: Any) -> None:
        self._families, self._period, outputs = families, period, len(families)
        self._rows = [[list(map(Fraction, entry)) for entry in row] for row in controller]
        self._one = max(choose_one(chain(*chain(*self._rows))), *(family.one for family in families))
        self._size, inputs = outputs + len(controller), len(families[0].banks) - 1
        suits = outputs + inputs <= self._size <= 16 and all(len(row) == self._size for row in controller)
        require(suits, "the controller does not suit the plant")
        self._columns = [[m, *range(outputs, outputs + inputs)] for m in range(outputs)]
        self._measured = [m for m in range(outputs) if any(any(row[m]) for row in self._rows)] or range(
            outputs
        )
        self._node = lru_cache(2 * _DEEPEST)(self._evaluate)

    def _evaluate(self, share: Fraction) -> tuple[list[list[Complex]], list[Responses]]:
        """The centre of M at this share of half the sampling rate."""
        w = (-1, 0) if share == 1 else exponential((0, -share * PI))
        found, matrix = [family.respond(w, self._one) for family in self._families], []
        for own, columns in zip(found, self._columns, strict=True):
            entries = dict(
                zip(columns, [own.centres[0], *((-x, -y) for x, y in own.centres[1:])], strict=True)
            )
            matrix.append([entries.get(k, (0, 0)) for k in range(self._size)])
        v = _WHOLE - to_fixed_point(w[0]), -to_fixed_point(w[1])

        def evaluate(entry: Values) -> Complex:
            (tops, below), x, y = whole(entry), 0, 0
            for k, top in enumerate(reversed(tops), 1):
                x, y = multiply((x, y), v)
                x += top << k * _BITS
            below <<= len(tops) * _BITS
            return x * self._one // below, y * self._one // below

        return matrix + [list(map(evaluate, row)) for row in self._rows], found

    def _bound_chord_errors(self, low: Fraction, high: Fraction) -> list[Values]:
        w, one, errors = exponential((0, -(low + high) / 2 * PI)), self._one, []
        half = (high - low) / 2 * _ABOVE_PI
        for family, columns in zip(self._families, self._columns, strict=True):
            entries = dict(zip(columns, family.bound_chord_errors(w, one, half), strict=True))
            errors.append([entries.get(k, 0) for k in range(self._size)])
        doubt = 2 * to_fixed_point(EXP_ERROR, one)
        # This bounds 1 − 1/z, whose derivatives have the size 1.
        v = min(to_fixed_point(high * _ABOVE_PI, one) + 1, 2 * one) + doubt
        bend = divide_up((to_fixed_point(half, one) + 1) ** 2, 2 * one) + doubt
        powers = range(max(len(entry) for row in self._rows for entry in row))
        weights = [divide_up(k * (v + (k - 1) * one) * v**k * bend * one, v**2 * one**k) for k in powers]
        return errors + [
            [
                2 + sum(abs(to_fixed_point(c, x)) + 1 for c, x in zip(entry, weights, strict=False))
                for entry in row
            ]
            for row in self._rows
        ]

    def _enclose(self, low: Fraction, high: Fraction) -> tuple[list[list[Complex]], list[Values]] | None:
        """Discs that hold the entries of the sensitivity M⁻¹·diag(a); None if M may be singular."""
        ends, errors = (self._node(low), self._node(high)), self._bound_chord_errors(low, high)
        n, one = self._size, self._one
        guess = [
            [((a[0] + b[0]) // 2, (a[1] + b[1]) // 2) for a, b in zip(*rows, strict=True)]
            for rows in zip(ends[0][0], ends[1][0], strict=True)
        ]
        try:
            rough = inverse([[complex(x / one, y / one) for x, y in row] for row in guess], complex)
        except Rejected:
            return None
        hint = [[(to_fixed_point(z.real, one), to_fixed_point(z.imag, one)) for z in row] for row in rough]
        sizes, columns = [list(map(whole_size, row)) for row in hint], list(zip(*hint, strict=True))
        central, spread = ([[0] * n for _ in range(n)] for _ in range(2))
        for (matrix, found), i, k in product(ends, range(n), range(n)):
            x, y = map(sum, zip(*map(multiply, matrix[i], columns[k]), strict=True))
            own = whole_size((x - one**2 * (i == k), y)) + inner(errors[i], (row[k] for row in sizes))
            central[i][k] = max(central[i][k], divide_up(n * own, one))
            if i < len(found):
                a, *others = (columns[k][c] for c in self._columns[i])
                own += found[i].reach([a, *((-x, -y) for x, y in others)])
            spread[i][k] = max(spread[i][k], divide_up(own, one))
        # The second test keeps the determinant from turning by half a circle.
        if not ((sums := sum_powers(spread, one)) and sum_powers(central, one)):
            return None
        centres, radii = [], []
        for k in self._measured:
            a, only = guess[k][k], [(1, 0)] + [(0, 0)] * (len(self._columns[k]) - 1)
            doubt = errors[k][k] + max(
                whole_size((m[k][k][0] - a[0], m[k][k][1] - a[1])) + own[k].reach(only) for m, own in ends
            )
            # The disc that holds 1/(1 + e) has its diameter from `least` to `most`.
            rest, most = [row[k] for row in sums], sums[k][k]
            least = most * one // (2 * most - one)
            middle = (least + most) // 2
            rest[k] = most - middle
            cubed = (multiply(hint[i][k], (a[0] * middle, a[1] * middle)) for i in self._measured)
            centres.append([(x // one**2, y // one**2) for x, y in cubed])
            reaches = (
                inner(sizes[i], rest) * (whole_size(a) + doubt) + sizes[i][k] * middle * doubt
                for i in self._measured
            )
            radii.append([divide_up(x, one**2) + 2 for x in reaches])
        return centres, radii

    def _keeps(
        self, centres: list[list[Complex]], radii: list[Values], high: Fraction, margins: _Margins
    ) -> bool:
        """Factors μ on the measurements give a pole only where I − S − diag(1/(1 − μ)) is singular."""
        (gain, share, phase, delay, peak), one = margins.values(), self._one
        sizes = [
            [whole_size(z) + r for z, r in zip(*own, strict=True)] for own in zip(centres, radii, strict=True)
        ]
        if peak < inf:
            square = to_fixed_point(peak**2, one) if peak > 0 else 0
            if not (
                square and sum_powers([[divide_up(inner(a, b), square) for b in sizes] for a in sizes], one)
            ):
                return False

        def beyond(limit: Any, x: int) -> int:
            """At most the distance by which a limit lies above x, or else 0."""
            return max(to_fixed_point(limit, one) - x, 0) if limit > -inf else 0

        lines: list[Callable[[int, int], Complex]] = []
        if gain > 1:
            lines.append(lambda x, y: (beyond(1 / (gain - 1) if gain < inf else 0, -x), y))
        if share < 1:
            lines.append(lambda x, y: (beyond(1 / (1 - max(share, Fraction(0))), x), y))
        if phase > 0:
            lines.append(lambda x, y: (x - one // 2, beyond(half_cotangent(phase), abs(y))))
        if delay > 0:
            limit = half_cotangent(delay * high * _ABOVE_PI / self._period if delay < inf else inf)
            lines.append(lambda x, y: (x - one // 2, beyond(limit, -y)))
        for away in lines:
            distances = (whole_size(away(one - own[m][0], -own[m][1])) - 1 for m, own in enumerate(centres))
            gaps = [distance - radii[m][m] for m, distance in enumerate(distances)]
            if min(gaps) <= 0 or not sum_powers(
                [
                    [divide_up(x * one, gap) * (k != m) for k, x in enumerate(sizes[m])]
                    for m, gap in enumerate(gaps)
                ],
                one,
            ):
                return False
        return True

    def prove(self, margins: _Margins | None = None) -> bool:
        """Whether every loop is stable, with at least these margins."""
        stretches, turns, last = (
            [(Fraction(0), Fraction(1))],
            0,
            _complex_determinant(self._node(Fraction(0))[0]),
        )
        for _ in range(_MOST_STRETCHES):
            low, high = stretches.pop()
            if (discs := self._enclose(low, high)) and (
                margins is None or self._keeps(*discs, high, margins)
            ):
                new = _complex_determinant(self._node(high)[0])
                if (new[0] > 0) != (last[0] > 0):
                    turns += 1 if last[0] * new[1] > last[1] * new[0] else -1
                if not stretches:
                    return not turns
                last = new
            elif (high - low).denominator >> _DEEPEST:
                return False
            else:
                stretches += [((low + high) / 2, high), (low, (low + high) / 2)]
        return False


def _complex_determinant(rows: Sequence[Sequence[Complex]], last: Complex = (1, 0)) -> Complex:
    """For whole parts, by the elimination of Bareiss, whose divisions by the `last` pivot are exact."""
    if not rows or not any(any(row[0]) for row in rows):
        return (0, 0) if rows else last
    i, pivot = next((i, row) for i, row in enumerate(rows) if any(row[0]))

    def eliminate(first: Complex, own: Complex, above: Complex) -> Complex:
        a, b = multiply(own, pivot[0]), multiply(first, above)
        x, y = multiply((a[0] - b[0], a[1] - b[1]), (last[0], -last[1]))
        return x // inner(last, last), y // inner(last, last)

    rest = [
        [eliminate(row[0], *pair) for pair in zip(row[1:], pivot[1:], strict=True)]
        for row in (*rows[:i], *rows[i + 1 :])
    ]
    return multiply(((-1) ** i, 0), _complex_determinant(rest, pivot[0]))


def sample_pids(loops: Any, outputs: int, inputs: int, period: Fraction) -> list[list[Values]]:
    """The rows of Kp·(1 + 1/(Ti·s) + Td·s/(1 + Td·s/10)), with s = v/(period·(1 − v/2)) and v = 1 − 1/z."""
    rows = [[[int(k == outputs + j)] for k in range(outputs + inputs)] for j in range(inputs)]
    top, bottom = var("v"), (ONE - var("v") * Fraction(1, 2)) * period
    require(len({own["input"] for own in loops}) == len(loops), "two loops share an input")
    for own in loops:
        td, j = Fraction(own["td"]), range(inputs).index(own["input"])
        below = bottom + top * (td / 10) if td else ONE
        above = below + top * td
        if own["ti"] is not None:
            above, below = above * top + below * bottom * (1 / Fraction(own["ti"])), below * top
        for k, entry in (
            (range(outputs).index(own["output"]), above * Fraction(own["kp"])),
            (outputs + j, below),
        ):
            rows[j][k] = [entry.terms.get(("v",) * power, 0) for power in range(3)]
    return rows


class ErrorModel:
    """What holds for every plant of a file's error model."""

    def __init__(self, analysis: Mapping[str, Any], part: Check) -> None:
        self._given, self._part = analysis["evidence"], part
        self._period, orders = Fraction(self._given["period"]), part.model.orders
        if self._given["samples"]["u"] is None:
            steps = {h for own in part.record.experiments for h in own.clock.steps}
            even = max(abs(Fraction(h) - self._period) for h in steps) <= self._period / 10**6
            starts = self._given["samples"]["starts"] == [
                0,
                *(own.rows.stop for own in part.record.experiments[:-1]),
            ]
            require(even and starts, "the record's own samples do not suit the error model")
        self._families = [self._fit(m, self._given) for m in range(len(orders))]
        require(not any(own.ellipsoid.is_empty for own in self._families), "no plant fits within its bound")
        stated = [(own["unknowns"], own["bound"]) for own in analysis["answer"]["outputs"]]
        used = [
            (own.starts[-1], misfit["bound"])
            for own, misfit in zip(self._families, self._given["misfits"], strict=True)
        ]
        require(stated == used and 0 < self._period == analysis["answer"]["period"], "it is misstated")
        channels = [[bool(len(bank)) for bank in own.banks[1:]] for own in self._families]
        require(channels == [list(map(bool, row)) for row in orders], "its channels are not the model's")

    def _fit(self, m: int, fit: Mapping[str, Any]) -> PlantFamily:
        return PlantFamily(self._given["families"][m], m, fit, self._part.record)

    def list_claims(self, analysis: Mapping[str, Any]) -> Iterator[Claim]:
        """Those of one analysis. A claim that has no number is stated as "at most 0"."""
        question, answer, evidence = analysis["question"], analysis["answer"], analysis["evidence"]
        if (kind := question["kind"]) == "frequency_response":
            names = self._part.record.names
            for point, shift in zip(answer, evidence["shifts"], strict=True):
                yield from self._response(
                    point, names[0].index(point["output"]), names[1].index(point["input"]), shift
                )
        elif kind == "predict":
            for m in range(len(self._families)):
                yield _claim(
                    f"the excess of output {m + 1} over its predicted band", self._predicts(analysis, m)
                )
        elif kind == "validate":
            if answer["verdict"] == "refuted":
                yield _claim("the number of plants that fit both records", self._separates(evidence))
        elif kind == "tune":
            rows = sample_pids(
                answer["loops"], len(self._families), len(self._part.model.delays), self._period
            )
            yield from self._loop(rows, answer["margins"], f"the PID gains {answer['loops']}")
        else:
            require(kind in ("stability", "margins"), "its question is unknown")
            yield from self._loop(
                rows := question["sampled_controller"], answer, f"the sampled controller {rows}"
            )

    def _loop(self, rows: Any, answer: Mapping[str, Any], name: str) -> Iterator[Claim]:
        loop, keys = (
            SampledLoop(self._families, self._period, rows),
            ("gain", "gain_reduction", "phase", "delay", "sensitivity"),
        )
        margins = (
            {key: inf if answer[key] is None else exact(answer[key]) for key in keys}
            if "gain" in answer
            else None
        )
        if answer["stable"] in (False, None):
            require(
                margins is None or [*margins.values()] == [0, 1, 0, 0, inf],
                "a loop that may be unstable has margins",
            )
            return
        yield _claim(f"the number of unstable loops with {name}", holds := loop.prove(margins))
        for key, x in (margins or {}).items():
            ends = (-inf, x) if key in ("gain_reduction", "sensitivity") else (x, inf)
            yield Claim(
                f"its {key.replace('_', ' ')}" + " margin" * (ends[1] == inf), ends, ends if holds else LINE
            )

    def _predicts(self, analysis: Mapping[str, Any], m: int) -> bool:
        question, answer, family = analysis["question"], analysis["answer"], self._families[m]
        u, steps, before = array(question["u"]), range(question["steps"]).stop, question["initial_input"]
        require(0 < steps * len(u) <= 2**24, "the input is too long")
        moves = [
            [Fraction(row[j]) - Fraction(x) for row in u for _ in range(steps)] for j, x in enumerate(before)
        ]
        guessed = len(family.banks[0])
        centres = (
            [Fraction(row[m]) for row in array(analysis["evidence"]["centres"])]
            if guessed
            else [0] * len(moves[0])
        )
        given = 0 if answer["relative"][m] else question["initial_output"][m]
        level = family.bound_level(before) if given is None else (exact(given),) * 2
        bands = map(interval, zip(answer["lower"][m], answer["upper"][m], strict=True))
        pairs = zip(islice(family.bound_changes(moves, centres), 0, None, steps), bands, strict=True)
        return all(band == LINE or inside(plus(change, level), band) for change, band in pairs)

    def _separates(self, evidence: Mapping[str, Any]) -> bool:
        """Whether a plane lies between the plants that fit the first record and those that fit the second."""
        m, (normal, _) = range(len(self._families)).index(evidence["output"]), whole(evidence["normal"])
        require(len(normal) == self._families[m].starts[-1], "the plane is not about the plant alone")
        one, other = self._families[m].ellipsoid, self._fit(m, evidence).ellipsoid
        (a, first), (b, second) = one.bound(normal), other.bound(normal)
        return other.is_empty or abs(a - b) > first + second

    def _response(self, point: Mapping[str, Any], m: int, j: int, shift: Any) -> Iterator[Claim]:
        """In continuous time it is b/a over the hold's (1 − 1/z)/(jω·period), plus the stated shift."""
        names = [
            f"{self._part.model.label(kind, m, j)} at {point['frequency']!r}" for kind in ("gain", "phase")
        ]
        gain, phase = (
            stated_range(name, point[key]) for name, key in zip(names, ("gain", "phase"), strict=True)
        )
        angle, shown = Fraction(point["frequency"]) * self._period, [(0, inf), LINE]
        if 0 <= angle <= Fraction(22, 7) and (disc := self._enclose_response(m, j, angle)):
            centre, radius = tuple(x + Fraction(own) for x, own in zip(disc[0], shift, strict=True)), disc[1]
            shown[0] = meet(plus(modulus((centre[0], centre[1])), (-radius, radius)), (0, inf))
            if is_closed(phase) and 0 < phase[1] - phase[0] < PI:
                low, high = (multiply((centre[0], centre[1]), exponential((0, -end)))[1] for end in phase)
                shown[1] = (
                    phase
                    if min(low, -high) > radius + 2 * EXP_ERROR * size_of((centre[0], centre[1]))
                    else LINE
                )
        yield from map(Claim, names, (gain, phase), shown)

    def _enclose_response(self, m: int, j: int, angle: Fraction) -> tuple[Complex, Any] | None:
        w, family = exponential((0, -angle)), self._families[m]
        own, errors = family.respond(w, family.one), family.bound_chord_errors(w, family.one)
        others: list[Complex] = [(k == j, 0) for k in range(len(errors) - 1)]
        if (
            least := modulus(own.centres[0])[0] - own.reach([(1, 0), *[(0, 0)] * len(others)]) - errors[0]
        ) <= 0:
            return None
        centre = divide(own.centres[1 + j], own.centres[0])
        radius = (
            own.reach([(-centre[0], -centre[1]), *others]) + errors[1 + j] + size_of(centre) * errors[0]
        ) / least
        factor = divide((0, angle), (1 - w[0], -w[1])) if angle > 2**-60 else (1, 0)
        return multiply(centre, factor), (radius + (size_of(centre) + radius) / 2**55) * size_of(factor)


def _claim(name: str, holds: bool) -> Claim:
    return Claim(name, (-inf, 0), (-inf, 0) if holds else LINE)


# Files of earlier versions.


def upgrade(document: dict[str, Any]) -> dict[str, Any]:
    """The object of a file of any version, in today's format. The library reads files through this too.

    A proof of versions 1 and 2 is in the rows of a solver that is gone, so its lemmas lose their steps. The
    characteristics of version 4 lack the proofs that today's have, and are left out.
    """
    if document["version"] == VERSION:
        return document
    new = {key: value for key, value in document.items() if key not in ("characteristics", "checksum")}
    if "by_intersample" in new:
        new["by_intersample"] = list(map(_upgrade_one, new["by_intersample"]))
    else:
        new = _upgrade_one(new)
    for own in (new, *new.get("by_intersample", [])):
        texts = own["summary"]["notes"]
        own["notes"] = [{"kind": "text", "values": {"text": text}, "only_for": None} for text in texts]
    settings = {key: value for key, value in new["settings"].items() if key != "proof_revision"}
    settings["upgraded_from"] = document["version"]
    return new | {
        "version": VERSION,
        "settings": settings,
        "data": {"rows": None} | new["data"],
        "analyses": [],
    }


def _upgrade_one(old: Mapping[str, Any]) -> dict[str, Any]:
    new = {key: value for key, value in old.items() if key not in ("proofs", "joint", "ends")}
    assumptions = dict(old["assumptions"])
    structure = assumptions["structure"]
    added = {"drift": False, "input_offset": False, "operating_point": [0.0] * len(structure["delay"])}
    untreated = {"excluded": [], "outliers": 0, "average": 1, "detrend": 0, "stride": 1, "whiten": []}
    assumptions |= {"structure": added | structure, "treatment": untreated | assumptions.get("treatment", {})}
    delays = [own if isinstance(own, list) else [own, own] for own in structure["delay"]]
    new.setdefault("case", {"delays": [low for low, _ in delays], "outliers": [[]] * len(structure["order"])})
    new["summary"] = {key: [] for key in ("drifts", "input_offsets", "delays", "outliers")} | old["summary"]
    new.setdefault("derived", [])
    lemmas: list[dict[str, Any]] = []
    mains: dict[int, int] = {}
    for m, proof in ((m, proof) for m, proof in enumerate(old["proofs"]) if proof is not None):
        first = len(lemmas)
        for fact in proof.get("facts", [{"delays": delays, "dropped": [], "box": None, "proof": proof}]):
            before, own = list(range(first, len(lemmas))) if fact["box"] else [], len(lemmas)
            every = [*fact["proof"].get("others", []), fact["proof"]]
            for one in sorted(every, key=lambda one: ("offset" in one, "granted" in one)):
                mains |= {m: len(lemmas)} if one is fact["proof"] else {}
                peers = range(own, len(lemmas)) if "offset" in one or "granted" in one else ()
                lemmas.append(_upgrade_lemma(one, fact) | {"assumes": [*before, *peers]})
    if joint := old.get("joint"):
        steps = "statement" in joint and {"statement": joint["statement"], "entries": joint["entries"]}
        subject: dict[str, Any]
        subject, assumes = (
            {"kind": "resumed", "ratios": [], "output": None},
            [mains[m] for m in joint["outputs"]],
        )
        lemmas.append(
            {"subject": subject, "assumes": assumes, "region": joint["region"], "derivation": steps or None}
        )
    return new | {"assumptions": assumptions, "lemmas": lemmas}


def _upgrade_lemma(old: Mapping[str, Any], fact: Mapping[str, Any]) -> dict[str, Any]:
    chart = {
        "matrix": old["chart"],
        "unknowns": old.get("chart_unknowns"),
        "complement": old.get("chart_complement"),
    }
    case = {key: fact[key] for key in ("delays", "dropped", "box")}
    subject = {"output": old["output"], "case": case, "rate": old["rate"], "chart": chart}
    if "centre" in old:
        subject |= {"kind": "energy", "centre": old["centre"]}
    else:
        subject |= {key: old.get(key) for key in ("order", "widening", "excerpt", "offset")}
        restarts = old.get("cuts", []) if old.get("restless") else None
        subject |= {"kind": "samples", "restarts": restarts, "bands": old.get("granted")}
    steps = None
    if "statement" in old:
        steps = {key: old[key] for key in ("ball", "horizon", "entries", "instruments") if key in old}
        steps |= {"statement": {key: value for key, value in old["statement"].items() if key != "ratios"}}
        steps |= {"rows": fact["rows"]} if "rows" in fact else {}
    return {"subject": subject, "region": old["region"], "derivation": steps}


# The whole result.

_ROW_LISTS = ("parameters", "offsets", "drifts", "input_offsets", "delays")
_SAMPLED = ("tune", "predict", "validate")
_MARGINS = "stable text gain gain_reduction phase delay sensitivity frequency"
_ONE_RESULT = "summary notes assumptions outer fits case witnesses lemmas derived"
_KEYS = {
    "": f"{_ONE_RESULT} format version settings data by_intersample analyses checksum",
    "by_intersample": _ONE_RESULT,
    "summary": f"{' '.join(_ROW_LISTS)} version status gap outliers discretization_error intersample "
    "center_feasible noise_scale stopped seconds notes estimate",
    **dict.fromkeys(
        (*_ROW_LISTS, "gain", "phase"), _ENDS := "name lower upper center inner_lower inner_upper"
    ),
    "analyses": "question answer printed evidence witnesses",
    "question": "kind numerator denominator frequencies controller sampled_controller form sensitivity loops "
    "u steps initial_input initial_output flat digest",
    "answer": f"{_ENDS} {_MARGINS} output input witness pole period outputs loops margins advice "
    "t relative verdict",
    "margins": _MARGINS,
    "loops": "kp ti td output input",
    "outliers": "output record row",
    "assumptions": "structure treatment discretization_error priors output_noise input_noise "
    "output_rms input_rms",
    "structure": f"{' '.join(_SWITCHES)} order relative_degree delay intersample operating_point",
    "treatment": "excluded outliers average detrend stride whiten",
    "priors": "fixed ranges dc_gain stable max_pole_speed constraints",
}
"""For the objects under each of these keys, the keys that they may have."""


class StatedEnd(NamedTuple):
    """A finite end in the summary, or in an analysis."""

    name: str
    side: str
    value: float
    proved: bool


class Verdict(NamedTuple):
    """The exit status, the reasons for any but 0, the ends, and whether all lemmas were followed."""

    status: int
    reasons: list[str]
    ends: Sequence[StatedEnd] = ()
    followed: bool = False


def compute_checksum(document: Mapping[str, Any]) -> str:
    """SHA-256 of everything else. It shows damage and careless edits; it is not a signature."""
    rest = {key: value for key, value in document.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def check(document: Any) -> Verdict:
    """The verdict on the JSON object of a saved result."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        return Verdict(UNREADABLE, ["this is not a saved result of smeiv"])
    if type(document.get("version")) is not int or not 1 <= document["version"] <= VERSION:
        return Verdict(UNREADABLE, ["its format version is unknown"])
    try:
        with blaming("the file"):
            require(compute_checksum(document) == document["checksum"], "its checksum does not match")
            if document["data"]["samples"] is None:
                return Verdict(UNREADABLE, ["it lacks its samples; smeiv verify takes them from your data"])
            return judge(upgrade(document))
    except Rejected as error:
        return Verdict(REJECTED, [str(error).removeprefix("the file: ")])


def judge(document: dict[str, Any]) -> Verdict:
    """The verdict on an object in today's format, with its samples."""
    try:
        with blaming("the file"):
            parts, verdict = (_judge_either if "by_intersample" in document else _judge_one)(document)
            if verdict.status == PROVED:
                verdict = _judge_analyses(document, parts, verdict.ends)
    except Rejected as error:
        return Verdict(REJECTED, [str(error).removeprefix("the file: ")])
    if verdict.status == REJECTED or not (unknown := list(unknown_claims(document))):
        return verdict
    reasons = [f"it states {place}, which this checker does not know" for place in dict.fromkeys(unknown)]
    return Verdict(BEYOND, [*verdict.reasons, *reasons], verdict.ends)


def unknown_claims(entry: Any, place: str = "") -> Iterator[str]:
    """The keys that the format does not have, in the parts of a file that a person reads."""
    if isinstance(entry, list):
        for own in entry:
            yield from unknown_claims(own, place)
    elif isinstance(entry, dict) and place in _KEYS:
        for key, value in entry.items():
            if key in _KEYS[place].split():
                yield from unknown_claims(value, key)
            else:
                yield f'"{key}"' + f' in "{place}"' * bool(place)


def _judge_either(document: dict[str, Any]) -> tuple[list[Check], Verdict]:
    """The summary must hold those for a smooth and for a held input, and each of these must be proved."""
    summary, entries = document["summary"], document["by_intersample"]
    parts = {own["assumptions"]["structure"]["intersample"]: own for own in entries}
    require(len(entries) == len(parts) == 2, "it needs a result for a smooth input, and one for a held one")
    first, second = (
        [own["assumptions"]["structure"] | {"intersample": ""}, own["assumptions"]["priors"]]
        for own in entries
    )
    require(first == second, "the results for a smooth and a held input are of different models")
    statuses = {name: own["summary"]["status"] for name, own in parts.items()}
    require(summary["intersample"] == statuses, "the statuses for a smooth and a held input are misstated")
    possible = [own["summary"] for own in entries if own["summary"]["status"] != "falsified"]
    require(summary["status"] != "falsified" or not possible, "it is not proved that no model fits")
    errors = [own["summary"]["discretization_error"] for own in entries]
    require(summary["discretization_error"] in errors, "the discretization error is misstated")
    ends = stated_ends(Claim(name, own, own) for name, own in summary_rows(summary))
    for own in possible:
        require(summary["status"] != "bounded" or own["status"] == "bounded", "an end is infinite")
        require(all(row in own["outliers"] for row in summary["outliers"]), "an outlier is not proved")
        rows = dict(summary_rows(own))
        for name, both in summary_rows(summary):
            require(inside(rows[name], both), f"the interval of {name} does not cover both inputs")
    checks = []
    for name, own in parts.items():
        with blaming(f'intersample "{name}"'):
            found, verdict = _judge_one(own | {key: document[key] for key in ("settings", "data")})
        if verdict.status != PROVED:
            return [], Verdict(verdict.status, [f'intersample "{name}": {why}' for why in verdict.reasons])
        checks += found
    return checks, Verdict(PROVED, [], ends)


def summary_rows(summary: Mapping[str, Any]) -> list[tuple[str, Interval]]:
    """The name and the outer ends of each."""
    require(summary["status"] in ("bounded", "unbounded", "falsified", "undecided"), "its status is unknown")
    return stated_rows(chain(*(summary[key] for key in _ROW_LISTS)))


def stated_rows(rows: Iterable[Mapping[str, Any]]) -> list[tuple[str, Interval]]:
    """The same for a list of rows."""
    return [(row["name"], stated_range(row["name"], row)) for row in rows]


def stated_range(name: str, row: Mapping[str, Any]) -> Interval:
    """The outer ends of a row, whose centre and inner ends must agree with them."""
    low, high = row["lower"], row["upper"]
    middle, ends = (
        None if None in (low, high) or isinf(low + high) else (low + high) / 2,
        interval((low, high)),
    )
    require(row["center"] == middle, f"the centre of {name} is not the middle of its interval")
    reached = [row[key] for key in ("inner_lower", "inner_upper") if row[key] is not None]
    require(all(inside((x, x), ends) for x in reached), f"an inner end of {name} is beyond an outer one")
    return ends


def stated_ends(claims: Iterable[Claim]) -> list[StatedEnd]:
    """The finite ones, and whether they are proved. A range that is crossed proves all."""
    return [
        StatedEnd(name, side, float(value), empty([shown]) or inside(shown, half))
        for name, (low, high), shown in claims
        for side, value, half in (("lower", low, (low, inf)), ("upper", high, (-inf, high)))
        if half != LINE
    ]


def _require_agreement(document: Mapping[str, Any], outer: Box) -> None:
    """What the summary repeats from other keys. `smeiv.load` reads those."""
    summary, error = document["summary"], document["assumptions"]["discretization_error"]
    same = summary["discretization_error"] == {key: error[key] for key in ("kind", "size")}
    require(same, "the discretization error is misstated")
    require(
        "intersample" not in summary, "it states statuses for a smooth and a held input, but has one result"
    )
    for name, ends in summary_rows(summary):
        agree = all(x != x for x in outer[name]) if summary["status"] == "falsified" else outer[name] == ends
        require(agree, f'the interval of {name} is not that in "outer"')


def _judge_one(document: dict[str, Any]) -> tuple[list[Check], Verdict]:
    summary, found = document["summary"], Check(document)
    model, stated, nothing = found.model, summary_rows(summary), empty(found.rows.values())
    if summary["status"] == "bounded":
        finite = {name for name, ends in stated if is_closed(ends)}
        require(all(name in finite for name in model.names if model.values[name]), "an end is infinite")
    ends = stated_ends(
        Claim(name, own, NOTHING if nothing else found.rows.get(name, LINE)) for name, own in stated
    )
    faults = [(end.name, f"the {end.side} end of {end.name} is not proved") for end in ends if not end.proved]
    if summary["status"] == "falsified" and not nothing:
        faults.append(("falsified", "it is not proved that no model fits"))
    for outlier in summary["outliers"]:
        if not (nothing or found.is_outlier(outlier, document["data"])):
            faults.append(("outlier", f"row {outlier['row']} is not proved to be an outlier"))
    if not faults:
        _require_agreement(document, found.outer)
        return [found], Verdict(PROVED, [], ends)
    if all(name in document["derived"] for name, _ in faults):
        found.skipped.append("no lemma states these ends, which the file derives by other means")
    return [], Verdict(
        BEYOND if found.skipped else REJECTED, [*found.skipped, *(text for _, text in faults)], ends
    )


def _judge_analyses(
    document: Mapping[str, Any], parts: Sequence[Check], ends: Sequence[StatedEnd]
) -> Verdict:
    """Where no model fits, all that is said of every model holds."""
    possible, further = [part for part in parts if not empty(part.rows.values())], list[StatedEnd]()
    skipped, error_model = [reason for part in parts for reason in part.skipped], None
    for number, analysis in enumerate(document["analyses"] if possible else (), 1):
        with blaming(f"analysis {number}"):
            question = analysis["question"]
            if question["kind"] == "error_model":
                require(error_model is None, "there are two error models")
                error_model = ErrorModel(analysis, possible[0])
            elif (
                "sampled_controller" in question
                or question["kind"] in _SAMPLED
                or "shifts" in analysis["evidence"]
            ):
                require(error_model is not None, "it lacks its error model")
                further += stated_ends(error_model.list_claims(analysis) if error_model else ())
            else:
                further += stated_ends(Answers(possible, document["data"]).list_claims(analysis))
    if reasons := [f"the {end.side} end of {end.name} is not proved" for end in further if not end.proved]:
        return Verdict(BEYOND if skipped else REJECTED, skipped + reasons, [*ends, *further])
    return Verdict(PROVED, [], [*ends, *further], not skipped)


def report(document: Any, verdict: Verdict) -> str:
    """The verdict in words."""
    lines = [("proved:", "rejected:", "unreadable:", "not fully checked:")[verdict.status], *verdict.reasons]
    for name, side, value, proved in verdict.ends if verdict.status != REJECTED else ():
        lines += [f"{name} {'>=' if side == 'lower' else '<='} {value!r} is proved"] if proved else []
    if verdict.status == PROVED:
        lines += ["no model fits"] if document["summary"]["status"] == "falsified" else []
        lines.append(f"for the file's assumptions, and the samples of digest {document['data']['digest']}")
    if verdict.status in (PROVED, BEYOND):
        unproved = [f"the range of {end.name}" for end in verdict.ends if not end.proved]
        lines.append(f"Not checked: {', '.join([*dict.fromkeys(unproved), *_left_to_verify(document)])}.")
    return "\n  ".join(line.encode("unicode_escape").decode() for line in lines)


def _left_to_verify(document: Mapping[str, Any]) -> Iterator[str]:
    """The claims of a file that rest on simulation or on statistics."""
    summary = document["summary"]
    yield from ["that the set is unbounded"] * (summary["status"] == "unbounded")
    yield from ["whether the centre is feasible"] * (summary.get("center_feasible") is not None)
    yield from ["the noise scale"] * (summary.get("noise_scale") is not None)
    kinds = {analysis["question"]["kind"] for analysis in document.get("analyses", ())}
    yield from ["the origin of the error model, on which its claims are conditional"] * (
        "error_model" in kinds
    )
    yield from ["the estimate"] * ("estimate" in summary)
    yield from ["the file's numbering of the rows that are outliers"] * bool(summary.get("outliers"))
    yield "the witnesses, inner ends and gap, the origin of the discretization error, the settings and notes"


class RepeatedKey(ValueError):
    """A person would read the first of two equal keys, and the parser the last."""


def refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a JSON object from its keys and values."""
    if len(entry := dict(pairs)) < len(pairs):
        raise RepeatedKey("one of its objects has a key twice")
    return entry


def main(arguments: Sequence[str]) -> int:
    """Check one file, and return the exit status."""
    if len(arguments) != 1 or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return UNREADABLE
    try:
        with open(arguments[0], "rb") as file:
            verdict = check(document := json.load(file, object_pairs_hook=refuse_repeated_keys))
    except (OSError, ValueError, RecursionError, MemoryError) as error:
        document, verdict = None, Verdict(UNREADABLE, [str(error)])
    with suppress(BrokenPipeError):
        print(report(document, verdict), flush=True)
    return verdict.status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
