"""The table's exports and pictures."""

import csv
import io
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import momentsos as ms
from momentsos import plots

TABLE = ms.SweepTable(
    [
        ms.SweepRow(1, None, "a", "optimal", -3.0, -3.5, 3, 0.25, 0.75, problem="007", iterations=9),
        ms.SweepRow(2, None, "a", "optimal", -2.0, -2.5, 6, 1.0, 3.0, problem="007", duality_gap=1.2e-9),
        ms.SweepRow(1, None, "_$b", "optimal", -3.0, -3.1, 3, 0.25, 2.75, problem="007"),
        ms.SweepRow(2, None, "_$b", "time limit", -1.0, -9.0, 6, 0.5, 0.5, problem="007"),
    ]
)


def test_csv_and_pandas_keep_every_digit_and_all_text(tmp_path):
    TABLE.to_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [(row["seconds"], row["iterations"]) for row in rows[:2]] == [("1.0", "9"), ("4.0", "")]
    frame = TABLE.to_pandas()
    assert list(frame) == list(rows[0]) and frame["problem"].tolist() == ["007"] * 4
    assert frame["duality_gap"][1] == float(rows[1]["duality_gap"]) == 1.2e-9
    assert frame.groupby("order")["seconds"].sum().tolist() == [4.0, 5.0]


@given(st.text("=+-@\t\n\r\x1b,\"' \\{}$&#^_~%[*a", min_size=1, max_size=8))
def test_a_users_text_stays_text(name):
    table = ms.SweepTable([ms.SweepRow(1, None, name, "failed", message=name)])
    _, cells = csv.reader(io.StringIO(table.to_csv(columns=["solver", "message"])))
    assert len(cells) == 2 and all(cell.isprintable() and not re.match(r"\s*[-=+@]", cell) for cell in cells)
    cell = table.to_latex(columns="solver").splitlines()[4].removesuffix(r" \\")
    assert not re.search(r"[\\{}$&#^_~%[*]", re.sub(r"\\text[a-z]+\{\}|\\[{}$&#_%]|\{[*[]?\}", "", cell))
    assert [line.isprintable() for line in str(table).split("\n")] == [True, True]
    assert table.to_pandas()["solver"][0] == name


@given(st.floats(-1e12, 1e12), st.booleans())
@example(-5e-324, False)
def test_proved_numbers_are_rounded_outward(value, maximize):
    row = ms.SweepRow(1, None, "a", "optimal", 0, value, maximize=maximize, lower=value, upper=value)
    text = ms.SweepTable([row]).to_text(["certified_bound", "lower", "upper"])
    bound, lower, upper = map(Fraction, text.splitlines()[1].split())
    assert lower <= value <= upper and (bound >= value if maximize else bound <= value)


def test_latex_has_the_chosen_columns():
    lines = (
        (TABLE[1:2] + TABLE[3:]).to_latex(columns=["order", "solver", "bound", "duality_gap"]).splitlines()
    )
    assert lines[0] == r"\begin{tabular}{rlrr}"
    assert lines[4:6] == [r"2 & a & $-2$ & $10^{-9}$ \\", r"2 & \_\$b & $-1$ & -- \\"]
    with pytest.raises(ValueError, match="cpu_seconds"):
        TABLE.to_latex(columns=["time"])


def test_a_profile_counts_only_what_was_solved():
    figure = plots.performance_profile(TABLE, Figure())
    a, b = (dict(zip(*line.get_data(), strict=True)) for line in figure.axes[0].lines)
    assert set(a.values()) == {1.0} and (b[1.0], b[3.0], max(b.values())) == (0.0, 0.5, 0.5)
    assert [text.get_text().strip() for text in figure.legends[0].get_texts()] == ["a", "_$b"]
    figure.savefig(io.BytesIO())


def test_bounds_are_drawn_at_their_times():
    (axes,) = plots.bound_against_time(TABLE, Figure()).axes
    assert np.array_equal(axes.lines[1].get_data(), [[1.0, 4.0], [-3.5, -2.5]])
    with pytest.raises(ValueError, match="several problems"):
        plots.bound_against_time([*TABLE, ms.SweepRow(1, None, "a")], Figure())


@pytest.mark.parametrize("draw", [plots.sweep, plots.bound_against_time, plots.performance_profile])
def test_a_table_without_any_answer_can_be_drawn(draw):
    figure = draw([ms.SweepRow(1, None, "a", "unavailable")], Figure())
    figure.savefig(io.BytesIO())
    assert figure.legends[0].get_texts()[0].get_text() == "a"
