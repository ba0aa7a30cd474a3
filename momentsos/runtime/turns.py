"""Long pieces of work that take turns, so that all have got somewhere whenever they are stopped.

Each has a thread, but only one of those runs at a time. So they need no locks, and none holds one when
another makes a process pool fork.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing
from typing import Generic, TypeVar

from .stopping import POLL, Abandoned, Threads, checkpoint, is_abandoned, relay_interrupts

_T = TypeVar("_T")
Work = Callable[[Callable[[], None]], _T]
"""It is given a function to call wherever its turn may end."""


def run_in_turns(works: Sequence[Work[_T]], after_turn: Callable[[], object]) -> list[_T]:
    """Run the pieces of work in turns, and return their results.

    `after_turn` runs in the calling thread, while all of them are paused.
    Ctrl-C is raised within each one that has not ended, as it would be in the main thread.
    """
    with closing(Threads(len(works))) as threads:
        runners = [_Runner(work, threads) for work in works]
        order = deque(runners)
        while not all(runner.ended for runner in runners):
            try:
                while order[0].ended:
                    order.rotate(-1)
                order[0].take_turn()
                order.rotate(-1)
                after_turn()
            except KeyboardInterrupt:
                for runner in runners:
                    runner.interrupt.set()
            if order[-1].ended:
                order[-1].future.result()  # A failure ends the others too.
        return [runner.future.result() for runner in runners]


class _Runner(Generic[_T]):
    def __init__(self, work: Work[_T], threads: Threads) -> None:
        self.interrupt, self._called, self._resting = (threading.Event() for _ in range(3))
        self._in_turn = self.ended = False
        self.future: Future[_T] = threads.submit(self._run, work)
        self.future.add_done_callback(lambda _: self._resting.set())

    def take_turn(self) -> None:
        """Let the work run until it pauses or ends. After Ctrl-C, a further call waits for the same turn."""
        if not self._in_turn:
            self._resting.clear()
            self._called.set()
            self._in_turn = True
        while not (self._resting.wait(POLL) or self.future.done()):
            checkpoint()
        self._in_turn, self.ended = False, self.future.done()

    def _run(self, work: Work[_T]) -> _T:
        self._await_turn()
        relay_interrupts(self.interrupt)
        return work(self._pause)

    def _pause(self) -> None:
        self._resting.set()
        self._await_turn()
        checkpoint()

    def _await_turn(self) -> None:
        while not self._called.wait(POLL):
            if is_abandoned():
                raise Abandoned
        self._called.clear()
