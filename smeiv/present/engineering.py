"""The least-squares model as an engineer reads it: transfer functions, gains and time constants."""

from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING

import numpy as np
from numpy.typing import ArrayLike

from momentsos.display import format_significant

from ..estimation.least_squares import LeastSquares
from ..model.interval import Interval
from ..model.modes import modes
from ..model.records.record import Record
from ..model.structure import Structure
from ..search.outcome.outcome import Outcome, Status
from ..tables import cells, interval_rows

Table = list[list[str]]
UNPROVED = Interval(np.nan, np.nan)
_DRAWS = 400  # Random models for an error bar. Their 99 % quantile then rests on the four furthest.
_COLUMNS = ("value", "proved ±", "proved lower", "proved upper", "statistical ±")


def transfer_functions(best: LeastSquares, record: Record) -> list[str]:
    """A line for each channel, and one for each output's FIT."""
    model, lines = best.model, []
    for m, name in enumerate(record.output_names):
        for j in np.flatnonzero(model.structure.orders[m]).tolist():
            top, bottom = map(_polynomial_text, model.transfer_function(m, j))
            top = "(undetermined)" if _has_hidden_numerator(best, m, j) else top
            delay = f" exp(-{model.delays[j]:.4g} s)" * bool(model.delays[j])
            lines.append(f"{name} / {record.input_names[j]} = {top}{delay} / {bottom}")
        if np.isfinite(best.fit[m]):
            lines.append(f"FIT of {name}: {best.fit[m]:.1%}")
    return lines


def _has_hidden_numerator(best: LeastSquares, output: int, j: int) -> bool:
    structure = best.model.structure
    betas = (i for group in structure.groups_of(output) for i in group.betas.get(j, ()))
    return any(structure.names[i] in best.hidden for i in betas)


def _polynomial_text(falling: np.ndarray) -> str:
    terms = []
    for power, value in zip(range(len(falling) - 1, -1, -1), falling, strict=True):
        variable = ("", "s")[power] if power < 2 else f"s^{power}"
        if value:
            terms.append(variable if value == 1 and power else f"{value:.5g} {variable}".strip())
    text = " + ".join(terms).replace("+ -", "- ") or "0"
    return f"({text})" if len(terms) > 1 else text


def model_tables(best: LeastSquares, result: Outcome, characteristics: Mapping[str, Interval]) -> list[Table]:
    """A table of gains, time constants, damping and delays, and one of coefficients, offsets and drifts.

    Each value has its proved range beside its statistical error. An empty table is left out.
    """
    structure = result.task.structure
    known = np.where(np.isin(structure.names, best.hidden), np.nan, best.model.values)
    quantities = dict(_characteristic_values(structure, known))
    errors = estimate_errors(best, structure, draw_models(best, structure)) | best.errors
    quantities |= {name: best.values[name] for name in result.delays}
    quantities |= dict.fromkeys(result.undetermined_delays, np.nan)
    values = _row_values(best, structure)
    coefficients = {name: values[name] for name in result.rows if name not in result.delays}
    proved = {} if result.status is Status.FALSIFIED else {**characteristics, **result.rows}

    def row(name: str, value: float) -> list[str]:
        ends = proved.get(name, UNPROVED)
        return [
            name,
            value_text(value),
            percent_text(np.abs(np.subtract(ends[:2], value)).max(), value),
            *cells(ends)[:2],
            percent_text(errors.get(name, np.nan), value),
        ]

    return [
        [[heading, *_COLUMNS], *(row(name, value) for name, value in listed.items())]
        for heading, listed in (("quantity", quantities), ("coefficient", coefficients))
        if listed
    ]


def parameter_table(result: Outcome, best: LeastSquares | None) -> Table:
    """Every row of the result with its proved and its inner ends, and its least-squares value if any."""
    falsified = result.status is Status.FALSIFIED
    table = interval_rows("parameter", dict.fromkeys(result.rows, UNPROVED) if falsified else result.rows)
    if falsified:
        table = [row[:1] for row in table] if best else []
    if best is None:
        return table
    values, errors = _row_values(best, result.task.structure), best.errors
    values |= dict.fromkeys(result.undetermined_delays, np.nan)
    return [[*table[0], "least squares", "statistical ±"]] + [
        [name, *ends, value_text(values[name]), percent_text(errors.get(name, np.nan), values[name])]
        for name, *ends in table[1:]
    ]


def _row_values(best: LeastSquares, structure: Structure) -> dict[str, float]:
    """The value of each row of a result; NaN if it is hidden."""
    values = dict(zip(structure.row_names, best.model.rows(structure).tolist(), strict=True))
    return values | dict.fromkeys(best.hidden, np.nan)


def value_text(value: float) -> str:
    """A value of the least-squares model."""
    return "undetermined" if np.isnan(value) else format_significant(value, 5)


def percent_text(size: float, value: float) -> str:
    """`size` as a percentage of `value`, rounded up."""
    if not (value and np.isfinite(size / value)):
        return "-"
    if (percent := 100 * size / abs(value)) < 99:
        return format_significant(percent, 2, ROUND_CEILING) + "%"
    return f"{np.ceil(percent):.0f}%" if percent < 1e4 else ">9999%"


def draw_models(best: LeastSquares, structure: Structure) -> np.ndarray:
    """The coefficients of random models from the estimate's distribution, with a row for each model."""
    moves = best.factor @ np.random.default_rng(0).standard_normal((best.factor.shape[1], _DRAWS))
    named = dict(zip(best.values, np.nan_to_num(moves), strict=True))
    steps = np.column_stack([named.get(name, np.zeros(_DRAWS)) for name in structure.names])
    return np.asarray(best.model.values + steps)


def measure_error(drawn: ArrayLike, value: float) -> float:
    """The 99 % error bar of a value, from what it is for each of `draw_models`."""
    return float(np.quantile(np.abs(np.subtract(drawn, value)), 0.99, method="lower"))


def estimate_errors(best: LeastSquares, structure: Structure, draws: np.ndarray) -> dict[str, float]:
    """The 99 % error bar of each characteristic of the least-squares model."""
    drawn = [dict(_characteristic_values(structure, values)) for values in draws]
    return {
        name: measure_error([own.get(name, np.inf) for own in drawn], value)
        for name, value in _characteristic_values(structure, best.model.values)
    }


def _characteristic_values(structure: Structure, values: np.ndarray) -> Iterator[tuple[str, float]]:
    """The gains and modes of the model with these coefficients, named as in `Result.characteristics`."""
    for group in structure.groups:
        alpha = values[group.alpha]
        channel = None if structure.common_denominator else next(iter(group.betas))
        for j, beta in group.betas.items() if alpha[0] else ():
            yield structure.label("dc_gain", group.output, j), float(values[beta[0]] / alpha[0])
        for mode in modes(alpha):
            yield structure.label(mode.name, group.output, channel), mode.value
