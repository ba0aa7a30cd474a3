"""Work that takes turns."""

import os
import signal
import threading
import time

import pytest

from momentsos.runtime import interruptible, run_in_turns
from momentsos.runtime.stopping import Abandoned


def counting(name, count, log):
    def work(pause):
        for i in range(count):
            log.append(f"{name}{i}")
            pause()
        return name

    return work


def endless(pause):
    try:
        while True:
            pause()
    except KeyboardInterrupt:
        return "interrupted"


def test_the_turns_alternate_and_the_caller_acts_between_them():
    log, threads = [], set()
    works = [counting("a", 1, log), counting("b", 3, log)]
    assert run_in_turns(works, lambda: threads.add(threading.current_thread())) == ["a", "b"]
    assert log == ["a0", "b0", "b1", "b2"]
    assert threads == {threading.current_thread()}


def test_a_failure_ends_the_other_work():
    ended = threading.Event()

    def other(pause):
        try:
            endless(pause)
        except Abandoned:
            ended.set()

    with pytest.raises(ZeroDivisionError):
        run_in_turns([other, lambda pause: 1 / 0], lambda: None)
    assert ended.wait(5)


def test_ctrl_c_reaches_work_that_rests_and_work_that_waits_for_native_code(ctrl_c):
    def stuck(pause):
        try:
            os.kill(os.getpid(), signal.SIGINT)
            interruptible(lambda: time.sleep(3))
        except KeyboardInterrupt:
            return "interrupted"

    assert run_in_turns([endless, stuck], lambda: None) == ["interrupted"] * 2
