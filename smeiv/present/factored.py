"""The least-squares model in factors, such as K·e^(−Ls)/((τ₁s + 1)(τ₂s + 1)), with a row for each symbol."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..estimation.least_squares import LeastSquares
from ..model.interval import Interval
from ..model.modes import Mode, modes
from ..model.structure import Group
from ..search.outcome.outcome import Outcome, Status
from ..tables import cells
from .engineering import (
    UNPROVED,
    Table,
    draw_models,
    estimate_errors,
    measure_error,
    percent_text,
    value_text,
)

RatioBounder = Callable[[str, str], Interval]
"""Gives the proved range of one coefficient over another, by their names. Either may be "1"."""

_HEADINGS = ["quantity", "value", "proved lower", "proved upper", "proved ±", "statistical ±", "gap"]
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEADING = -1  # In the place of a position: the denominator's leading coefficient, which is 1.


@dataclass(frozen=True)
class Quantity:
    """A row of the table. It has no `symbol` if the formula does not use it, and NaN for what is unknown."""

    symbol: str
    name: str
    value: float
    proved: Interval = UNPROVED
    error: float = np.nan

    def cells(self) -> list[str]:
        """One for each of the table's headings."""
        lower, upper, *_, gap = cells(self.proved)
        reach = np.abs(np.subtract(self.proved[:2], self.value)).max()
        return [
            f"{self.symbol}: {self.name}" if self.symbol else self.name,
            value_text(self.value) if self.symbol or np.isfinite(self.value) else "-",
            lower,
            upper,
            percent_text(reach, self.value),
            percent_text(self.error, self.value),
            gap,
        ]


@dataclass(frozen=True)
class Fraction:
    """The factors above and below the bar, and the exponent of the delay's factor, which may be empty."""

    above: list[str]
    exponent: str
    below: list[str]


@dataclass(frozen=True)
class Formula:
    """One channel, in symbols and in numbers."""

    output: str
    input: str
    symbols: Fraction
    numbers: Fraction


@dataclass(frozen=True)
class FactoredModel:
    """The channels that share a denominator, and the table of their symbols."""

    formulas: list[Formula]
    table: Table


def factor_model(
    result: Outcome, best: LeastSquares, characteristics: Mapping[str, Interval], bound_ratio: RatioBounder
) -> list[FactoredModel]:
    """Write each denominator's channels. Each of the proved `characteristics` gets a row in one table."""
    draws = draw_models(best, result.task.structure)
    errors = estimate_errors(best, result.task.structure, draws)
    return [
        _Writer(result, best, group, characteristics, bound_ratio, draws, errors).write_group()
        for group in result.task.structure.groups
    ]


@dataclass
class _Writer:
    """Writes factors as format strings, with a field for each symbol, and collects the symbols' rows."""

    result: Outcome
    best: LeastSquares
    group: Group
    characteristics: Mapping[str, Interval]
    bound_ratio: RatioBounder
    draws: np.ndarray
    errors: Mapping[str, float]
    rows: list[Quantity] = field(default_factory=list)
    used: set[str] = field(default_factory=set)  # The characteristics that have a row.

    def write_group(self) -> FactoredModel:
        record, alpha = self.result.task.record, [*self.group.alpha.tolist(), _LEADING]
        near_integrator = self._may_integrate()
        lowest = 1 if near_integrator else self._count_zero_roots(alpha)
        numerators = {j: self._write_numerator(j, alpha[lowest]) for j in self.group.betas}
        if near_integrator:
            inner = "".join(self._write_polynomial(alpha[1:], "τ", "", "pole"))
            leak = self._add_ratio("a", "0 for an integrator", alpha[0], alpha[1])
            below = [f"s{inner} + {leak}"]
        else:
            below = [*_write_power(lowest), *self._write_poles(alpha[lowest:])]
        exponents = {j: self._write_delay(j) for j in self.group.betas}
        self._add_other_characteristics()
        symbols = {row.symbol: row.symbol for row in self.rows}
        numbers = symbols | {
            row.symbol: _write_number(row.value) for row in self.rows if np.isfinite(row.value)
        }
        formulas = [
            Formula(
                record.output_names[self.group.output],
                record.input_names[j],
                *(_fill_in(Fraction(above, exponents[j], below), own) for own in (symbols, numbers)),
            )
            for j, above in numerators.items()
        ]
        return FactoredModel(formulas, [_HEADINGS, *(row.cells() for row in self.rows)])

    @property
    def _values(self) -> np.ndarray:
        return np.append(self.best.model.values, 1.0)

    @property
    def _names(self) -> list[str]:
        return [*self.result.task.structure.names, "1"]

    def _label(self, name: str) -> str:
        """The name of a characteristic of this denominator."""
        structure = self.result.task.structure
        channel = None if structure.common_denominator else next(iter(self.group.betas))
        return structure.label(name, self.group.output, channel)

    def _input_mark(self, j: int) -> str:
        return _subscript(j + 1) if len(self.group.betas) > 1 else ""

    def _count_zero_roots(self, positions: list[int]) -> int:
        return int(np.argmax(self._values[positions] != 0))

    def _may_integrate(self) -> bool:
        """Whether α₀ lies in a finite range around 0, so that gain and slowest time constant have none."""
        low, high = self.result.outer[self.group.alpha[0]]
        first, second = self._values[[*self.group.alpha, _LEADING]][:2]
        return bool(-np.inf < low <= 0 <= high < np.inf and first and second)

    def _add(self, quantity: Quantity) -> str:
        """Give the quantity a row, and return its field."""
        self.rows.append(quantity)
        return f"{{{quantity.symbol}}}"

    def _add_characteristic(self, symbol: str, label: str, value: float, remark: str = "") -> str:
        self.used.add(label)
        proved, error = self.characteristics.get(label, UNPROVED), self.errors.get(label, np.nan)
        return self._add(Quantity(symbol, label + remark, value, proved, error))

    def _add_ratio(self, symbol: str, meaning: str, top: int, bottom: int) -> str:
        """The row is named after its ratio of two coefficients, because that is what is proved."""
        above, below = self._names[top], self._names[bottom]
        value = float(self._values[top] / self._values[bottom])
        draws = np.column_stack([self.draws, np.ones(len(self.draws))])
        error = measure_error(draws[:, top] / draws[:, bottom], value)
        proved = UNPROVED if self.result.status is Status.FALSIFIED else self.bound_ratio(above, below)
        ratio = above if bottom == _LEADING else f"{above}/{below}"
        return self._add(Quantity(symbol, f"{ratio} ({meaning})", value, proved, error))

    def _write_numerator(self, j: int, scale: int) -> list[str]:
        """The gain and the zeros. `scale` is the position of the coefficient that divides them."""
        beta, mark = self.group.betas[j].tolist(), self._input_mark(j)
        hidden = [self._names[i] in self.best.hidden for i in beta]
        if hidden[0]:
            return [self._add(Quantity(f"N{mark}(s)", "numerator", np.nan))]
        lowest = self._count_zero_roots(beta)
        label = self.result.task.structure.label("dc_gain", self.group.output, j)
        if lowest == 0 and scale == self.group.alpha[0]:
            gain = self._add_characteristic(f"K{mark}", label, self._values[beta[0]] / self._values[scale])
        else:
            gain = self._add_ratio(f"K{mark}", "gain", beta[lowest], scale)
        if any(hidden):
            return [gain, self._add(Quantity(f"N{mark}(s)", "factor of the zeros", np.nan))]
        kept = beta[lowest : lowest + max(len(np.trim_zeros(self._values[beta])), 1)]
        return [gain, *_write_power(lowest), *self._write_polynomial(kept, f"T{mark}", f"z{mark}", "zero")]

    def _write_polynomial(self, positions: list[int], letter: str, mark: str, root: str) -> list[str]:
        """Factor these coefficients over the first. Beyond degree 1, the factors have no proved ranges."""
        if len(positions) == 2:
            side = _name_side(self._values[positions[1]] / self._values[positions[0]], root)
            return [f"({self._add_ratio(letter, side, positions[1], positions[0])}s + 1)"]
        values = self._values[positions]
        found = list(modes(values[:-1] / values[-1]))
        real = [mode for mode in found if mode.kind == "time_constant"]

        def add(symbol: str, mode: Mode) -> str:
            side = _name_side(mode.value, root)
            return self._add(Quantity(symbol, f"{mode.kind.replace('_', ' ')} ({side})", mode.value))

        return list(_write_modes(real if len(real) == len(values) - 1 else found, letter, mark, add))

    def _write_poles(self, positions: list[int]) -> list[str]:
        """Factor the denominator, of which `positions` leaves out the integrators."""
        found = list(modes(self._values[self.group.alpha]))
        proved = [mode.kind for mode in found if self._label(mode.name) in self.characteristics]
        if len(positions) == 2 and not proved:
            return self._write_polynomial(positions, "τ", "", "pole")
        real = [mode for mode in found if mode.kind == "time_constant"]
        if len(real) == len(positions) - 1 < len(found):
            # Two real poles are also a pair. That form is taken if only its quantities have proved ranges.
            as_pair = "damping" in proved and "time_constant" not in proved
            found = [mode for mode in found if (mode in real) != as_pair]

        def add(symbol: str, mode: Mode) -> str:
            remark = " (unstable pole)" * (mode.value < 0)
            return self._add_characteristic(symbol, self._label(mode.name), mode.value, remark)

        return list(_write_modes(found, "τ", "", add))

    def _write_delay(self, j: int) -> str:
        structure, symbol = self.result.task.structure, f"L{self._input_mark(j)}"
        value = self.best.model.delays[j]
        if j not in structure.unknown_delays:
            return f"−{self._add(Quantity(symbol, 'delay (assumed)', value))}s" if value else ""
        name = structure.row_names[structure.row_of("delay", None, j)]
        if name in self.result.undetermined_delays:
            return f"−{self._add(Quantity(symbol, name, np.nan))}s"
        proved = UNPROVED if self.result.status is Status.FALSIFIED else self.result.delays[name]
        return f"−{self._add(Quantity(symbol, name, value, proved, self.best.errors[name]))}s"

    def _add_other_characteristics(self) -> None:
        """List what is proved of these channels, although their formulas have no symbol for it."""
        label, output = self.result.task.structure.label, self.group.output
        values = {self._label(mode.name): mode.value for mode in modes(self._values[self.group.alpha])}
        gains = {label("dc_gain", output, j): beta[0] for j, beta in self.group.betas.items()}
        for name, beta in gains.items():
            if self._values[self.group.alpha[0]] and self._names[beta] not in self.best.hidden:
                values[name] = self._values[beta] / self._values[self.group.alpha[0]]
        for name in self.characteristics:
            if name not in self.used and (name in gains or name == self._label(name.partition("[")[0])):
                self._add_characteristic("", name, values.get(name, np.nan))


def _write_modes(found: list[Mode], letter: str, mark: str, add: Callable[[str, Mode], str]) -> Iterator[str]:
    """Yield a factor for each real root and each pair. `add` gives a symbol its row and returns its field."""
    real, frequencies, dampings = (
        [mode for mode in found if mode.kind == kind]
        for kind in ("time_constant", "natural_frequency", "damping")
    )
    for i, mode in enumerate(real, 1):
        yield f"({add(letter + _subscript(i) * (len(real) > 1), mode)}s + 1)"
    for i, (frequency, damping) in enumerate(zip(frequencies, dampings, strict=True), 1):
        index = mark + _subscript(i) * (len(frequencies) > 1)
        omega, zeta = add(f"ω{index}", frequency), add(f"ζ{index}", damping)
        yield f"(s²/{omega}² + 2·{zeta}s/{omega} + 1)"


def _name_side(value: float, root: str) -> str:
    """A negative time constant or damping belongs to a root in the right half-plane."""
    return root if value >= 0 else {"pole": "unstable pole", "zero": "right half-plane zero"}[root]


def _write_power(power: int) -> list[str]:
    return ["s" + str(power).translate(_SUPERSCRIPTS) * (power > 1)] if power else []


def _write_number(value: float) -> str:
    """With a power of ten where one is needed, since the e of a formula is that of its delay."""
    digits, _, power = f"{value:.4g}".partition("e")
    return f"({digits}·10{str(int(power)).translate(_SUPERSCRIPTS)})" if power else digits


def _subscript(number: int) -> str:
    return str(number).translate(_SUBSCRIPTS)


def _fill_in(fraction: Fraction, texts: Mapping[str, str]) -> Fraction:
    def fill(factor: str) -> str:
        filled = factor.format_map(texts).replace("+ -", "− ").replace("+ 2·-", "− 2·").replace("-", "−")
        return filled.replace("2·ζ", "2ζ")

    below = list(map(fill, fraction.below))
    if len(below) == 1 and below[0].startswith("("):
        below = [below[0][1:-1]]
    exponent = fill(fraction.exponent)
    return Fraction(list(map(fill, fraction.above)), "" if exponent == "−0s" else exponent, below)
