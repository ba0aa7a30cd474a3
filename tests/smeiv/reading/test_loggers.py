"""Habits of data loggers that say what a column is."""

import pytest

import smeiv


def written(tmp_path, head, rows):
    (path := tmp_path / "log.csv").write_text("\n".join([*head, *rows]) + "\n", encoding="utf-8")
    return path


def test_a_sampling_time_that_rises_is_the_time(tmp_path):
    path = written(tmp_path, ["sampling_time,u,y"], [f"{k / 4},{k % 2},{k}" for k in range(8)])
    assert smeiv.read(path).steps.tolist() == [0.25] * 7


def test_one_that_jitters_is_not(tmp_path):
    path = written(tmp_path, ["sampling_time,u,y"], [f"{0.25 + k / 1000},{k % 2},{k}" for k in range(8)])
    with pytest.raises(smeiv.InputError, match="choose the time"):
        smeiv.read(path)


def test_t_may_be_a_clock(tmp_path):
    path = written(tmp_path, ["t,u,y", "hh:mm:ss,W,K"], [f"00:00:{2 * k:02},{k % 2},{k}" for k in range(8)])
    assert smeiv.read(path).steps.tolist() == [2.0] * 7


def test_a_row_of_units_behind_a_comment_mark_names_nothing(tmp_path):
    rows = [f"{k + 13}.01.1979,{k % 3},{k % 2},{k}" for k in range(8)]
    record = smeiv.read(
        written(tmp_path, ["date,air,rain,flow", "#,°C,mm/day,m³/s"], rows), inputs="rain", outputs="flow"
    )
    assert record.input_names[0].startswith("rain") and record.output_names[0].startswith("flow")


def test_rows_that_were_not_split_get_advice(tmp_path):
    rows = [*(f"{k}.5 {k}.25" for k in range(8)), *(f"end of phase: {k}" for k in range(5)), "1", "2"]
    with pytest.raises(smeiv.InputError, match="not split, pass --delimiter"):
        smeiv.read(written(tmp_path, ["level", "0.5 0.25"], rows), step=1.0, delimiter=",")


def test_a_damaged_sampling_time_is_named_by_its_row(tmp_path):
    rows = [f"{'oops' if k == 2 else k / 4},{k % 2},{k}" for k in range(9)]
    with pytest.raises(smeiv.InputError, match="row 4"):
        smeiv.read(written(tmp_path, ["sampling_time,u,y"], rows))
