"""The clock, and work that Ctrl-C or a time limit ends. Bounds on time only tell a hang from a return."""

import os
import signal
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
import scipy.sparse

import momentsos as ms
from momentsos import clock
from momentsos.conic.program import pack
from momentsos.local import ipopt as local
from momentsos.runtime import process, stopping
from momentsos.runtime.stopping import OutOfTime, checkpoint, interruptible
from momentsos.solvers.native import NativeSolver, is_small
from momentsos.solvers.registry import get_solver
from momentsos.solvers.schur.iteration import Iteration

HANG = 20.0


@contextmanager
def interrupted(once):
    """The block must end in a KeyboardInterrupt, which is sent a little after `once` holds."""
    sent, over = [], threading.Event()

    def send():
        while not once() and not over.wait(0.01):
            pass
        if not over.wait(0.5):
            sent.append(time.monotonic())
            os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=send, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        over.set()
    assert time.monotonic() - sent[0] < HANG


def dense_program(side):
    """Minimize a random linear function of a matrix X for which I + X ⪰ 0 and I − X ⪰ 0."""
    identity = pack(np.eye(side))[:, None]
    entries = scipy.sparse.eye_array(len(identity))
    matrix = scipy.sparse.block_array([[identity, entries], [identity, -entries]], format="csr")
    objective = np.random.default_rng(0).normal(size=len(identity) + 1)
    return ms.ConicProgram(matrix, 0, np.array([side, side])), objective


@pytest.fixture
def helper():
    """The helper process that will serve the next call."""
    process.run_in_helper(int, np.inf)
    return process._idle[-1].process


def test_pauses_that_overlap_count_once_and_a_worker_follows_them():
    before, begun = clock.lag(), time.time()
    with clock.paused():
        stood = clock.now()
        with clock.paused():
            time.sleep(0.05)
        assert clock.now() == stood
    assert 0.04 < clock.lag() - before < time.time() - begun + 0.01
    with clock.following(clock.lag() + 1000):
        behind = clock.now()
    assert 999 < clock.now() - behind < 1000 + HANG


def test_work_that_outlasts_its_deadline_is_left_and_ends_at_a_checkpoint(monkeypatch):
    monkeypatch.setattr(stopping, "GRACE", 0.3)
    ended = threading.Event()

    def endless():
        try:
            while True:
                checkpoint()
                time.sleep(0.01)
        finally:
            ended.set()

    with pytest.raises(OutOfTime):
        interruptible(partial(stopping.run_on_thread, endless), clock.now())
    assert ended.wait(HANG)


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("name", ["clarabel", "scs"])
def test_ctrl_c_kills_a_native_solver_and_it_prints_nothing(helper, capfd, name):
    program, objective = dense_program(70)
    assert not is_small(program)
    endless = {"eps_abs": 1e-300, "eps_rel": 1e-300, "max_iters": 10**9} if name == "scs" else {}
    with interrupted(lambda: all(each.process is not helper for each in process._idle)):
        get_solver(name).solve(program, objective, ms.Settings(options=endless))
    assert helper.poll() is not None and capfd.readouterr().out == ""


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_ends_the_schur_solver_and_its_threads(monkeypatch):
    steps = []
    monkeypatch.setattr(
        Iteration,
        "move",
        lambda self, *_: steps.append(threading.current_thread()) or vars(self).update(kappa=1.0),
    )
    monkeypatch.setattr(Iteration, "decide", lambda *_: (None, ""))
    with interrupted(lambda: steps):
        get_solver("schur").solve(*dense_program(20), ms.Settings(options={"max_iterations": 10**9}))
    steps[0].join(HANG)
    assert not steps[0].is_alive()


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_ends_ipopt():
    x = ms.variables("x", 5000)  # Ipopt needs more than an iteration for each link of this chain.
    chain = (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()
    solver = ms.LocalSolver(ms.Problem(chain), {"max_iter": 10**6})
    with interrupted(lambda: solver._ipopt is not None):
        solver.solve(np.resize([-1.2, 1.0], 5000))
    assert local._lock.acquire(timeout=HANG)
    local._lock.release()
    assert solver._ipopt[1].stats()["return_status"] == "User_Requested_Stop"


def test_a_helper_that_does_not_answer_in_time_is_killed(helper, monkeypatch):
    monkeypatch.setattr(stopping, "GRACE", 0.1)
    with pytest.raises(OutOfTime):
        process.run_in_helper(partial(time.sleep, HANG), 0.0)
    assert helper.poll() is not None


def test_a_helper_passes_on_errors_prints_only_on_request_and_may_die(capfd):
    with pytest.raises(ValueError, match="invalid literal"):
        process.run_in_helper(partial(int, "x"), np.inf)
    process.run_in_helper(partial(print, "hidden"), np.inf)
    process.run_in_helper(partial(os.write, 1, b"native"), np.inf)
    process.run_in_helper(partial(print, "shown"), np.inf, show=True)
    assert capfd.readouterr().out == "shown\n"
    dying = partial(os._exit, 9)
    with pytest.raises(process.HelperDied, match="code 9"):
        process.run_in_helper(dying, np.inf)


def test_a_solver_runs_in_this_process_where_no_other_can_start(monkeypatch):
    monkeypatch.setattr(process, "_idle", [])
    monkeypatch.setattr(sys, "frozen", True, raising=False)

    class Apart(NativeSolver):
        name = "own"

        def runs_in_process(self, program):
            return False

        def attempt(self, *_):
            return ms.Solution(ms.Status.OPTIMAL, float(os.getpid()))

    assert Apart().solve(*dense_program(2), ms.Settings()).value == os.getpid()


def test_a_helper_does_not_wait_for_requests_on_its_standard_input():
    """On Windows, importing a native solver would wait for that read to end."""
    assert process.run_in_helper(partial(os.read, 0, 1), HANG) == b""
