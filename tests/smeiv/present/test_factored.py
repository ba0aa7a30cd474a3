"""The model in factors: each formula is evaluated as it is written, and compared with the polynomials."""

import re
from dataclasses import replace

import numpy as np
import pytest
import small_results as small

import smeiv
from smeiv.estimation.least_squares import LeastSquares
from smeiv.model.simulation.model import Model
from smeiv.present.engineering import UNPROVED
from smeiv.present.factored import factor_model

S = 0.3 + 0.7j
SYMBOL = r"[KTLaτωζ]z?[₀-₉]*"


def factor(result):
    def bound_ratio(numerator, denominator):
        return result.range_of(numerator, denominator, time_limit=0)

    return factor_model(result, result.least_squares, result.characteristics(time_limit=0), bound_ratio)


@small.shared
def fourth_order():
    return smeiv.identify(small.record(), 4, output_noise=0.1, time_limit=0, **small.QUICK)


def read_rows(model):
    return {name.partition(":")[0]: cells for name, *cells in model.table[1:] if ":" in name}


def write(fraction):
    delay = f" e^{fraction.exponent}" * bool(fraction.exponent)
    return f"{''.join(fraction.above)}{delay} / {''.join(fraction.below)}"


def evaluate(fraction, rows):
    """Read the formula as an engineer does, with products that have no sign."""

    def read(text):
        text = re.sub(SYMBOL, lambda symbol: f"({rows[symbol[0]][0]})", text)
        text = text.translate(str.maketrans({"−": "-", "·": "*", "²": "**2"}))
        return eval(re.sub(r"(?<=[\ds)])(?=[s(])", "*", text) or "0", {"s": S})

    return read("".join(fraction.above)) * np.exp(read(fraction.exponent)) / read("".join(fraction.below))


def identify(numerator, denominator, **keywords):
    u = small.excitation(40, 3)
    record = smeiv.Record(u, small.tustin(numerator, denominator, u) + small.noise(0.002, 40), small.TS)
    order = len(denominator) - 1
    keywords = small.QUICK | {"gap": 5.0, "relative_degree": order + 1 - len(numerator)} | keywords
    return smeiv.identify(record, order, output_noise=0.003, **keywords)


@pytest.mark.parametrize(
    ("numerator", "denominator", "priors", "form", "true"),
    [
        ([8], [1, 5, 4], {}, "K / (τ₁s + 1)(τ₂s + 1)", {"K": 2, "τ₁": 1, "τ₂": 0.25}),
        ([-2, 4], [1, 1, 4], {}, "K(Ts + 1) / s²/ω² + 2ζs/ω + 1", {"K": 1, "T": -0.5, "ω": 2, "ζ": 0.25}),
        ([4], [1, 4, 4], {}, "K / s²/ω² + 2ζs/ω + 1", {"K": 1, "ω": 2, "ζ": 1}),
        ([1], [1, -0.5], {}, "K / τs + 1", {"K": -2, "τ": -2}),
        ([6], [1, 2, 0], {"priors": smeiv.Priors(fixed={"alpha0": 0})}, "K / s(τs + 1)", {"K": 3, "τ": 0.5}),
        ([6], [1, 2, 0], {}, "K / s(τs + 1) + a", {"K": 3, "τ": 0.5, "a": 0}),
        ([2], [1, 0], {}, "K / s + a", {"K": 2, "a": 0}),
    ],
)
def test_each_symbol_has_a_range_that_holds_its_true_value(numerator, denominator, priors, form, true):
    result = identify(numerator, denominator, **priors)
    (model,) = factor(result)
    (formula,), rows = model.formulas, read_rows(model)
    assert write(formula.symbols) == form and set(rows) == set(true)
    for symbol, value in true.items():
        assert -np.inf < float(rows[symbol][1]) <= value <= float(rows[symbol][2]) < np.inf
    above, below = result.least_squares.model.transfer_function()
    for fraction in (formula.symbols, formula.numbers):
        assert evaluate(fraction, rows) == pytest.approx(
            np.polyval(above, S) / np.polyval(below, S), rel=3e-3
        )


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [
        ([1, -1, 4, 2], np.polymul([1, 1, 4], [1, -0.2, 9])),
        ([0, 1, 3, 2], np.poly([-1, 2, -3, -4])),
        ([0, 0, 5, 0], np.poly([-1, -2, -3, -4])),
        ([0, 0, 0, 3], [1, 2, 5, 0, 0]),
    ],
)
def test_factors_of_higher_orders_multiply_out(numerator, denominator):
    result = fourth_order()
    values = np.append(denominator[:0:-1], numerator[::-1]).astype(float)
    best = LeastSquares(Model(result.task.structure, values, np.zeros(1)), {}, np.zeros((0, 1)), np.ones(1))
    (model,) = factor_model(result, best, {}, lambda *_: UNPROVED)
    rows, true = read_rows(model), np.polyval(numerator, S) / np.polyval(denominator, S)
    assert len(rows) == len(model.table) - 1 and {cells[1] for cells in rows.values()} == {"-"}
    for fraction in (model.formulas[0].symbols, model.formulas[0].numbers):
        assert evaluate(fraction, rows) == pytest.approx(true, rel=3e-3)


def test_each_channel_has_its_own_rows_and_delay():
    first, second = factor(small.two_outputs())
    assert [write(own.formulas[0].symbols) for own in (first, second)] == ["K / τs + 1", "K e^−Ls / τs + 1"]
    assert [row[0] for row in second.table[1:]] == [
        "K: dc_gain[2,2]",
        "τ: time_constant[2,2]",
        "L: delay (assumed)",
    ]
    true = -np.exp(-0.2 * S) / (S + 1)
    assert evaluate(second.formulas[0].symbols, read_rows(second)) == pytest.approx(true, rel=0.05)


def test_what_the_input_does_not_show_gets_no_number():
    (model,) = factor(small.unbounded())
    assert model.formulas[0].numbers.above == ["N(s)"] and read_rows(model)["N(s)"][0] == "undetermined"
    result = small.by_rms_with_delay()
    assert float(read_rows(factor(result)[0])["L"][2]) >= result.delays["delay"].upper
    (model,) = factor(replace(result, settings={**result.settings, "weak_inputs": [0]}))
    assert model.formulas[0].numbers.exponent == "−Ls" and read_rows(model)["L"][:3] == [
        "undetermined",
        "-",
        "-",
    ]
