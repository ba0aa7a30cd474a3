"""Hitting sets and the ranges that follow from them, against enumeration."""

from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from momentsos.proofs.ranges import covers as module
from momentsos.proofs.ranges.covers import certain_failures, covered_ranges, covers, hitting_set

tables = st.tuples(st.integers(0, 10**6), st.integers(0, 9), st.integers(0, 3), st.floats(0.1, 0.7))


def drawn(seed, rows, failing, share):
    random = np.random.default_rng(seed)
    choices = [list(c) for size in range(failing + 1) for c in combinations(range(8), size)]
    return random.random((rows, 8)) < share, failing, choices, random


@given(tables)
def test_a_set_is_found_just_where_there_is_one(table):
    premises, failing, choices, _ = drawn(*table)
    hitting = [set(c) for c in choices if premises[:, c].any(axis=1).all()]
    found = hitting_set(premises, failing)
    assert set(found) in hitting if hitting else found is None
    assert certain_failures(premises, failing) == (sorted(set.intersection(*hitting)) if hitting else None)


@given(tables)
def test_the_ranges_are_the_hull_over_every_choice_of_failures(table):
    premises, failing, choices, random = drawn(*table)
    ranges = np.sort(random.integers(-4, 5, (len(premises), 2, 2))).astype(float)
    valid = [ranges[~premises[:, c].any(axis=1)] for c in choices]
    lower = np.min([own[..., 0].max(axis=0, initial=-np.inf) for own in valid], axis=0)
    upper = np.max([own[..., 1].min(axis=0, initial=np.inf) for own in valid], axis=0)
    assert covered_ranges(premises, ranges, failing).tolist() == np.column_stack([lower, upper]).tolist()


def test_nothing_is_proved_beyond_the_limit_on_the_work(monkeypatch):
    triangle = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]], bool)
    assert covers(triangle, 1)
    monkeypatch.setattr(module, "_MOST_BRANCHES", 0)
    assert not covers(triangle, 1) and certain_failures(triangle, 1) == []
