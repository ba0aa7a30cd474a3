import pickle
import time

from momentsos.jobs import Budget, Scheduler, run_each


class Naps:
    """Its first job takes longest."""

    def __init__(self):
        self.results = []

    def stopped(self):
        return False

    def phases(self):
        yield run_each(self.nap(seconds) for seconds in (0.2, 0.0, 0.1))
        yield run_each([self.nap(0.01)])

    def nap(self, seconds):
        self.results += yield [(lambda _, seconds: time.sleep(seconds) or seconds, None, seconds)]


def test_results_come_in_the_order_of_their_jobs_however_long_these_take():
    Scheduler(workers=3).run([search := Naps()], lambda: None, lambda: None)
    assert search.results == [0.2, 0.0, 0.1, 0.01]


def test_a_budget_travels_with_its_deadline_and_without_its_stop():
    budget = Budget("scs", {"max_iters": 5}, time.time() + 1e6)
    budget.stop.set()
    copy = pickle.loads(pickle.dumps(budget))
    assert (copy.solver, copy.options, copy.deadline) == (budget.solver, budget.options, budget.deadline)
    assert budget.over and not copy.over
