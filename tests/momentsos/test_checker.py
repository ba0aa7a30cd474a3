"""The exact checker: which ranges it derives, which it reports as assumed, and which files it refuses."""

import copy
import json
import math
import pickle
import subprocess
import sys
from fractions import Fraction
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_problems import exact_value, random_polynomial, seeds

import momentsos as ms
from momentsos import checker

x = ms.variables("x", 3)
a, b, c = x
z = ms.variables("z", 30)
INF = math.inf


def bare(objective, inequalities, ranges, bound):
    """A file without multipliers, whose claim rests on its ranges alone."""

    def terms(polynomial):
        place = {variable: i for i, variable in enumerate(x.ids.tolist())}
        rows, values, radii = (part.tolist() for part in polynomial.terms[1:])
        return [[[place[v] for v in row if v], *term] for row, *term in zip(rows, values, radii, strict=True)]

    return {
        "format": "momentsos-certificate",
        "version": 1,
        "variables": ["a", "b", "c"],
        "objective": terms(objective),
        "inequalities": [terms(g) for g in inequalities],
        "ranges": ranges + [[None, None]] * (3 - len(ranges)),
        "level": None,
        "claim": "bound",
        "bound": bound,
    } | {key: [] for key in ("equalities", "matrix_inequalities", "discrete", "squares", "multiples")}


@pytest.mark.parametrize(
    ("problem", "order"),
    [
        (ms.Problem(a * b + c, [x + 1, 2 - x]), 2),
        (ms.Problem(a * b + c, [4 - x @ x]), 1),
        (ms.Problem(a * b, [1 - (a - 0.1) ** 2 / 3 - (b + 0.7) ** 2 / 7]), 1),
        (ms.Problem(a * b - c, [x, 1 - x.sum()]), 2),
        (ms.Problem(a * b + b * c + c * a, [], [x**2 - 1]), 2),
        (ms.Problem(a * b - c, [], [x**2 - x]), 2),
        (ms.Problem(z[1:] @ z[:-1], [1 - z[-1] ** 2], [z[:-1] - 0.9 * z[1:] - 0.1]), 1),
        (ms.Problem(a + b, [a - 1, 2 - a], [a * b - 1]), 2),
        (ms.Problem(a * b, [1 - a**4 - b**4 + a * b**2]), 2),
        (ms.Problem(a * b, [1 - a**2 - (b - 3 * a) ** 2]), 1),
        (ms.Problem(-a * a - b * b, matrix_inequalities=[[[1 - 4 * a * b, a], [a, 4 - a * a - b * b]]]), 2),
        (ms.Problem((x**4).sum() - 3 * a * b * c), 2),
        (ms.Problem((a - b / 3 - 1) ** 2 + (a + b) ** 2 + (c - a) ** 2), 1),
        (ms.Problem(a, [1 - x @ x, a * b - 0.6]), 1),
        (ms.Problem(a, [a - 1, -a]), 1),
        (ms.Problem(a * b, [1 - a - b, 1 + a + b, 1 - a + b, 1 + a - b]), 2),
        (ms.Problem(a * b, [1 - a / 3 - b, 1 + a - b / 7, 1 - a / 9 + b, 1 + a + b]), 2),
        (ms.Problem(a + ms.variables("x", 1)[0], [1 - a**2 - ms.variables("x", 1)[0] ** 2]), 1),
    ],
)
def test_an_ordinary_certificate_assumes_no_range(problem, order):
    result = ms.relax(problem, order, correlative=True).solve()
    proved = result.certificate.check()
    assert proved >= result.certified_bound > -INF and proved.assumed == {}


def test_a_promise_is_reported_only_where_the_proof_needs_it():
    relaxation = ms.relax(ms.Problem((a - b) ** 2 + c, [1 - c**2]))
    assumed = relaxation.solve(ranges=ms.Box.of(x, -10, 10)).certificate.check().assumed
    assert set(assumed) == {"x[0]", "x[1]"} and set(assumed.values()) <= {(-10, 10), (-10, INF), (-INF, 10)}


@pytest.mark.parametrize(
    ("objective", "ranges", "bound", "assumed"),
    [
        (a, [[-1, 1]], -1, {}),
        (a, [[5, 6]], 5, {"a": (5, INF)}),
        (a, [[np.nextafter(-1, 0), 1]], np.nextafter(-1, 0), {"a": (np.nextafter(-1, 0), INF)}),
        (a, [[0, 0]], -1, {}),
        (a - b, [[-1, 0], [2, 3], [0, 0]], -4, {"b": (-INF, 3)}),
        (-(b**2), [[-1, 1], [-2, 2]], -4, {"b": (-2, 2)}),
        (b**2, [[-1, 1], [1, 2]], 0, {}),
    ],
)
def test_exactly_the_needed_ends_are_reported(objective, ranges, bound, assumed):
    proved = ms.check_certificate(bare(objective, [1 - a**2], ranges, bound))
    assert (proved, proved.assumed) == (bound, assumed)


def test_a_radius_counts_against_a_derived_range():
    file = bare(a, [a - ms.constant(1.0, 0.5)], [[1, None]], 1)
    assert ms.check_certificate(file).assumed == {"a": (1, INF)}
    tilted = ms.constant(3.0, 1.0) - a**2 - (b - a) ** 2
    assert ms.check_certificate(bare(a, [tilted], [[-1.99, None]], -1.99)).assumed == {"a": (-1.99, INF)}
    assert ms.check_certificate(bare(a, [tilted], [[-2.000001, None]], -2.000001)).assumed == {}


@settings(max_examples=50)
@given(seeds)
def test_a_range_that_cuts_off_a_feasible_point_is_never_derived(seed):
    random = np.random.default_rng(seed)
    point = random.normal(size=3) * 10.0 ** random.integers(-2, 3, 3) * (random.random(3) < 0.9)
    inequalities = []
    for _ in range(random.integers(1, 7)):
        g = random.normal() * random_polynomial(random, x, random.integers(1, 5), random.integers(1, 4))
        if random.random() < 0.4:
            g -= ((random.normal(size=(3, 3)) @ x) ** 2).sum() if g.degree <= 2 else (x**4).sum()
        g = ms.Polynomial(g.terms._replace(radii=0 * g.terms.radii), ())
        inequalities.append(g - exact_value(g, x, point))
    i, sign = random.integers(3), random.choice([-1, 1])
    end, ranges = np.nextafter(point[i], sign * INF), [[None, None]] * 3
    ranges[i] = [end, None][::sign]
    assert list(ms.check_certificate(bare(sign * x[i], inequalities, ranges, sign * end)).assumed) == [
        "abc"[i]
    ]


@given(seeds)
def test_a_polytope_gives_the_range_of_its_exact_corners(seed):
    random = np.random.default_rng(seed)
    normals = random.integers(-9, 10, (5, 2))
    normals = np.vstack([normals, [[2, 1], [-1, 2], [-1, -3]]])  # The last three make it bounded.
    rows = np.column_stack([normals, random.integers(1, 20, 8)]).tolist()
    corners = [
        (Fraction(q * w - r * v, det), Fraction(r * u - p * w, det))
        for (p, q, r), (u, v, w) in combinations(rows, 2)
        if (det := p * v - q * u)
    ]
    least = min(s for s, t in corners if all(p * s + q * t + r >= 0 for p, q, r in rows))
    for radius in (0.0, 1e-13):
        inequalities = [ms.constant(row, radius) @ ms.stack([a, b, 1]) for row in rows]
        outside, inside = float(least) - 1e-9, np.nextafter(float(least), INF)
        for end, assumed in ((outside, {}), (inside, {"a": (inside, INF)})):
            assert ms.check_certificate(bare(a, inequalities, [[end, None]], end)).assumed == assumed


def test_slopes_known_only_roughly_may_leave_a_polytope_open():
    # With the slope 2, every point (−t, −t) with t ≥ 0 is feasible.
    wedge = [1 + a - ms.constant(0.5, 1.5) * b, 1 - a + b, 1 - a - b]
    assert ms.check_certificate(bare(a, wedge, [[-1e9, None]], -1e9)).assumed == {"a": (-1e9, INF)}


def test_variables_of_one_name_are_told_apart():
    file = bare(a + b, [], [[1, 2], [3, 4]], 4) | {"variables": ["x[0]", "x[0]", "c"]}
    assert ms.check_certificate(file).assumed == {"x[0]": (1, INF), "x[0]'": (3, INF)}


def test_a_file_of_the_first_release_is_accepted():
    """It minimizes the sum of two variables, both called x[0], over the unit disc."""
    path = Path(__file__).parent / "files" / "certificate-0.1.0.json"
    proved = ms.check_certificate(path)
    assert json.loads(path.read_text())["bound"] <= proved < 0 and proved**2 >= 2 and proved.assumed == {}


def test_the_answer_is_still_a_number():
    file = bare(a, [], [[0.5, 1]], 0.5)
    finite, infinite = ms.check_certificate(file), ms.check_certificate(contradiction())
    assert isinstance(finite, Fraction) and (finite + 1, str(finite), hash(finite)) == (1.5, "1/2", hash(0.5))
    assert isinstance(infinite, float) and (infinite, infinite.assumed) == (INF, {"a": (-INF, -1)})
    for proved in (finite, infinite):
        for twin in (pickle.loads(pickle.dumps(proved)), copy.copy(proved), copy.deepcopy(proved)):
            assert (twin, twin.assumed) == (proved, proved.assumed)


def contradiction():
    """a ≥ 0 has no solution in the stated range."""
    squares = [{"inequalities": [0], "basis": [[]], "gram": [1]}]
    return bare(a, [a], [[-2, -1]], None) | {"claim": "infeasible", "squares": squares}


def test_ranges_below_a_level_cannot_prove_infeasibility():
    with pytest.raises(ms.InvalidCertificate, match="level"):
        ms.check_certificate(contradiction() | {"level": -1})


def test_the_script_names_what_was_assumed(tmp_path):
    (tmp_path / "proof.json").write_text(json.dumps(bare(a, [], [[0.5, 1]], 0.5)))
    command = [sys.executable, "-I", "-S", checker.__file__, tmp_path / "proof.json"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "assumed ranges" in printed and "0.5 <= 'a' <= inf" in printed


@pytest.fixture(scope="module")
def saved():
    matrix = [[2 - a * b, a], [a, 2]]
    problem = ms.Problem(a * b + c, [1 - a**2], [b**2 - 1, c - a], matrix_inequalities=[matrix])
    return json.dumps(ms.relax(problem, 1).solve().certificate.to_dict())


def matrix_block(data):
    return next(block for block in data["squares"] if "matrix" in block)


def block(basis, gram, **origin):
    return {"squares": [{"basis": basis, "gram": gram, **origin}]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ranges": [[7, 6]] * 3}, r"ranges\[0\] is crossed"),
        ({"ranges": [[-1, 1]] * 4}, "length 3"),
        *(
            ({"bound": v}, "finite number")
            for v in ("1/0", "-9", "1e999999999", True, -INF, math.nan, 10**400)
        ),
        ({"version": True}, "version 1"),
        ({"claim": "proved"}, "claim"),
        ({"remark": 1}, "unknown key 'remark'"),
        ({"variables": ["p", "q", 3]}, "must hold names"),
        ({"objective": [[[0], 1, -1]]}, "negative radius"),
        ({"objective": [[[3], 1, 0]]}, "below 3"),
        ({"objective": [[[0] * 10**5, 1, 0]]}, "too large"),
        ({"discrete": [-2]}, "from 0 up"),
        ({"multiples": [[-1, [], 1]]}, "from 0 up"),
        ({"multiples": [[1, [], "1/0"]]}, "finite number"),
        (block([[]], [1], inequalities=[0] * 1000), "too large"),
        (block([[0] * k for k in range(80)], [1e-300, 1e300] * 1620), "not positive semidefinite"),
        (lambda data: matrix_block(data).update(inequalities=[0]), "unknown key"),
        (lambda data: matrix_block(data)["components"].append(0), "length"),
        (lambda data: data["matrix_inequalities"][0][1].pop(), "length 2"),
        (lambda data: data["matrix_inequalities"][0][1][0].clear(), "not symmetric"),
        ({"objective": [[[0] * 999, 1e300, 0]], "ranges": [[-1e300, 0]] * 3}, "no lower bound"),
        ({"objective": [[[0], 1e300, 0]], "ranges": [[-1e300, 0]] * 3}, "proves only -inf"),
    ],
)
def test_a_malformed_file_is_refused_with_its_fault(saved, change, message):
    data = json.loads(saved)
    change(data) if callable(change) else data.update(change)
    with pytest.raises(ms.InvalidCertificate, match=message):
        ms.check_certificate(data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"bound":', '"bound": 99, "bound":'), "repeats the key 'bound'"),
        (lambda text: text.replace('"gram":', '"gram": [], "gram":'), "repeats the key 'gram'"),
        (lambda text: text.replace('"level": null', '"level": 1e999999999'), "finite number"),
        (lambda text: text.replace('"level": null', '"level": NaN'), "finite number"),
        (lambda text: text.replace('"level": null', '"level": ' + "9" * 10**5), "malformed"),
        (lambda text: text[:-9], "not JSON"),
        (lambda text: "\xff" + text, "not JSON"),
        (lambda text: "[" * 10**5, "not JSON"),
        (lambda text: "[]", "version 1"),
    ],
)
def test_malformed_text_is_refused(saved, tmp_path, change, message):
    (tmp_path / "proof.json").write_text(change(saved), encoding="latin-1")
    with pytest.raises(ms.InvalidCertificate, match=message):
        ms.check_certificate(tmp_path / "proof.json")


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


STRANGE = [None, True, "1", "", -1, 0, 1, 2, 10**30, 0.5, -1e308, 1e308, 5e-324, [], [[]], [0], {}, {"0": 1}]


@settings(max_examples=200)
@given(seed=seeds, new=st.sampled_from(STRANGE))
def test_an_altered_proof_is_refused_or_still_true(saved, seed, new):
    data, honest = json.loads(saved), json.loads(saved)
    options = list(places(data))
    parent, key = options[np.random.default_rng(seed).integers(len(options))]
    parent[key] = new
    try:
        proved = ms.check_certificate(data)
    except ms.InvalidCertificate:
        return
    if all(
        data[key] == honest[key] for key in ("objective", "inequalities", "equalities", "matrix_inequalities")
    ):
        assert proved <= -2 or proved.assumed  # The objective is −2 at (−1, 1, −1).


@settings(max_examples=60)
@given(seeds, st.integers(2, 7))
def test_rounded_elimination_never_passes_a_matrix_just_short_of_semidefinite(seed, side):
    factor = np.random.default_rng(seed).integers(-99, 100, (side, side - 1))
    singular = {(i, j): Fraction(int(factor[i] @ factor[j]), 3) for j in range(side) for i in range(j + 1)}
    for shift, definite in ((-Fraction(1, 2**200), False), (Fraction(1, 2**60), True)):
        gram = {(i, j): value + shift * (i == j) for (i, j), value in singular.items()}
        assert checker._is_clearly_definite(gram, side) == definite


NUMBERS = st.floats(allow_nan=False, allow_infinity=False).map(Fraction) | st.fractions()


@given(NUMBERS, st.integers(-1100, 1100))
def test_a_fraction_is_rounded_to_the_nearest_double_on_either_side(number, power):
    value = number * Fraction(2) ** power
    low, high = checker._double(value, -1), checker._double(value, 1)
    assert low <= value <= high
    assert low == high or (low < value < high and math.nextafter(float(low), INF) == high)


@given(NUMBERS, NUMBERS.map(abs), st.lists(st.integers(0, 1), max_size=9), st.data())
def test_the_enclosure_of_a_term_holds_its_values(middle, radius, monomial, data):
    points = [sorted(data.draw(st.lists(NUMBERS, min_size=3, max_size=3))) for _ in range(2)]
    ranges = [
        (data.draw(st.sampled_from([low, -INF])), data.draw(st.sampled_from([high, INF])))
        for low, _, high in points
    ]
    low, high = checker._enclose((middle, radius), sorted(monomial), ranges)
    for coefficient, *point in product((middle - radius, middle + radius), *points):
        assert low <= coefficient * math.prod(point[i] for i in monomial) <= high
