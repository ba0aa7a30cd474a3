"""Local times across a change of the clocks. pandas, which knows the true instants, writes the samples."""

import numpy as np
import pandas as pd
import pytest

from smeiv import InputError
from smeiv.reading import read

CHANGES = [
    ("Europe/Rome", "2024-03-31 01:00"),
    ("Europe/Rome", "2024-10-27 01:00"),
    ("America/New_York", "2025-03-09 07:00"),
    ("Australia/Lord_Howe", "2024-10-05 15:30"),
]


def local(zone, change, minutes, before=4):
    step = pd.Timedelta(minutes=minutes)
    instants = pd.date_range(pd.Timestamp(change, tz="UTC") - before * step, periods=12, freq=step)
    return instants.tz_convert(zone)


def frame(times):
    return pd.DataFrame({"time": times, "u": 1.0, "y": np.arange(len(times))})


FORMS = {
    "text": lambda wall: (wall.strftime("%d.%m.%Y %H:%M:%S"), {}),
    "typed": lambda wall: (wall, {}),
    "serial": lambda wall: ((wall - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1), {"time_unit": "d"}),
}


@pytest.mark.parametrize(("zone", "change"), CHANGES)
@pytest.mark.parametrize(("form", "minutes"), [("text", 10), ("typed", 60), ("serial", 20)])
def test_a_change_is_refused_until_the_zone_is_given(zone, change, form, minutes):
    times, keywords = FORMS[form](local(zone, change, minutes).tz_localize(None))
    with pytest.raises(InputError, match=r"row 5: .*summer time.*--time-zone"):
        read(frame(times), **keywords)
    np.testing.assert_allclose(read(frame(times), time_zone=zone, **keywords).steps, 60 * minutes, rtol=1e-8)


@pytest.mark.parametrize("before", [-1, 13])
def test_a_record_that_starts_or_ends_in_the_repeated_hour(before):
    times = local(*CHANGES[1], 10, before).tz_localize(None)
    assert set(read(frame(times), time_zone="Europe/Rome").steps) == {600}


def test_times_that_need_no_zone():
    zoned = local(*CHANGES[0], 10)
    assert read(frame(zoned.delete(range(4, 10)))).steps.tolist() == [600, 600, 600, 4200, 600]
    july = ["2024-07-10 01:58:00", "2024-07-10 01:59:00", "2024-07-10 03:00:00"]
    assert read(frame(july)).steps.tolist() == [60, 3660]
    assert read(frame(["2024-03-29", "2024-03-30", "2024-04-02"])).steps.tolist() == [86400, 3 * 86400]


@pytest.mark.parametrize("day", ["", "2024-03-31 "])
def test_utc_keeps_a_gap(day):
    data = frame([day + clock for clock in ("01:58:00", "01:59:00", "03:00:00")])
    with pytest.raises(InputError, match=r"row 3: .*summer time"):
        read(data)
    assert read(data, time_zone="UTC").steps.tolist() == [60, 3660]


@pytest.mark.parametrize(
    ("times", "zone", "message"),
    [
        (["2024-03-31 01:30", "2024-03-31 02:30"], "Europe/Rome", "row 2: .*clocks skip"),
        (["2024-10-27 00:30", "2024-10-27 02:30", "2024-10-27 04:30"], "Europe/Rome", "row 2: .*twice"),
        (["10:00:00", "10:00:01"], "Europe/Rome", "no date"),
        (["10:00:00", "10:00:01"], "Rome", "such as Europe/Rome"),
    ],
)
def test_a_zone_that_does_not_settle_the_times(times, zone, message):
    with pytest.raises(InputError, match=message):
        read(frame(times), time_zone=zone)
