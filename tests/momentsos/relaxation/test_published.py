import json

import pytest

import momentsos as ms
from benchmarks.published import compare, problem_of


@pytest.fixture(scope="module")
def cases(shared):
    return {case["name"]: case for case in json.loads((shared / "cases" / "polynomial.json").read_text())}


def test_published_bounds_blocks_and_minimizers(cases):
    # Solving Broyden's function takes too long here; `benchmarks.published` does it.
    rows = [compare(case) for name, case in cases.items() if name != "broyden_banded_20"]
    assert {row["name"]: row["faults"] for row in rows if row["faults"]} == {}
    assert all(row["certified"] > row["bound"] - 1e-4 * (1 + abs(row["bound"])) for row in rows)


@pytest.mark.parametrize(("term", "largest"), [(None, 120), ("block", 85), ("chordal", 18)])
def test_largest_blocks_of_broydens_function(cases, term, largest):
    relaxation = ms.relax(problem_of(cases["broyden_banded_20"]), 3, correlative=True, term=term)
    assert (relaxation.size.cliques, relaxation.size.largest_block) == (14, largest)
