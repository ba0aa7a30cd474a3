from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from momentsos.display import format_significant, format_table


@given(st.floats(-1e200, 1e200, allow_subnormal=False), st.integers(1, 15))
def test_directed_rounding_encloses_the_number(value, digits):
    low, high = (Fraction(format_significant(value, digits, way)) for way in (ROUND_FLOOR, ROUND_CEILING))
    assert low <= Fraction(value) <= high and high - low <= abs(Fraction(value)) / 10 ** (digits - 1)


def test_names_stand_left_and_numbers_right():
    assert format_table([["name", "x"], ["a", "1.25"]]) == "name     x\na     1.25"
