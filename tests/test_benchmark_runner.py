import json
import math
from collections.abc import Iterator
from pathlib import Path

import pytest

from benchmarks.__main__ import run_parts
from benchmarks.ratios import LIMITED, Row, ratio
from benchmarks.reporting import machine
from benchmarks.targets import verdict


def test_rows_are_saved_and_judged_although_their_part_fails(tmp_path: Path) -> None:
    def solvers() -> Iterator[Row]:
        yield {"case": "order3", "solver": "structured", "status": "optimal", "seconds": 2.0}
        yield {
            "case": "order3",
            "solver": "clarabel",
            "status": LIMITED,
            "seconds": 60.0,
            "proved": -math.inf,
        }
        raise RuntimeError("a fault in one part")

    parts = {"solvers": solvers, "assembly": lambda: [{"tool": "a", "variables": 10, "seconds": 0.5}]}
    assert run_parts(parts, tmp_path, {"machine": machine()}) == 1
    saved = json.loads((tmp_path / "solvers.json").read_text())
    assert (saved["version"], saved["rows"][1]["proved"]) == (1, None)
    assert "| order3 | structured | optimal | 2 | - |" in (tmp_path / "solvers.md").read_text()
    first, *others = json.loads((tmp_path / "targets.json").read_text())["rows"][:-1]
    assert (first["measured"], first["verdict"]) == ("≥ 30", "met")
    assert {row["verdict"] for row in others} == {"not measured"}
    assert (tmp_path / "assembly.png").exists()


@pytest.mark.parametrize(
    ("slow", "fast", "text", "judged"),
    [
        ("optimal", "optimal", "10", "not met"),
        (LIMITED, "optimal", "≥ 10", "not shown"),
        ("optimal", LIMITED, "≤ 10", "not met"),
        (LIMITED, LIMITED, "-", "not shown"),
        ("failed", "optimal", "-", "not shown"),
    ],
)
def test_a_limit_gives_only_a_bound_on_a_ratio(slow: str, fast: str, text: str, judged: str) -> None:
    found = ratio({"status": slow, "seconds": 10.0}, {"status": fast, "seconds": 1.0})
    assert (str(found), verdict(found, least=20)) == (text, judged)
