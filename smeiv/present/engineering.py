"""A result as an engineer reads it: transfer functions in numbers, and what they mean in time."""

from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING

import numpy as np

from momentsos.display import significant

from ..estimation.least_squares import LeastSquares
from ..model.interval import Interval
from ..model.modes import modes
from ..model.structure import Structure
from ..search.outcome.outcome import Outcome, Status
from ..tables import cells

_DRAWS = 400
EXPLANATION = (
    "The values are those of the least-squares model. Each proved ± reaches both ends of the interval. "
    "The statistical ± is a 99% error bar that allows for correlated residuals, and is not proved. Times are "
    "in the record's unit (seconds, if its file names a unit), and frequencies in radians per that unit."
)


def transfer_functions(result: Outcome) -> list[str]:
    """A line for each channel of the least-squares model, and one for each output's FIT."""
    if (best := result.least_squares) is None:
        return []
    record, model, lines = result.task.record, best.model, []
    for m, name in enumerate(record.output_names):
        for j in np.flatnonzero(model.structure.orders[m]).tolist():
            top, bottom = (_polynomial(part) for part in model.transfer_function(m, j))
            top = "(undetermined)" if _is_hidden(best, m, j) else top
            delay = f" exp(-{model.delays[j]:.4g} s)" * bool(model.delays[j])
            lines.append(f"{name} / {record.input_names[j]} = {top}{delay} / {bottom}")
        if np.isfinite(best.fit[m]):
            lines.append(f"FIT of {name}: {best.fit[m]:.1%}")
    return lines


def _is_hidden(best: LeastSquares, output: int, j: int) -> bool:
    structure = best.model.structure
    betas = (i for group in structure.groups_of(output) for i in group.betas.get(j, ()))
    return any(structure.names[i] in best.hidden for i in betas)


def _polynomial(falling: np.ndarray) -> str:
    terms = []
    for power, value in zip(range(len(falling) - 1, -1, -1), falling, strict=True):
        variable = ("", "s")[power] if power < 2 else f"s^{power}"
        terms += [variable if value == 1 and power else f"{value:.5g} {variable}".strip()] * bool(value)
    text = " + ".join(terms).replace("+ -", "- ") or "0"
    return f"({text})" if len(terms) > 1 else text


def quantity_rows(result: Outcome, derived: Mapping[str, Interval]) -> list[list[str]]:
    """A table of gains, time constants, damping and delays. `derived` holds the proved ranges."""
    if (best := result.least_squares) is None:
        return []
    structure = result.task.structure
    values = dict(_quantities(structure, _known(best, structure)))
    draws = [dict(_quantities(structure, x)) for x in _drawn(best, structure)]
    errors = {
        name: np.quantile([abs(draw.get(name, np.inf) - x) for draw in draws], 0.99, method="lower")
        for name, x in values.items()
    }
    values |= {name: best.values[name] for name in result.delays}
    proved = {**derived, **result.delays}
    for j, name in zip(structure.unknown_delays, result.delays, strict=True):
        if j in result.settings.get("weak_inputs", ()):  # Its range was assumed, and not found.
            values[name], proved[name] = np.nan, Interval(np.nan, np.nan)
    return _rows("quantity", values, errors | best.errors, proved, result)


def coefficient_rows(result: Outcome) -> list[list[str]]:
    """The same table for the coefficients, offsets and drifts."""
    if (best := result.least_squares) is None:
        return []
    structure = result.task.structure
    every = dict(zip(structure.row_names, best.model.rows(structure).tolist(), strict=True))
    every |= dict.fromkeys(best.hidden, np.nan)
    values = {name: every[name] for name in result.rows if name not in result.delays}
    return _rows("coefficient", values, best.errors, result.rows, result)


def _rows(
    heading: str,
    values: Mapping[str, float],
    errors: Mapping[str, float],
    proved: Mapping[str, Interval],
    result: Outcome,
) -> list[list[str]]:
    rows = [[heading, "value", "proved ±", "proved lower", "proved upper", "statistical ±"]]
    for name, value in values.items():
        ends = (
            Interval(np.nan, np.nan)
            if result.status is Status.FALSIFIED
            else proved.get(name, Interval(np.nan, np.nan))
        )
        reach = np.abs(np.subtract(ends[:2], value)).max()
        rows.append(
            [
                name,
                "undetermined" if np.isnan(value) else significant(value, 5),
                _share(reach, value),
                *cells(ends)[:2],
                _share(errors.get(name, np.nan), value),
            ]
        )
    return rows


def _share(size: float, value: float) -> str:
    if not (value and np.isfinite(size / value)):
        return "-"
    return (
        significant(percent, 2, ROUND_CEILING) + "%"
        if (percent := 100 * size / abs(value)) < 99
        else f"{np.ceil(percent):.0f}%"
        if percent < 1e4
        else ">9999%"
    )


def _known(best: LeastSquares, structure: Structure) -> np.ndarray:
    """The coefficients, with NaN for those that the input hides."""
    return np.where(np.isin(structure.names, best.hidden), np.nan, best.model.values)


def _drawn(best: LeastSquares, structure: Structure) -> np.ndarray:
    """Coefficients from the distribution of the estimate."""
    moves = best.factor @ np.random.default_rng(0).standard_normal((best.factor.shape[1], _DRAWS))
    named = dict(zip(best.values, np.nan_to_num(moves), strict=True))
    return np.asarray(
        best.model.values + np.column_stack([named.get(name, np.zeros(_DRAWS)) for name in structure.names])
    )


def _quantities(structure: Structure, values: np.ndarray) -> Iterator[tuple[str, float]]:
    """Those of one model, under the names of `Result.characteristics` as far as it has them."""
    for group in structure.groups:
        alpha, channel = (
            values[group.alpha],
            None if structure.common_denominator else next(iter(group.betas)),
        )
        for j, beta in group.betas.items() if alpha[0] else ():
            yield structure.label("dc_gain", group.output, j), float(values[beta[0]] / alpha[0])
        for mode in modes(alpha):
            yield structure.label(mode.name, group.output, channel), mode.value
