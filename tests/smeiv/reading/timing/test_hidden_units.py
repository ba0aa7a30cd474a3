"""Times whose unit, or a part of which, stands somewhere other than in brackets after the name."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from smeiv import InputError
from smeiv.reading import read

K = np.arange(40)
START = datetime(2025, 3, 4, 13, 59, 50)


def clock(step, form, start=START):
    return [f"{start + timedelta(seconds=step * k):{form}}" for k in K.tolist()]


@pytest.fixture(params=["csv", "frame", "mat"])
def load(request, tmp_path):
    def load(columns, **keywords):
        frame = pd.DataFrame(columns | {n: x for n, x in (("u", K % 3), ("y", K / 8)) if n not in columns})
        if request.param == "frame":
            return read(frame, **keywords)
        path = tmp_path / f"run.{request.param}"
        if request.param == "csv":
            frame.to_csv(path, index=False)
        else:
            savemat(path, {name: np.array(cells.tolist()) for name, cells in frame.items()})
        return read(path, **keywords)

    return load


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        *((name, 1e-3) for name in ("time_boot_ms", "timeBootMs", "ms_since_boot", "t.ms", "Time-ms", "tms")),
        *((name, 1e-3) for name in ("Time [ms] raw", "time (ms since start)", "uptimems", "time_ms_1")),
        *((name, 1e-3) for name in ("ElapsedMillis", "time_of_week_ms", "time_mS", "Time {ms}")),
        ("TimeUS", 1e-6),
        ("host_stamp_ns", 1e-9),
        ("run_time_in_minutes", 60),
        ("Hours elapsed", 3600),
        ("time_of_day", 1),
        ("day_time", 1),
    ],
)
def test_a_unit_anywhere_in_the_name(load, name, unit):
    np.testing.assert_allclose(load({name: 5000 + 20 * K}, time=name).steps, 20 * unit, rtol=1e-12)


@pytest.mark.parametrize("name", ["time_ticks", "time_m", "time_cs", "time_ks"])
def test_a_unit_that_is_unclear(load, name):
    with pytest.raises(InputError, match="not a unit of time"):
        load({name: 7 * K}, time=name)


@pytest.mark.parametrize("step", [0.25, 1.25])
@pytest.mark.parametrize(
    "columns",
    [
        lambda t, ms: {"Date": clock(t, "%Y-%m-%d"), "Time": clock(t, "%H:%M:%S"), "Millitm": ms},
        lambda t, ms: {"Time": clock(t, "%I:%M:%S %p"), "ms": ms},
        lambda t, ms: {"Timestamp": clock(t, "%Y-%m-%d %H:%M:%S"), "millis": ms},
        lambda t, ms: {"Time": clock(t, "%H%M%S"), "Time_us": 1000 * ms},
        lambda t, ms: {"stamp_sec": 1_700_000_000 + (K * t).astype(int), "stamp_nanosec": 10**6 * ms},
        lambda t, ms: {"tv_sec": (K * t).astype(int), "tv_usec": 1000 * ms},
        lambda t, ms: {"Time": clock(t, "%H:%M:%S"), "SubSec": ms / 1000},
        lambda t, ms: {"Time": clock(t, "%H:%M:%S"), "ms_of_second": ms},
        lambda t, ms: {"Milliseconds": ms, "Seconds": (K * t).astype(int)},
        lambda t, ms: {"Hour": clock(t, "%H"), "Minute": clock(t, "%M"), "Second": clock(t, "%S"), "ms": ms},
    ],
)
def test_the_parts_of_a_time_are_added(load, columns, step):
    record = load(columns(step, (1000 * K * step % 1000).astype(int)))
    assert record.steps.tolist() == [step] * 39


@pytest.mark.parametrize("time", ["Time", "Date,Time", "Time,msec", "Date,Time,msec"])
def test_milliseconds_beside_a_chosen_time(load, time):
    columns = {"Date": clock(1.25, "%d.%m.%Y"), "Time": clock(1.25, "%H:%M:%S"), "msec": 1250 * K % 1000}
    assert set(load(columns, time=time).steps) == {1.25}
    with pytest.raises(InputError, match='"msec"'):
        load(columns | {"msec": np.where(K == 7, np.nan, columns["msec"])}, time=time)


def test_a_fraction_in_an_unknown_unit(load):
    with pytest.raises(InputError, match="fraction of a second in an unknown unit"):
        load({"Time": clock(1.25, "%H:%M:%S"), "subseconds": 64 * K % 256})


def test_columns_that_repeat_the_time_are_not_added(load):
    start = START + timedelta(seconds=0.7)
    assert set(load({"Time": clock(0.02, "%H:%M:%S", start), "millis": 20 * K}).steps.round(9)) == {0.02}
    assert set(load({"Time": clock(1.25, "%H:%M:%S.%f"), "ms": 1250 * K % 1000}).steps) == {1.25}
    assert set(load({"Minutes": 2 * K, "Seconds": 120 * K}).steps) == {120}


@pytest.mark.parametrize(
    "names",
    [
        ("time", "time_y"),
        ("t_u", "t_y"),
        ("u_time", "y_time"),
        ("t1", "t2"),
        ("Time", "Time.1"),
        ("t", "ty"),
        ("timestamp", "output_timestamp"),
        ("time", "sensor_time"),
        ("Time", "yTime"),
        ("Time A (s)", "Time B (s)"),
    ],
)
@pytest.mark.parametrize("base", [K * 0.5, START + pd.to_timedelta(K * 0.5, "s")], ids=["seconds", "dates"])
def test_an_output_with_its_own_clock(names, base):
    def frame(own):
        return pd.DataFrame({names[0]: base, "u": K % 3, names[1]: own, "y": K / 8})

    step = base[1] - base[0]
    assert set(read(frame(base + step / 1000)).steps) == {0.5}
    for own in (base + step / 4, base + K * step):
        for source in (frame(own), frame(own).astype(str)):
            for time in (None, names[0]):
                with pytest.raises(InputError, match=r"times in columns 1 and 3.*sampled together"):
                    read(source, time=time)
    with pytest.raises(InputError, match="sampled together"):
        read(frame(base[K // 2 * 2]))


def test_columns_that_are_no_clock_of_the_output(load):
    others = {"T_out": 20 + K / 7, "t_y": np.sin(K), "cpu_time": K / 100}
    assert set(load({"time": K, "u": K % 3, **others}).steps) == {1}


def test_own_clocks_in_other_units_or_with_gaps(load):
    assert set(load({"time": K, "u": K % 3, "time_y_ms": 1000 * K}).steps) == {1}
    lost = np.where(K == 5, np.nan, K)
    assert set(load({"time": K, "time_y": lost, "y": lost}, allow_missing=True).steps) == {1}


@pytest.mark.parametrize(
    ("step", "form", "start"),
    [
        (1, "%H%M%S", START),
        (30, "%H%M%S", START.replace(hour=9)),
        (1, "%H%M%S", START.replace(hour=23)),
        (0.5, "%H%M%S.%f", START),
        (1800, "%Y%m%d%H%M", START),
        (60, "%Y%m%d%H%M", START.replace(minute=0)),
        (7, "%Y%m%d%H%M%S", START),
        (1, "%Y%m%d%H%M%S", START.replace(second=0)),
        (1, "%y%m%d%H%M%S", START),
        (86400, "%Y%m%d", START),
        (1, "%d%H%M%S", START.replace(hour=23)),
        (1, "%j%H%M%S", START.replace(hour=23)),
    ],
)
@pytest.mark.parametrize("kind", [str, float])
def test_compact_clocks(load, step, form, start, kind):
    assert set(load({"time": list(map(kind, clock(step, form, start)))}).steps) == {step}


@pytest.mark.parametrize(
    ("step", "form", "start", "unit"),
    [
        (900, "%H%M", START.replace(minute=0), "hhmm"),
        (1, "%M%S", START.replace(minute=10), "mmss"),
        (60, "%H%M%S", START.replace(minute=0), "hhmmss"),
        (3600, "%Y%m%d%H", START.replace(hour=0, day=1, year=2026), "yyyymmddhh"),
    ],
)
def test_compact_clocks_that_may_be_seconds(load, step, form, start, unit):
    numbers = np.array(clock(step, form, start), int)[: 20 if step == 3600 else None]
    columns = {"u": numbers % 3, "y": numbers / 8}
    with pytest.raises(InputError, match=f"without colons; .*--time-unit {unit} "):
        load({"time": numbers, **columns})
    assert set(load({"time": numbers, **columns}, time_unit=unit).steps) == {step}
    assert set(load({f"time ({unit})": numbers, **columns}).steps) == {step}
    assert load({"time": numbers, **columns}, time_unit="s").steps.tolist() == np.diff(numbers).tolist()


@pytest.mark.parametrize(
    ("cells", "unit", "step"),
    [
        (clock(300, "%H.%M"), "hh.mm", 300),
        (clock(1, "%H.%M%S"), "hh.mmss", 1),
        ([f"{75 + k // 12}.{5 * k % 60:02}" for k in K], "mm.ss", 5),
        (clock(1, "%Y%m%d.%H%M%S", START.replace(second=0)), "yyyymmdd.hhmmss", 1),
        (20250314 + K / 8, "yyyymmdd.f", 10800),
        (clock(1, "%m%d%H%M%S"), "mmddhhmmss", 1),
        (clock(1, "%H%M.%S"), "hhmm.ss", 1),
        (clock(60, "%y%m%d%H%M", START.replace(minute=0)), "yymmddhhmm", 60),
        (clock(1, "%y%m%d%H%M%S", datetime(2020, 3, 4, 10, 10)), "yymmddhhmmss", 1),
    ],
)
def test_a_compact_clock_with_several_readings(load, cells, unit, step):
    with pytest.raises(InputError, match=f"without colons; .*--time-unit {unit} "):
        load({"time": cells})
    assert set(load({"time": cells}, time_unit=unit).steps) == {step}
    assert set(load({f"time [{unit}]": cells}).steps) == {step}


@pytest.mark.parametrize("date", ["%Y%m%d", "%y%m%d", "%d%m%Y", "%m%d%Y", "%d%m%y", "%m%d%y"])
@pytest.mark.parametrize(
    ("step", "form", "kind"),
    [
        *((step, ".%H%M%S", kind) for step in (1, 45, 7200) for kind in (str, float)),
        (300, ".%H%M", float),
        (0.25, ".%H%M%S%f", str),
        (1, "%H%M%S", float),
        (0.25, "%H%M%S.%f", str),
        (0.25, "%H%M%S%f", str),
        (900, "%H%M", int),
    ],
)
def test_a_date_and_a_clock_in_one_number(load, date, step, form, kind):
    cells = clock(step, date + form, datetime(2025, 1, 31, 23, 59, 55))
    assert set(load({"time": list(map(kind, cells))}).steps) == {step}


@pytest.mark.parametrize("spell", ["{:.18e}".format, "{:,.6f}".format, lambda x: str(x).replace(".", ",")])
def test_a_compact_date_in_another_spelling(load, spell):
    assert set(load({"time": [spell(float(x)) for x in clock(1, "%Y%m%d.%H%M%S")]}).steps) == {1}


def test_a_compact_date_beside_a_compact_clock(load):
    columns = {"Date": clock(90000, "%Y%m%d"), "Time": clock(90000, "%H%M%S")}
    assert set(load(columns, time_unit="hhmmss", time_zone="UTC").steps) == {90000}


@pytest.mark.parametrize(
    "times",
    [
        K,
        100 * K,
        50 * K,
        100 + K,
        10000 + K,
        K / 60,
        K / 44100,
        K * 7e-4,
        0.5 + K / 1000,
        0.5 + K / 2560,
        2.0**K,
        10100 + K,
        101201 + K / 10,
        *(
            K / rate
            for rate in (1.5, 3, 7, 8, 15, 29.97, 30, 32, 64, 75, 120, 128, 240, 256, 300, 1200, 48000)
        ),
        *((K / rate).round(digits) for rate in (3, 30, 60, 256) for digits in (3, 4, 6)),
        *(K * step for step in (1e-9, 1e-4, 0.0025, 0.005, 0.01, 0.011, 0.03, 0.25, 0.3, 7 / 60)),
        K**2 / 60,
    ],
)
def test_plain_seconds_stay_seconds(load, times):
    assert load({"time": times}).t.tolist() == times.tolist()


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (739680.5, "MATLAB date number"),
        (2460739.1, "Julian date"),
        (60738.2, "days"),
        (0.5832, "days"),
        (0, "days"),
    ],
)
@pytest.mark.parametrize("step", [1, 60, 3600])
def test_days_are_not_taken_for_seconds(load, start, cause, step):
    columns = {"time": start + K * step / 86400}
    with pytest.raises(InputError, match=f"seconds or .*{cause}; .*--time-unit d"):
        load(columns)
    np.testing.assert_allclose(load(columns, time_unit="d").steps, step, rtol=1e-4)


@pytest.mark.parametrize(("step", "jitter", "digits"), [(7, 0.25, 6), (7, 0.25, 9), (45, 0, 8), (1200, 0, 8)])
def test_a_time_of_day_at_any_period(load, step, jitter, digits):
    with pytest.raises(InputError, match="seconds or days"):
        load({"time": (0.5832 + (step * K + K % 3 * jitter) / 86400).round(digits)})


@pytest.mark.parametrize(
    ("stated", "step"),
    [
        ({"Ts": 2.0, "TimeUnit": "minutes"}, 120),
        ({"dt": 20, "time_units": "ms"}, 0.02),
        ({"Ts": 2.0, "Ts_unit": "h"}, 7200),
        ({"Ts_ms": 2.0, "TimeUnit": "minutes"}, 0.002),
        ({"fs": 4.0, "TimeUnit": "seconds"}, 0.25),
        ({"t": 3 * K, "TimeUnit": "hours"}, 10800),
    ],
)
@pytest.mark.parametrize("form", ["mat", "struct", "npz", "columns", "header"])
def test_a_unit_that_is_stated_apart(tmp_path, stated, step, form):
    values, path = {**stated, "u": K % 3, "y": K / 8}, tmp_path / "run"
    with open(path, "wb") as file:
        if form == "npz":
            np.savez(file, **values)
        elif form in ("mat", "struct"):
            savemat(file, values if form == "mat" else {"data": values})
        else:
            above = {name: x for name, x in values.items() if form == "header" and np.isscalar(x)}
            file.write("".join(f"{name},{x}\n" for name, x in above.items()).encode())
            pd.DataFrame({n: x for n, x in values.items() if n not in above}).to_csv(file, index=False)
    np.testing.assert_allclose(read(path).steps, step, rtol=1e-12)


@pytest.mark.parametrize("stated", [{"Ts": 2.0, "TimeUnit": "months"}, {"fs": 2.0, "TimeUnit": "minutes"}])
def test_a_period_in_an_unclear_unit(tmp_path, stated):
    savemat(tmp_path / "run.mat", {**stated, "u": K % 3, "y": K / 8})
    with pytest.raises(InputError, match=f'--ts.*"{stated["TimeUnit"]}"'):
        read(tmp_path / "run.mat")


def test_jittered_seconds_below_one(load):
    assert load({"time": 0.5 + (K + K % 3 / 5) / 1000}).t[0] == 0.5
    assert len(load({"time": (K + K % 3 / 5) / 256}, rows="30:")) > 9


def test_a_unit_in_the_next_column(load):
    assert set(load({"time": 2 * K, "unit": "min"}).steps) == {120}


@pytest.mark.parametrize("step", [2.5, 7, 12, 25, 45, 90, 150, 180, 420, 1200, 7200, 14400, 18000, 36000])
@pytest.mark.parametrize("digits", [6, 17])
def test_days_from_zero_at_any_period(load, step, digits):
    columns = {"time": (step * K / 86400).round(digits)}
    with pytest.raises(InputError, match=r"seconds or days; .*--time-unit d"):
        load(columns)
    np.testing.assert_allclose(load(columns, time_unit="d").t, step * K, atol=0.05)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": (K / 12).round(3)},
        {"time": (K / 8640).round(5)},
        {"time": (7 * K / 1440).round(4)},
        {"time": (61 * K + K % 3) / 86400},
        {"Date": K / 8},
        {"day_time": K / 3},
    ],
)
def test_days_that_are_rounded_uneven_or_named(load, columns):
    with pytest.raises(InputError, match="seconds or days"):
        load(columns, time=1)


SCALED = """time_s_x1000;
    t [0.1 s]; time (x10 ms); time/100; time_10ms; time_100_us; time*1000; 1000*t; tx100;
    Time x 10 (s); time (s) ×10⁻³; t [10^-3 s]; t [10³ s]; Time (1e-3 s); time_s_e3; Time [1/100 s]; t/10 [s];
    time (s/10); time_4ms; time625us; time_0p1s;
    Zeit [0,1 s]; timeX10; time_div_10; time_ms_10x; time_1000; Time (s) x2;
    time_tenths; Time (hundredths of a second); time in 10ths of s; time_scaled_s; centiseconds; t (2.5 ms)"""


@pytest.mark.parametrize("name", [name.strip() for name in SCALED.split(";")])
def test_a_scale_factor_in_the_name(name):
    frame = pd.DataFrame({name: 7 * K, "u": K % 3, "y": K / 8})
    with pytest.raises(InputError, match=r"scale factor.*--time-unit"):
        read(frame, time=1)
    assert read(frame, time=1, time_unit="0.1s").t.tolist() == (7 * K / 10).tolist()


@pytest.mark.parametrize(
    "header",
    [
        "t [0.1 s],u,y",
        "time,u,y\n0.1 s,V,V",
        "time (s),u,y\nx1000,V,V",
        "Time unit: 10 ms\ntime,u,y",
        "TimeUnit,1/100 s\ntime,u,y",
    ],
)
def test_a_scale_factor_in_the_header(tmp_path, header):
    path = tmp_path / "run.csv"
    path.write_text(header + "".join(f"\n{k},{k % 3},{k / 8}" for k in K))
    with pytest.raises(InputError, match="scale factor"):
        read(path)
    for unit, step in (("10 ms", 0.01), ("1/256 s", 1 / 256), ("1e-3min", 0.06)):
        np.testing.assert_allclose(read(path, time_unit=unit).steps, step, rtol=1e-12)


NUMBERED = """t2; Time.10; time_ch10_s; t2_s; Time 10 (s); time_x2; Dev1/2/time; run(2).time; Time (1 s);
    time_s_1000hz; time (sec since 14/03/2025 13:59:50.5); seconds since 1970-01-01; time_decimal"""


@pytest.mark.parametrize("name", [name.strip() for name in NUMBERED.split(";")])
def test_a_number_in_the_name_that_is_no_factor(name):
    assert set(read(pd.DataFrame({name: 7 * K, "u": K % 3, "y": K / 8}), time=1).steps) == {7}


def test_a_clock_of_24_hours(load):
    assert set(load({"Time (24h)": clock(60, "%H:%M")}).steps) == {60}


@pytest.mark.parametrize("unit", ["0 s", "1/0 s", "-1 s", "10", "10 V"])
def test_a_time_unit_without_a_length(load, unit):
    with pytest.raises(InputError, match="--time-unit is like"):
        load({"time": K}, time_unit=unit)


@pytest.mark.parametrize("step", [1, 60, 1 / 12])
def test_unix_time_stays_seconds(load, step):
    np.testing.assert_allclose(load({"time": 1_741_960_790 + K * step}).steps, step, rtol=1e-5)


def test_a_form_in_the_name(load):
    name = "time_yyyymmdd_hhmmss"
    assert set(load({name: clock(1, "%Y%m%d%H%M%S")}, time=name).steps) == {1}
    with pytest.raises(InputError, match="cells do not fit"):
        load({"time_hhmmss": 135950 + K}, time="time_hhmmss")
