"""The time limit and Ctrl-C, where the work itself does not heed them."""

import threading
from concurrent.futures import Executor, Future
from itertools import count

import numpy as np
import pytest
from random_systems import experiment, identified, inside
from real_records import HELD, measured

import smeiv
from momentsos import clock
from momentsos.jobs import dispatch, scheduling
from momentsos.runtime import stopping
from smeiv.analysis import noise_levels
from smeiv.api import fit as automatic
from smeiv.estimation import fitter
from smeiv.paper import method

DATA, KEYWORDS, TRUE = experiment(3, 2, 60)
HANG = 30.0  # What blocks gives way after this long, so that a test fails and does not hang.


@pytest.fixture
def release(monkeypatch):
    """An event that is set only after the test, which is given a short grace."""
    for module in (stopping, dispatch, scheduling):
        monkeypatch.setattr(module, "GRACE", 0.3)
    event, begun = threading.Event(), clock.now()
    yield event
    event.set()
    assert clock.now() - begun < HANG


@pytest.mark.parametrize("stuck", ["result", "submit", "cancel"])
def test_an_executor_that_never_answers(release, caplog, stuck):
    class Lost(Future):
        def cancel(self):
            return stuck == "cancel" and release.wait(HANG)

    class Silent(Executor):
        def submit(self, *_):
            release.wait(HANG * (stuck == "submit"))
            return Lost()

    result = identified(DATA, KEYWORDS, executor=Silent(), time_limit=0.5)
    assert (result.status, result.stopped) == ("undecided", "time limit") and inside(TRUE, result)
    assert "had not answered" in caplog.text


def test_a_solver_that_never_answers(release):
    class Silent:
        name = "silent"

        def solve(self, *_):
            release.wait(HANG)

    result = identified(DATA, KEYWORDS, solver=Silent(), time_limit=1)
    assert result.stopped == "time limit" and inside(TRUE, result)


def test_time_spent_on_compiling_is_not_counted():
    with clock.paused():
        result = identified(DATA, KEYWORDS, gap=1, time_limit=1e-3)
    assert (result.status, result.stopped) == ("bounded", None)


@pytest.mark.parametrize("stopped", ["time limit", "interrupted"])
def test_least_noise_keeps_the_orders_that_it_finished(release, monkeypatch, stopped):
    record, scales = smeiv.Record(**DATA), noise_levels.noise_scales
    (first,) = smeiv.least_noise(record, [1]).values

    def stuck_at_order_2(task, deadline):
        if task.structure.orders[0][0] == 1:
            with clock.paused():
                yield from scales(task, deadline)
        elif stopped == "interrupted":
            raise KeyboardInterrupt
        else:
            release.wait(HANG)

    monkeypatch.setattr(noise_levels, "noise_scales", stuck_at_order_2)
    levels = smeiv.least_noise(record, [1, 2], time_limit=1)
    assert (levels.values, levels.stopped) == ((first, first), stopped) and stopped in str(levels)


@pytest.mark.parametrize("cases", [{}, {"outliers": 1}, {"delay": (0.0, 0.05)}])
def test_an_estimate_that_the_limit_cut_short_proves_nothing_and_verifies(monkeypatch, cases):
    record = smeiv.Record(DATA["u"], 0.3 * np.roll(DATA["y"], 1) + np.roll(DATA["u"], 1), ts=0.1)
    options = {"order": 2, "output_noise": 0.05, "intersample": "hold", "time_limit": 0} | cases
    monkeypatch.setattr(fitter, "GRACE", np.inf)
    whole = smeiv.identify(record, **options)
    monkeypatch.setattr(fitter, "GRACE", 0.0)
    short = smeiv.identify(record, **options)
    assert short.discretization_error.size != pytest.approx(whole.discretization_error.size, rel=0.05)
    assert np.isinf(short.upper).all() and smeiv.verify(short, record).result.status == "undecided"
    assert not whole.witnesses and not short.witnesses


@pytest.mark.parametrize(
    ("options", "solver"),
    [
        ({}, "schur"),
        ({"term": None}, "schur"),
        ({"solver": "scs"}, "scs"),
        ({"solver_options": {"max_iterations": 50}}, "schur"),
    ],
)
def test_a_hopeless_order_is_refused_before_the_survey(monkeypatch, options, solver):
    monkeypatch.setattr(smeiv.limits, "MAX_MEMORY_BYTES", 1e9)
    monkeypatch.delattr(method, "run_survey")
    with pytest.raises(smeiv.InputError, match=rf"order 50 is too high.*With {solver}, .*GB"):
        identified(DATA, KEYWORDS, method="cs-tssos", relaxation_order=50, **options)


def test_a_search_that_had_a_share_of_the_time_does_not_say_that_the_limit_was_reached(monkeypatch):
    monkeypatch.setattr(automatic, "_PROVING_SHARE", 1e-9)
    monkeypatch.setattr(method, "_SURVEY_SHARE", 0.0)
    record = measured(20)
    for result in (
        smeiv.fit(record, order=1, time_limit=300),
        smeiv.identify(record, 1, output_noise=0.1, method="cs-tssos", time_limit=300),
    ):
        assert result.stopped == "time limit"
        assert "its share of the time limit" in str(result.notes) and "was reached" not in str(result.notes)
    assert "time limit was reached" in str(smeiv.identify(record, 1, output_noise=0.1, time_limit=0).notes)


@pytest.mark.parametrize("jobs", range(1, 7))
def test_a_result_agrees_with_its_proof_after_whichever_job_it_is_stopped(jobs):
    """No model fits, and the first ball shows that."""
    done = count(1)

    def callback(progress):
        if next(done) == jobs:
            raise KeyboardInterrupt

    keywords = HELD | {"output_noise": 1e-4, "discretization_error": 0.0}
    smeiv.verify(smeiv.identify(measured(40), 1, **keywords, callback=callback), measured(40))
