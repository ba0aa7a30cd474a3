"""Tables as loggers, historians and people write them. Each must read as the clean one does."""

import bz2
import gzip
import lzma
import os
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import smeiv
from smeiv import InputError, Record, limits
from smeiv.model.records.rows import rows_text, samples_named
from smeiv.reading import read

U, Y = [0, 1, 1, 0] * 3, [k * 0.25 - 1 for k in range(12)]
DIGEST = Record(U, Y, ts=0.25).digest
START = datetime(2025, 3, 4, 23, 59, 58)


def lines(form, step=0.25):
    """A line for each sample. `c` is its clock with milliseconds, and `d` its date and time."""
    dates = [START + timedelta(seconds=k * step) for k in range(12)]
    return [
        form.format(t=k * step, u=u, y=y, d=d, c=f"{d:%H:%M:%S.%f}"[:-3], ms=d.microsecond // 1000)
        for k, (u, y, d) in enumerate(zip(U, Y, dates, strict=True))
    ]


@pytest.fixture
def load(tmp_path):
    def load(*rows, **keywords):
        (tmp_path / "run.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
        return read(tmp_path / "run.csv", **keywords)

    return load


@pytest.mark.parametrize(
    "words", ["False True", "OFF ON", "no Yes", "LOW HIGH", "Closed Open", "FALSCH WAHR"]
)
def test_switches_as_words(load, words):
    cells = [words.split()[u] for u in U]
    rows = [f"{k / 4},{cell},{y}" for k, (cell, y) in enumerate(zip(cells, Y, strict=True))]
    assert load("t,u,y", *rows).digest == load(*rows, inputs=2, outputs=3).digest == DIGEST
    assert read(pd.DataFrame({"u": pd.Categorical(cells), "y": Y}), ts=0.25).digest == DIGEST
    for other in ("auto", "2.5"):
        with pytest.raises(InputError, match=r'row \d+: column "u" holds .* not a number'):
            load("t,u,y", *rows, f"3,{other},1")


@pytest.mark.parametrize(
    "form",
    [
        "{t} sec,{u},{y}",
        "{t}s,{u}%,{y}°C",
        "{t} s;{u} V;{y} m³/h",
        "{t} s\t{u} kg\t{y} l/min",
        "{t} s,{u} V DC,{y} m/s2",
        "{t} s  {u} V  {y} V",
        '"{t} s","{u} V","{y} deg C"',
        "0 days 00:00:{t:09.6f},{u},{y}",
        '"3 days, 0:00:{t:09.6f}",{u},{y}',
        "1.02:03:{t:010.7f},{u},{y}",
        "P0DT0H0M{t}S,{u},{y}",
        "{d:%H:%M:%S}:{ms:03},{u},{y}",
        "{d:%H:%M:%S}:{ms},{u},{y}",
        "{d:%d/%b/%Y %H:%M:%S:%f},{u},{y}",
        "{d:%Y%m%dT%H%M%S.%f}Z,{u},{y}",
    ],
)
def test_units_and_durations_in_the_cells(load, form):
    names = next((mark for mark in (";", "\t", "  ") if mark in form), ",").join(["Time", "u", "y"])
    assert load(names, *lines(form)).digest == load(*lines(form), inputs=2, outputs=3).digest == DIGEST


def test_units_with_several_prefixes(load):
    record = load("t;u;y", "0;1;950 mV", "500 ms;1;1,02 V", "1,5 min;1;0,002 kV")
    assert (record.t.tolist(), record.y[:, 0].tolist()) == ([0, 0.5, 90], [0.95, 1.02, 2])


@pytest.mark.parametrize("step", ["6h", "1D", "-1s"])
def test_durations_that_pandas_writes(tmp_path, step):
    times = pd.timedelta_range(-pd.Timedelta(step), periods=12, freq=abs(pd.Timedelta(step)))
    pd.DataFrame({"time": times, "u": U, "y": Y}).to_csv(tmp_path / "run.csv")
    assert set(read(tmp_path / "run.csv").steps) == {abs(pd.Timedelta(step).total_seconds())}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["t,u,y", "0,1,950m", "1,1,990m", "2,1,1.02"], "same unit"),
        (["t,u,y", "0,1,1 V", "1,1,2 V", "2,1,3 A"], "same unit"),
        (["t,u,y", "0,1,1", "1,1,2k", "2,1,3"], "row 3.*same unit"),
        (["time_ms,u,y", "off,1,1", "on,1,2"], "not a number"),
        (["time,u,y", "0 m,1,1", "1 m,1,2"], '"m", which is not a unit of time'),
        (["time (s),u,y", "0 ms,1,1", "1 ms,1,2"], "units s and ms"),
        (["time,u,y", "00:00:01:10,1,1", "00:00:01:20,1,2"], "hundredths or frames"),
    ],
)
def test_cells_that_are_unclear(load, rows, message):
    with pytest.raises(InputError, match=message):
        load(*rows)


@pytest.mark.parametrize("stamp", ["{c} -> ", "{c} > ", "[{c}] ", "[{d:%Y-%m-%d} {c}] ", "{c}: "])
@pytest.mark.parametrize("mark", [",", ", ", "\t", " ", ";"])
def test_a_serial_monitor(load, stamp, mark):
    first, rows = lines(stamp)[0], lines(stamp + "{u}" + mark + "{y}")
    assert load(*rows, inputs=2, outputs=3).digest == DIGEST
    record = load(f"{first}Starting...", first, f"{first}u{mark}y", *rows)
    assert (record.digest, record.rows[0]) == (DIGEST, 4)


@pytest.mark.parametrize("form", ["{t}", "{c}", "{d:%Y-%m-%d} {c}", "{t} s"])
def test_the_newest_row_first(load, form):
    rows = lines(form + ",{u},{y}")[::-1]
    record = load("time,u,y", *rows)
    assert record.digest == load("time,u,y", *rows, ts=0.25).digest == DIGEST
    assert record.rows.tolist() == list(range(13, 1, -1))
    assert samples_named("2:4,13", record, "exclude") == (0, 9, 10, 11)
    assert rows_text([0, 9, 10, 11], record) == "13,2:4"
    with pytest.raises(InputError, match="time repeats"):
        load("time,u,y", rows[0], *rows)


def test_the_newest_date_first(load):
    rows = lines("{d:%Y-%m-%d,%H:%M:%S},{u},{y}", 43200)
    assert load("Date,Time,u,y", *rows[::-1], time_zone="UTC").digest == Record(U, Y, ts=43200).digest


def test_a_falling_temperature_does_not_turn_the_rows(load):
    rows = [f"{20 - k},{u},{y}" for k, (u, y) in enumerate(zip(U, Y, strict=True))]
    assert load("T,u,y", *rows, ts=0.25).digest == DIGEST
    assert load("t,u,y", *rows, ts=0.25, outputs="t").y[0, 0] == 20


def test_a_saved_result_keeps_rows_that_fall(load, tmp_path):
    record = load("time,u,y", *lines("{t},{u},{y}")[::-1])
    smeiv.identify(record, 1, output_noise=5, exclude=[3], time_limit=5, workers=1).save(tmp_path / "r.json")
    task = smeiv.load(tmp_path / "r.json").task
    assert (task.record.rows.tolist(), task.sampling.treatment.excluded) == (record.rows.tolist(), (10,))


TAGS = {"inputs": "FC1.OP", "outputs": "FC1.PV"}


@pytest.mark.parametrize("order", ["by time", "by tag", "newest first"])
@pytest.mark.parametrize(
    ("names", "form"),
    [
        ("Timestamp,Tag,Value", "{{d:%Y-%m-%d}} {{c}},{tag},{value}"),
        ("what,time,x,quality", "{tag},{{t}},{value} V,Good"),
        ("Date,Time,Millitm,Tagname,Value,Status", "{{d:%Y-%m-%d,%H:%M:%S}},{{ms}},{tag},{value},0"),
    ],
)
def test_a_row_for_each_tag(load, names, form, order):
    groups = [lines(form.format(tag=tag, value=x)) for tag, x in (("FC1.OP", "{u}"), ("FC1.PV", "{y}"))]
    rows = [row for group in (groups if order == "by tag" else zip(*groups, strict=True)) for row in group]
    rows += lines(form.format(tag="Mode", value="auto"), 0.1)
    rows = rows[::-1] if order == "newest first" else rows
    record = load(names, *rows, **TAGS)
    assert (record.digest, record.output_names) == (DIGEST, ("FC1.PV",))
    assert load(names, *rows, **TAGS, ts=0.25).digest == DIGEST
    assert load(names, *(row.replace("FC1.OP", "u").replace("FC1.PV", "y") for row in rows)).digest == DIGEST


def test_positions_may_come_as_an_array(load):
    assert load("t,a,b,c", "0,1,2,3", "1,1,2,3", inputs=2, outputs=np.array([3, 4])).output_names == (
        "b",
        "c",
    )


def test_tags_that_differ_in_time(load):
    def rows(late):
        return [row for k in range(12) for row in (f"{k},FC1.OP,{U[k]}", f"{k + late},FC1.PV,{Y[k]}")]

    assert load("t,Tag,Value", *rows(0.001), **TAGS).y[:, 0].tolist() == Y
    with pytest.raises(InputError, match=r'"FC1.PV" has rows at times that the other tags do not share'):
        load("t,Tag,Value", *rows(0.4), **TAGS)
    lost = load("t,Tag,Value", *rows(0)[:3], *rows(0)[4:], **TAGS, allow_missing=True)
    np.testing.assert_array_equal(lost.y[:, 0], [Y[0], np.nan, *Y[2:]])
    with pytest.raises(InputError, match=r'row 25: column "FC1.PV" holds "Bad"'):
        load("t,Tag,Value", *rows(0)[:-1], "11,FC1.PV,Bad", **TAGS)
    with pytest.raises(InputError, match=r'choose the outputs.*2 "FC1.OP", 3 "FC1.PV"'):
        load("t,Tag,Value", *rows(0), step=1)


def zipped(data):
    def write(path):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("logs/run.csv", data)

    return write


PACKERS = {
    "zip": zipped,
    **{
        m.__name__: lambda data, m=m: lambda path: path.write_bytes(m.compress(data))
        for m in (gzip, bz2, lzma)
    },
}


@pytest.mark.parametrize("name", PACKERS)
def test_compressed_files(tmp_path, monkeypatch, name):
    path = tmp_path / "run.packed"
    PACKERS[name]("\n".join(["t,u,y", *lines("{t},{u},{y}")]).encode())(path)
    assert read(path).digest == DIGEST
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(InputError, match="damaged"):
        read(path)
    PACKERS[name](b"0,1,2\n" * 10**5)(path)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10**4)
    with pytest.raises(InputError, match="unpacks to more than the limit of 10,000"):
        read(path)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="pipes have no names here")
def test_a_pipe():
    source, sink = os.pipe()
    os.write(sink, gzip.compress("\n".join(["t,u,y", *lines("{t},{u},{y}")]).encode()))
    os.close(sink)
    assert read(f"/dev/fd/{source}").digest == DIGEST
    os.close(source)


@pytest.mark.parametrize("form", ["{t},x{u},{y}", "{t},,{y}", "{d:%H:%M:%S},{u},{y}", "{t},{u},9.9E37"])
def test_no_rows_are_advised_for_a_fault_in_all(load, form):
    with pytest.raises(InputError) as error:
        load("time,u,y", *lines(form))
    assert "--rows" not in str(error.value)


def test_the_advised_rows_can_be_read(load):
    rows = lines("{t},{u},{y}")
    rows[2] = rows[9] = "0,x,0"
    with pytest.raises(InputError, match=r"--rows 5:10$"):
        load("t,u,y", *rows)
    assert load("t,u,y", *rows, rows="5:10").y[:, 0].tolist() == Y[3:9]
