"""Any combination of options gives an answer that holds the truth, and that can be saved and verified."""

import os
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_options import OPTIONS, PAPERS, drawn, searched_by_excerpts, simulated, without_ellipsoids

import smeiv
from smeiv.model.simulation.sampled import simulate_from_rest

SECONDS = 1.0  # A search that is cut short must be as right as one that ends.


def checked(case, path, **changes):
    """The result for a case, once everything that it claims is confirmed."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        effort = {"gap": 0.3, "time_limit": SECONDS, "workers": 1}
        with searched_by_excerpts(case.excerpts), without_ellipsoids(not case.ellipsoids):
            result = smeiv.identify(case.record, **(case.told | effort | changes))
        assert result.status != "falsified"
        assert not any("Internal fault" in note for note in result.notes)
        for name, found in result.rows.items():
            assert found.lower <= case.truth[name] <= found.upper, name
            assert not (found.inner_lower < found.lower or found.inner_upper > found.upper), name
        result.save(path)
        assert smeiv.load(path).summary() == result.summary()
        assert smeiv.verify(path, case.record, exact=True).result.status == result.status
        assert str(result).startswith(result.status)
    return result


def derived_ranges_hold(case, result):
    """The true response and poles, and no proof of stability for a loop that the truth makes unstable."""
    structure, s = result.task.structure, 1j / (case.record.steps.mean() * np.array([8, 8.5, 9]))
    model = smeiv.Model(structure, np.array([case.truth[name] for name in structure.names]), np.zeros(1))
    delays = [case.truth.get(row.name) for row in structure.further_rows if row.kind == "delay"]
    delays += structure.delays[len(delays) :]
    for m, j, frequency, gain, phase in result.frequency_response(s.imag, gap=0.3, time_limit=SECONDS).points:
        s = 1j * frequency
        value = np.divide(*(np.polyval(part, s) for part in model.transfer_function(m, j))) * np.exp(
            -s * delays[j]
        )
        assert gain.lower <= abs(value) <= gain.upper
        assert not abs(np.angle(value * np.exp(-1j * phase.center))) > (phase.upper - phase.lower) / 2
    numerator, denominator = model.transfer_function()
    poles = list(result.poles(gap=0.5, time_limit=SECONDS / 2).values())
    for interval, true in zip(poles, np.sort(np.roots(denominator).real), strict=False):
        assert interval.lower <= true <= interval.upper
    if numerator[-1]:  # This gain puts a pole just right of 0.
        gains = np.zeros(structure.shape[::-1])
        gains[0, 0] = -1.001 * denominator[-1] / numerator[-1]
        assert not result.stability(gains, time_limit=SECONDS / 2)


def diluted(record):
    """A record whose means over runs of 3, but for its last 5 rows, are this one."""
    wiggle = np.tile([0.5, -1.0, 0.5], len(record))[1:, None] * (np.arange(3 * len(record) - 1) > 1)[:, None]
    u, y = (np.pad(np.repeat(x, 3, axis=0)[1:] + wiggle, ((0, 5), (0, 0))) for x in (record.u, record.y))
    t = np.append(
        record.t[:, None] + record.steps.min() * np.array([-1, 0, 1]) / 3, record.t[-1] + np.arange(1, 6)
    )
    return smeiv.Record(u, y, t=t[1:], allow_missing=True)


@pytest.mark.parametrize("seed", range(4))
def test_a_condensed_record(seed, tmp_path):
    plain = {"intersample": "smooth", "either": False, "exclude": False, "unit": 1.0, "noise": "absolute"}
    case = simulated(seed, **drawn(seed) | plain)
    parts = case.record.experiments
    keep = ";".join(f"0:{3 * len(part) - 2}" for part in parts)
    case.record = smeiv.Record.joined(list(map(diluted, parts)))
    result = checked(case, tmp_path / "result.json", keep=keep, decimate=3)
    assert np.allclose(result.task.record.u, np.vstack([part.u for part in parts]))


def options(**fixed):
    return st.fixed_dictionaries({name: st.sampled_from(fixed.get(name, v)) for name, v in OPTIONS.items()})


def test_the_default_method(tmp_path):
    @settings(max_examples=60)
    @given(seed=st.integers(0, 10**6), chosen=options())
    def test(seed, chosen):
        checked(simulated(seed, **chosen), tmp_path / "result.json")

    test()


@pytest.mark.parametrize("bound", OPTIONS["bound"])
def test_new_combinations_are_mostly_finite(bound, tmp_path):
    """Each run draws others. SMEIV_SEED repeats the one whose seed a failure prints."""
    seed = int(os.environ.get("SMEIV_SEED") or np.random.default_rng().integers(10**9))
    finite, count = 0, 20
    for own in range(seed, seed + count):
        options = drawn(own) | {"bound": bound}
        print(f"SMEIV_SEED={own}", options)
        result = checked(simulated(own, 60, **options), tmp_path / "result.json", time_limit=5 * SECONDS)
        finite += result.status == "bounded" and result.gap < np.inf
    assert finite >= count / 2


def test_derived_ranges():
    @settings(max_examples=60)
    @given(seed=st.integers(0, 10**6), chosen=options(input=["rich", "rich", "step"]))
    def test(seed, chosen):
        case = simulated(seed, **chosen)
        with searched_by_excerpts(case.excerpts), without_ellipsoids(not case.ellipsoids):
            result = smeiv.identify(case.record, **case.told, gap=0.3, time_limit=2 * SECONDS, workers=1)
            derived_ranges_hold(case, result)
            result.characteristics(gap=0.3, time_limit=SECONDS / 2)
            result.stability(time_limit=SECONDS / 2)
            assert len(smeiv.verify(result, case.record, exact=True).result.analyses) == len(result.analyses)

    test()


def test_the_error_model():
    """It holds the fitted model, refutes no record by itself, and the exact checker proves its claims."""

    @settings(max_examples=25)
    @given(seed=st.integers(0, 10**6), chosen=options(excerpts=[False]))
    def test(seed, chosen):
        case = simulated(seed, 60, **chosen)
        result = smeiv.identify(
            case.record, **case.told, error_model=True, gap=1, time_limit=SECONDS, workers=1
        )
        if result.status == "falsified":
            return
        frequencies = np.array([0.05, 0.2, 3.2]) / np.median(case.record.steps)
        assert result.frequency_response(frequencies).points[2].gain.upper == np.inf
        outputs, inputs = result.task.structure.shape
        # An excluded sample is a spike, which the second copy of the record still has.
        if result.status == "bounded" and not chosen["exclude"]:
            assert smeiv.validate(result, case.record, time_limit=SECONDS).verdict != "refuted"
        if result.stability(np.zeros((inputs, outputs))).text.startswith("Nothing is proved"):
            assert chosen["input"] in ("constant", "zero")
        else:
            bands = result.predict(np.ones((20, inputs)), initial_input=0, initial_output=0)
            step = simulate_from_rest(
                result.least_squares.model, np.ones((20, inputs)), np.diff(bands.t), "hold"
            )
            assert (bands.lower <= step).all() and (step <= bands.upper).all()
            result.predict(case.record.u[:5])
            result.margins(np.full((inputs, outputs), 0.01 / np.abs(step).max()))
        assert smeiv.verify(result, case.record, exact=True).exact

    test()


def test_no_witness_fits_by_rounding_alone():
    """The search meets a model whose unstable mode grows by 1e15, and is cancelled by its initial state."""
    chosen = {"uneven": True, "unit": 1e4, "delay": 0.0, "filter": "average", "bound": "rms", "error": 0.0}
    chosen |= {"intersample": "hold", "prior": None, "records": 1, "order": 2, "input": "rich", "outliers": 1}
    chosen |= {"noise": "absolute", "channels": "two outputs", "operating_point": True}
    switched = ["drift", "exclude", "at_rest", "offset", "equal_poles", "either", "feedthrough"]
    case = simulated(105242, **{name: name in switched for name in OPTIONS} | chosen)
    result = smeiv.identify(case.record, **case.told, gap=0.3, time_limit=2 * SECONDS, workers=1)
    assert smeiv.verify(result, case.record, exact=True).result.witnesses


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), chosen=options(**PAPERS, order=[1]))
def test_the_papers_method(seed, chosen, tmp_path):
    samples = 32 if chosen["filter"] else 16  # A missing sample spoils a whole window.
    checked(simulated(seed, samples, **chosen), tmp_path / "result.json", method="cs-tssos", term="chordal")


def test_the_papers_method_bounds_a_drift_from_rest_with_uneven_steps(tmp_path):
    case = simulated(0, 10, uneven=True, at_rest=True, drift=True, prior="fixed")
    asked = {"method": "cs-tssos", "term": "chordal", "solver_options": {"tolerance": 1e-4}}  # As a sweep's.
    result = checked(case, tmp_path / "result.json", **asked, time_limit=60)
    assert np.isfinite(result.outer).all()
    (row,) = smeiv.sweep(result.details.problem, "drift", terms=["chordal"])
    assert (row.lower, row.upper) == pytest.approx(result["drift"][:2])


@pytest.mark.parametrize("method", ["reduced", "cs-tssos"])
@pytest.mark.parametrize("prior", [None, "fixed", "range", "gain"])
def test_a_constant_input_is_not_taken_for_an_offset(method, prior, tmp_path):
    case = simulated(3, 14, input="constant", offset=True, prior=prior)
    result = checked(case, tmp_path / "result.json", method=method, time_limit=60)
    assert np.isfinite(result["offset"][:2]).all() == (prior is not None)


@pytest.mark.parametrize("other", [{}, {"uneven": True}, {"at_rest": True}, {"input_noise": True}])
def test_a_held_input_with_feedthrough_and_two_denominators(other, tmp_path):
    case = simulated(1, 60, channels="separate", intersample="hold", feedthrough=True, **other)
    assert checked(case, tmp_path / "result.json", time_limit=3).witnesses
