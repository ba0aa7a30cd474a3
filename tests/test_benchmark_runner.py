import json
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import pytest

import momentsos as ms
from benchmarks import relaxations, reporting
from benchmarks.__main__ import main, run_parts
from benchmarks.families import FAMILIES
from benchmarks.ratios import LIMITED, Row, ratio
from benchmarks.reporting import machine, saved_rows, write
from benchmarks.sdpa import SDPA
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


def test_a_run_of_the_relaxations_measures_only_what_the_last_one_lacks(tmp_path: Path, monkeypatch) -> None:
    asked, saved, ends = [], [], [("a", "lower"), ("a", "upper"), ("b", "lower"), ("b", "upper")]

    def counting_write(folder, part, rows, about):
        saved.extend([len(rows)] * (part == "relaxations"))
        write(folder, part, rows, about)

    def survey(name, quick):
        rows = [{"parameter": p, "side": s, "bound": i, "seconds": 1.0} for i, (p, s) in enumerate(ends)]
        return relaxations.Survey(rows, None)

    def streamed(function, setting, problem, done, quick):
        for name, side in [end for end in ends if end not in done]:
            asked.append((name, side))
            if len(asked) in (2, 3):
                raise KeyboardInterrupt
            yield {"parameter": name, "side": side, "bound": -math.inf, "seconds": 1.0}

    monkeypatch.setattr(
        relaxations, "SETTINGS", (relaxations.Setting("order2"), relaxations.Setting("order2", 2, "block"))
    )
    monkeypatch.setattr(relaxations, "streamed", streamed)
    monkeypatch.setattr(relaxations, "survey", survey)
    monkeypatch.setattr(reporting, "write", counting_write)
    assert [main(["relaxations", "--output", str(tmp_path)]) for _ in range(3)] == [130, 130, 0]
    assert asked == [ends[0], *3 * [ends[1]], *ends[2:]]
    assert saved == list(range(1, 9))  # At no moment does the file hold less than before.
    processors = [row["processor"] for row in saved_rows(tmp_path, "relaxations", False)]
    assert processors == 8 * [machine()["processor"]]


def test_a_quick_run_neither_overwrites_a_full_one_nor_passes_for_one(tmp_path: Path, capsys) -> None:
    write(tmp_path, "relaxations", [{"table": "relaxations", "bound": 1.0}], {"quick": False})
    with pytest.raises(SystemExit):
        main(["relaxations", "--quick", "--output", str(tmp_path)])
    assert "holds a full run" in capsys.readouterr().err
    assert saved_rows(tmp_path, "relaxations", False)[0]["bound"] == 1.0
    write(tmp_path, "relaxations", [{"table": "relaxations", "bound": 1.0}], {"quick": True})
    assert saved_rows(tmp_path, "relaxations", False) == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_sdpa_is_held_to_its_memory_limit(tmp_path: Path, monkeypatch) -> None:
    greedy = "import mmap\ntry: mmap.mmap(-1, 2 * 10**9)\nexcept OSError: print('std::bad_alloc')"
    (tmp_path / "sdpa").write_text(f"#!{sys.executable}\n{greedy}\nopen('solution', 'w')\n")
    (tmp_path / "sdpa").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    x = ms.variables("x")
    relaxation = ms.relax(ms.Problem(x, [1 - x**2]), 1)
    assert relaxation.solve(SDPA(4e9)).status == "failed"
    with pytest.raises(ms.TooLargeError, match="more than 1 GB"):
        relaxation.solve(SDPA(1e9))


def test_power_flow_reaches_its_published_bound_with_small_cliques(shared: Path) -> None:
    relaxation = FAMILIES["power_flow_30"].relaxation(shared)
    sizes = [
        len(clique) for clique, order in zip(relaxation.cliques, relaxation.orders, strict=True) if order > 1
    ]
    assert max(sizes) == 8 and 8208.4 < relaxation.solve().certified_bound < 8208.6
