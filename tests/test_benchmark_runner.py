import json
import math
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import momentsos as ms
from benchmarks import page, relaxations, reporting, sdplib
from benchmarks.__main__ import PAGE_PARTS, main, run_parts
from benchmarks.families import FAMILIES
from benchmarks.ratios import LIMITED, Row, ratio
from benchmarks.reporting import machine, saved_rows, write
from benchmarks.sdpa import SDPA

ABOUT = {"quick": False, "cases": "generated", "machine": machine(), "date": "2020-01-01", "commit": "abc"}


def marked_tables(path: Path) -> dict[str, str]:
    return {found[1]: found[0] for found in page.MARKED.finditer(path.read_text())}


def test_rows_reach_the_files_and_the_page_although_a_part_fails(tmp_path: Path) -> None:
    def solvers() -> Iterator[Row]:
        yield {"solver": "structured", "seconds": 2.0}
        yield {"solver": "clarabel", "seconds": 60.0, "proved": -math.inf}
        raise RuntimeError("a fault in one part")

    manual = Path(shutil.copy(page.PATH, tmp_path))
    parts = {"solvers": solvers, "jobs": lambda: [{"case": "a", "seconds": 0.5}]}
    assert run_parts(parts, tmp_path, ABOUT, manual=manual) == 1
    saved = json.loads((tmp_path / "solvers.json").read_text())
    assert (saved["version"], saved["rows"][1]["proved"]) == (1, None)
    tables = marked_tables(manual)
    assert set(tables) == {"run", *PAGE_PARTS}
    assert "| structured | 2 | - |" in tables["solvers"] and "| a | 0.5 |" in tables["jobs"]
    assert "2020-01-01, at commit abc: `jobs`, `solvers` (incomplete)." in tables["run"]
    assert page.MARKED.sub("", manual.read_text()) == page.MARKED.sub("", page.PATH.read_text())


@pytest.mark.parametrize("other", [{"machine": {"processor": "another"}}, {"quick": True}, {"cases": "mine"}])
def test_the_page_shows_only_full_runs_of_one_machine(tmp_path: Path, other: Row) -> None:
    manual = Path(shutil.copy(page.PATH, tmp_path))
    run_parts({"jobs": lambda: [{"seconds": 0.5}]}, tmp_path, ABOUT | other, manual=manual)
    run_parts({"long": lambda: [{"seconds": 7.0}]}, tmp_path, ABOUT, manual=manual)
    assert [name for name, text in marked_tables(manual).items() if "|" in text] == ["run", "long"]


@pytest.mark.parametrize(
    ("slow", "fast", "text"),
    [
        ("optimal", "optimal", "10"),
        (LIMITED, "optimal", "≥ 10"),
        ("optimal", LIMITED, "≤ 10"),
        (LIMITED, LIMITED, "-"),
        ("failed", "optimal", "-"),
    ],
)
def test_a_limit_gives_only_a_bound_on_a_ratio(slow: str, fast: str, text: str) -> None:
    assert str(ratio({"status": slow, "seconds": 10.0}, {"status": fast, "seconds": 1.0})) == text


def test_a_run_of_the_relaxations_measures_only_what_the_last_one_lacks(tmp_path: Path, monkeypatch) -> None:
    asked, saved, ends = [], [], [("a", "lower"), ("a", "upper"), ("b", "lower"), ("b", "upper")]

    def counting_write(folder, part, rows, about):
        saved.extend([len(rows)] * (part == "relaxations"))
        write(folder, part, rows, about)

    def survey(name, quick):
        rows = [{"parameter": p, "side": s, "bound": i, "seconds": 1.0} for i, (p, s) in enumerate(ends)]
        return relaxations.Survey(rows, None)

    def streamed(function, setting, problem, done, gap, quick):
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
    assert saved == [*range(1, 9), 8]  # At no moment does the file hold less than before.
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


def test_only_a_lower_answer_that_is_exactly_feasible_refutes_a_published_value() -> None:
    """[[1, y], [y, 1]] is positive semidefinite exactly for |y| ≤ 1."""
    program = ms.ConicProgram(scipy.sparse.csr_array([[1.0, 0], [0, 1], [1, 0]]), 0, np.array([2]))

    def judge(y: float, published: str) -> str:
        found = ms.Solution(ms.Status.OPTIMAL, y, np.array([1.0, y]))
        return sdplib.judge(program, np.array([0.0, 1]), found, published)

    assert [judge(-1.0, value) for value in ("-1.0", "-0.5", "-1.5")] == ["agrees", "refutes", "differs"]
    assert judge(math.nextafter(-1, -2), "-0.5") == "differs"
