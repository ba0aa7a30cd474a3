"""Columns of dates whose cells differ in length and spelling, against exact arithmetic."""

from datetime import datetime, timedelta
from fractions import Fraction
from itertools import accumulate

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smeiv import InputError
from smeiv.reading import read

FORMS = (
    "{0:%Y-%m-%d %H:%M:%S}",
    " {0.year}/{0.month}/{0.day}  {0.hour}:{0:%M:%S}",
    "{0:%Y%m%dT%H%M%S}",
    "{0.day} {0:%B %Y %H:%M:%S}",
)
ROW = st.tuples(
    st.integers(2, 10**7),
    st.sampled_from(FORMS),
    st.text("0123456789", max_size=24),
    st.sampled_from([("Z", 0), ("+01", 60), ("-0930", -570), (" UTC+05:45", 345)]),
)


def read_times(cells):
    return read(pd.DataFrame({"t": cells, "u": 1.0, "y": 2.0})).t.tolist()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(ROW, min_size=3, max_size=12))
def test_each_time_is_the_exact_difference_rounded_once(rows):
    cells, exact = [], []
    for seconds, (_, form, digits, (zone, ahead)) in zip(accumulate(x[0] for x in rows), rows, strict=True):
        local = datetime(1999, 12, 31) + timedelta(seconds=seconds, minutes=ahead)
        cells.append(form.format(local) + (digits and f".{digits}") + zone)
        exact.append(seconds + Fraction(f"0.{digits}0"))
    assert read_times(cells) == pytest.approx([float(time - exact[0]) for time in exact], rel=0, abs=0)


@pytest.mark.parametrize("clock", ["12:60:07", "12:00:61", "25:00:07", "12:0x:07", "12:00:0７"])
def test_one_impossible_clock_among_others_of_its_length_is_named(clock):
    cells = [f"2024-03-04 12:00:0{k}" for k in range(7)] + [f"2024-03-04 {clock}", "2024-03-04 12:00:08"]
    with pytest.raises(InputError, match=f"row 8: .*{clock}.*correct it or pass --rows 1:7"):
        read_times(cells)
