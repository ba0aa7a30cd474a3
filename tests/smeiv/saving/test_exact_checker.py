"""The checker that stands alone: what it accepts, what it rejects, and what it says is beyond it."""

import ast
import copy
import json
import operator
import shutil
import subprocess
import sys
from fractions import Fraction
from functools import cache
from itertools import accumulate, chain, combinations, product
from pathlib import Path

import numpy as np
import pytest
import small_results as small
from hypothesis import given
from hypothesis import strategies as st
from saved_files import saved_form, unpack_counts, verdict

import smeiv
from momentsos.ranges import pack_array, unpack_array
from momentsos.ranges.saving.arrays import pack_counts
from smeiv import checker

VERSION_1 = Path(__file__).parent / "files" / "result-version-1.json"


@cache
def _text(make):
    return json.dumps(saved_form(make()))


def saved(make=small.bounded):
    return json.loads(_text(make))


def bounds(document):
    return [step for step in document["lemmas"][0]["derivation"]["entries"] if step["kind"] == "bound"]


def test_it_imports_the_standard_library_alone():
    nodes = list(ast.walk(ast.parse(Path(checker.__file__).read_text())))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += ["." * node.level + node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in names} <= sys.stdlib_module_names


def test_a_copy_runs_without_any_package_and_tells_its_verdict_by_its_status(tmp_path):
    def run(path):
        command = [sys.executable, "-I", "-S", shutil.copy(checker.__file__, tmp_path), path]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
        assert not done.stderr
        return done.returncode, done.stdout

    small.bounded().save(path := tmp_path / "result.json")
    status, text = run(path)
    assert (
        status == 0
        and f"alpha0 >= {small.bounded()['alpha0'].lower!r}" in text
        and small.record().digest in text
    )
    better = smeiv.Interval(3.99, small.bounded()["alpha0"].upper).to_dict()
    status, text = run(small.forged(path, lambda file: file["summary"]["parameters"][0].update(better)))
    assert status == 1 and "the lower end of alpha0 is not proved" in text
    assert run(tmp_path / "absent.json")[0] == 2
    assert run(VERSION_1)[0] == 3


@pytest.mark.parametrize("make", [small.bounded, small.falsified, small.unbounded, small.two_outputs])
def test_every_finite_end_is_proved(make):
    found, result = verdict(saved(make)), make()
    assert found.status == checker.PROVED
    finite = [end for interval in result.rows.values() for end in interval[:2] if np.isfinite(end)]
    assert [end.value for end in found.ends] == finite and all(end.proved for end in found.ends)


@pytest.mark.parametrize(("key", "direction"), [("lower", np.inf), ("upper", -np.inf)])
def test_an_end_that_is_one_last_digit_too_good_is_rejected(key, direction):
    row = (document := saved())["summary"]["parameters"][1]
    row[key] = float(np.nextafter(row[key], direction))
    row["center"] = (row["lower"] + row["upper"]) / 2
    assert verdict(document)[:2] == (checker.REJECTED, [f"the {key} end of alpha1 is not proved"])


@pytest.mark.parametrize(
    "change",
    [
        lambda given: given["output_noise"][0].update(lower=-0.03, upper=0.03),
        lambda given: given["input_noise"][0].update(relative=0.01),
        lambda given: given["discretization_error"].update(size=[0.005]),
        lambda given: given["structure"].update(intersample="hold"),
        lambda given: given["structure"].update(offset=True),
        lambda given: given["structure"].update(delay=[0.03]),
        lambda given: given["structure"].update(delay=[[0.0, 0.1]]),
        lambda given: given["structure"].update(relative_degree=[[1]]),
        lambda given: given["treatment"].update(excluded=[[20, 20]]),
        lambda given: given["treatment"].update(outliers=1),
        lambda given: given["treatment"].update(average=2),
    ],
)
def test_the_equations_come_from_the_stated_model(change):
    change((document := saved())["assumptions"])
    found = verdict(document)
    assert found.status != checker.PROVED and not any(end.proved for end in found.ends)


def test_a_false_status_is_rejected():
    (document := saved())["summary"]["status"] = "falsified"
    assert verdict(document).reasons == ["it is not proved that no model fits"]
    (document := saved(small.unbounded))["summary"]["status"] = "bounded"
    assert verdict(document).status == checker.REJECTED


@pytest.mark.parametrize(
    ("change", "status", "reason"),
    [
        (lambda file: file["summary"].update(characteristics=[]), 3, '"characteristics" in "summary"'),
        (lambda file: file["summary"].update(stability={"stable": True}), 3, '"stability" in "summary"'),
        (lambda file: file.update(poles=[]), 3, '"poles"'),
        (lambda file: file["summary"]["parameters"][0].update(error=0.1), 3, '"error" in "parameters"'),
        (lambda file: file["assumptions"]["priors"].update(passive=True), 3, '"passive" in "priors"'),
        (lambda file: file["summary"]["parameters"][0].update(center=4.0), 1, "the centre of alpha0"),
        (lambda file: file["summary"]["parameters"][0].update(inner_lower=0.0), 1, "an inner end of alpha0"),
        (lambda file: file["summary"]["discretization_error"].update(size=[1.0]), 1, "misstated"),
        (lambda file: file["summary"].update(status="stable"), 1, "status is unknown"),
        (lambda file: file["summary"].update(intersample={"hold": "falsified"}), 1, "has one result"),
        (lambda file: file.update(outer=pack_array(small.bounded().inner)), 1, 'not that in "outer"'),
        (
            lambda file: file["summary"]["outliers"].append(
                {"output": file["data"]["outputs"][0], "record": 1, "row": 7}
            ),
            1,
            "row 7 is not proved to be an outlier",
        ),
    ],
)
def test_no_further_claim_passes_unseen(change, status, reason):
    change(document := saved())
    found = verdict(document)
    assert found.status == status and reason in found.reasons[0]


def test_an_outlier_is_found_by_its_row_where_the_newest_comes_first():
    data = small.lag_record()
    record = smeiv.Record(data.u, data.y[:, 0] + np.eye(16)[9], small.TS, rows=np.arange(16, 0, -1))
    document = saved_form(smeiv.identify(record, 1, output_noise=0.025, outliers=1, **small.QUICK))
    (outlier,) = document["summary"]["outliers"]
    assert outlier["row"] == 7 and verdict(document).status == checker.PROVED
    outlier["row"] = 10
    assert verdict(document).reasons == ["row 10 is not proved to be an outlier"]


def test_the_claims_that_are_left_to_verify_are_named():
    for make, claim in ((small.bounded, "the centre is feasible"), (small.unbounded, "set is unbounded")):
        assert claim in checker.report(saved(make), verdict(saved(make))).split("Not checked:")[1]


def test_a_clock_far_from_zero_does_not_move_a_delay_by_a_step():
    """Microseconds since 1970, whose last digit is a quarter of a step."""
    u = small.excitation(40, 2)
    y = small.tustin([3.0], [1.0, 2.0], np.append(0.0, u[:-1])) + small.noise(0.009, 40)
    record = smeiv.Record(u, y, t=1.7e15 + np.arange(40.0))
    result = smeiv.identify(record, 1, delay=1.0, output_noise=0.01, **small.QUICK)
    assert result["alpha0"].lower <= 0.2 <= result["alpha0"].upper < np.inf
    assert verdict(saved_form(result)).status == checker.PROVED
    clock = checker.Clock([1.0] * 3, False, 1.7e15)
    delayed = clock.delay_column(checker.Column([1, 2, 3, 4]), 1, slice(None))
    assert delayed == checker.Column([0, 1, 2, 3]) and clock.early(1) == 1


def test_a_negative_weight_is_rejected():
    step = bounds(document := saved())[0]
    weights = step["noise"]["y1"]["weights"]
    weights["counts"] = pack_counts(-unpack_counts(weights["counts"]))
    assert "a weight is negative" in verdict(document).reasons[0]


def test_a_claim_counts_only_where_its_region_reaches():
    step = bounds(document := saved())[0]
    region = unpack_array(step["region"], None, 2)
    region[0, 0] = np.nextafter(region[0, 0], np.inf)
    step["region"] = pack_array(region)
    assert verdict(document).status == checker.REJECTED


def test_the_file_holds_no_step_that_its_ends_do_not_need():
    document = saved()
    for step in bounds(document):
        fewer = copy.deepcopy(document)
        fewer["lemmas"][0]["derivation"]["entries"].remove(step)
        assert verdict(fewer).status == checker.REJECTED
    assert len(bounds(document)) < len(small.bounded().proofs[0].derivation.steps.entries)


def test_a_step_that_was_not_restated_is_named_and_the_ends_before_it_stand():
    steps = (document := saved())["lemmas"][0]["derivation"]["entries"]
    steps[place := steps.index(bounds(document)[-1])] = {"kind": "claim"}
    found = verdict(document)
    assert found.status == checker.BEYOND and f"lemma 1: step {place + 1}" in found.reasons[0]
    assert [end.proved for end in found.ends].count(False) == 1


def test_verify_gives_the_checker_the_samples_that_the_file_lacks(tmp_path):
    small.bounded().save(path := tmp_path / "result.json", samples=False)
    assert checker.check(json.loads(path.read_text())).status == checker.UNREADABLE
    assert "exact checker" in str(smeiv.verify(path, small.record(), exact=True))
    assert smeiv.verify(small.bounded(), small.record(), exact=True).to_dict()["exact"]


def test_an_earlier_file_verifies_but_is_beyond_the_checker():
    record = smeiv.load(VERSION_1).task.record
    assert not smeiv.verify(VERSION_1, record).exact
    with pytest.raises(smeiv.VerificationError, match="without its steps") as caught:
        smeiv.verify(VERSION_1, record, exact=True)
    assert caught.value.incomplete


numbers = st.fractions(-3, 3, max_denominator=4)


@given(
    st.lists(st.tuples(numbers, numbers, numbers), min_size=2, max_size=2),
    st.lists(numbers, min_size=5, max_size=5),
)
def test_interval_arithmetic_holds_every_value(triples, coefficients):
    (a, x, b), (c, y, d) = map(sorted, triples)
    terms = zip(["1", "x", "x*x", "x*y*y", "x*x*x*y"], coefficients, strict=True)
    value = np.dot(coefficients, [1, x, x * x, x * y * y, x**3 * y])
    polynomial = checker.polynomial(dict(terms))
    for box in ({"x": (a, b), "y": (c, d)}, {"x": (-float("inf"), b), "y": (c, float("inf"))}):
        assert checker.inside((value, value), polynomial.over(box))
    assert not y or checker.inside((x / y, x / y), checker.quotient((a, b), (c, d)))


@given(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=3), st.lists(numbers, max_size=1))
def test_hurwitz_minors_are_not_negative_for_roots_on_the_left(pairs, reals):
    factors = [[a * a + b * b, 2 * abs(a), 1] for a, b in pairs] + [[abs(a), 1] for a in reals]
    minors = checker.hurwitz_minors(checker.convolve(*([*map(checker.poly, own)] for own in factors)))
    assert all(minor.over({})[0] >= 0 for minor in minors)
    unstable = [*map(checker.poly, [3, 1, 1, 1])]
    assert checker.hurwitz_minors(unstable)[0].over({})[0] < 0


@given(st.lists(st.frozensets(st.integers(0, 6)), max_size=6), st.integers(0, 3), st.integers(-1, 2))
def test_outliers_that_escape_every_case_are_found_as_by_trying_all(dropped, count, sound):
    rows = [k for k in range(7) if k != sound]
    escapes = any(not any(set(chosen) <= own for own in dropped) for chosen in combinations(rows, count))
    assert checker.can_spoil(tuple(dropped), 7, count, sound) == escapes


@given(st.lists(st.integers(1, 4), min_size=8, max_size=8), st.integers(1, 3), st.integers(0, 10**6))
def test_the_weights_are_those_of_the_trapezoidal_sum_and_cancel_any_state(steps, n, seed):
    rng, halves = np.random.default_rng(seed), list(zip([0, *steps], [*steps, 0], strict=True))
    hints, signal = (rng.integers(-(10**9), 10**9, 9).tolist() for _ in range(2))
    gains = [Fraction(1 + i, 8**i) for i in range(n + 1)]
    (found,) = checker.run_weights(halves, [[x * 10**30 for x in hints]], gains, False)
    smooth = np.array(found, object).T
    held = np.array([checker.held_weights(halves, own) for own in smooth], object)

    def summed(values, rectangles=False):
        areas = (
            h * (a + (a if rectangles else b)) for h, a, b in zip(steps, values, values[1:], strict=False)
        )
        return np.cumsum([0, *areas], dtype=object)

    free, direct, first_held = np.ones(9, object), np.array(signal, object), summed(signal, True)
    assert smooth[0].any()
    for i in range(n):
        assert smooth[0] @ free == 0 and smooth[0] @ first_held == held[i] @ signal
        free, direct, first_held = summed(free), summed(direct), summed(first_held)
        assert smooth[0] @ direct == smooth[i + 1] @ signal


def wide_integers():
    """Of very different lengths, and often next to a power of 2, where a digit would overflow first."""
    near_power = st.builds(lambda k, step: 2**k + step, st.integers(0, 300), st.integers(-1, 1))
    return st.builds(operator.mul, st.sampled_from([-1, 1]), near_power | st.integers(0, 2**200))


@given(st.data(), st.integers(1, 9))
def test_the_sizes_of_the_noise_are_never_too_small_and_barely_too_large(data, count):
    keys = st.sampled_from([(), ("a",), ("a", "b")])
    forms = st.builds(checker.Poly, st.dictionaries(keys, wide_integers()), st.integers(1, 2**400))
    lists = st.lists(wide_integers(), min_size=count, max_size=count)
    terms = data.draw(st.lists(st.tuples(forms, lists), max_size=5))
    terms += [(-form, own) for form, own in terms[: data.draw(st.integers(0, 2))]]
    found = checker.noise_sizes(terms).terms
    for key in ((), ("a",), ("a", "b")):
        products = [[form.terms.get(key, 0) * own[k] for form, own in terms] for k in range(count)]
        true, largest = sum(abs(sum(own)) for own in products), max(map(abs, chain([0], *products)))
        assert true <= found.get(key, 0) <= true + largest * Fraction(1, 2**75)


@pytest.mark.parametrize("count", [1, 2, 31, 32, 255, 256, 257])
@pytest.mark.parametrize("value", [2**88 - 1, -(2**88), 1 - 2**200, -1])
def test_the_sizes_of_the_noise_do_not_overflow_where_all_products_are_largest(count, value):
    for top, repeats in product((2**90 - 1, 1 - 2**90), (1, 2, 8)):
        found = checker.noise_sizes([(checker.Poly({(): top}), [value] * count)] * repeats).size
        true = abs(top * value) * count * repeats
        assert true <= found <= true * (1 + Fraction(1, 2**80))


@given(st.lists(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=3, max_size=3), max_size=4))
def test_a_table_of_multipliers_is_read_as_it_was_written(rows):
    entry = pack_counts(np.array(rows, np.int64).reshape(-1, 3))
    assert list(map(list, checker.table(entry, 3))) == rows


@pytest.mark.parametrize("time_limit", [0, 20])
@pytest.mark.parametrize(
    "prior",
    [
        "(alpha0 - 2)**2 + (beta0 - 3)**2 <= 1e-4",
        "alpha0**3 - alpha0 <= 6.1",
        "(alpha0 - 2)*(3 - alpha0) >= 0",
    ],
)
def test_ends_that_follow_from_a_curved_prior_are_proved_and_no_better_ones(prior, time_limit):
    stated = {"output_noise": 0.025, "priors": smeiv.Priors(constraints=[prior]), "time_limit": time_limit}
    document = saved_form(smeiv.identify(small.lag_record(), 1, **stated, **small.QUICK))
    assert verdict(document).status == checker.PROVED
    model = checker.Model(document["assumptions"])
    for low, high in ((2.005, np.inf), (-np.inf, 2.005)):
        rows = model.narrow_rows(dict(model.ranges), {"alpha0": (low, high), "beta0": checker.LINE})
        assert not checker.inside(rows["alpha0"], (low, high))


@given(st.lists(numbers, min_size=6, max_size=6), st.lists(numbers, min_size=4, max_size=4), st.booleans())
def test_shaving_by_a_prior_loses_no_point_that_meets_it(coefficients, values, bounded):
    g = checker.polynomial(dict(zip(["1", "x", "y", "x*x", "x*y", "x*x*x"], coefficients, strict=True)))
    x, y, *wanted = values
    g -= min(g.over({"x": (x, x), "y": (y, y)})[0], 0)
    rows = dict.fromkeys("xy", (-3, 3) if bounded else checker.LINE)
    assert checker.inside((x, x), checker.shave([g], "x", rows, tuple(wanted)))


@given(st.integers(1, 4), st.integers(0, 2**32 - 1))
def test_rounded_sums_of_powers_are_never_too_small(side, seed):
    rng, one = np.random.default_rng(seed), 1000
    matrix = rng.integers(0, 1500 // side, (side, side))
    sums, radius = checker.sum_powers(matrix.tolist(), one), np.abs(np.linalg.eigvals(matrix / one)).max()
    if sums is None:
        assert radius > 0.9
    else:
        assert (
            radius < 1 and (np.array(sums) / one >= np.linalg.inv(np.eye(side) - matrix / one) - 1e-9).all()
        )


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_a_delayed_input_lies_within_its_error(seed, held):
    rng, delay = np.random.default_rng(seed), Fraction(3, 7)
    steps, u = rng.uniform(0.5, 1.5, 7).tolist(), rng.normal(size=8).tolist()
    t, v = [0, *accumulate(map(Fraction, [*steps, steps[-1]]))], list(map(Fraction, u))
    tops, below, error = checker.Clock(steps, held, 8.0).delay_column(
        checker.Column.of(u), delay, slice(1, None)
    )
    for k, top in enumerate(tops, 1):
        step = t[k + 1] - t[k] if held else t[k] - t[k - 1]
        true = v[k] + (v[k - 1] - v[k]) * delay / step
        assert abs(true * below - top) <= error <= below / 2**100
