"""Why the data do not bound a model, with distant witnesses as the evidence."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from momentsos import clock
from momentsos.local import Point

from ...equations.equation import Equation
from ...estimation.fitter import Fitter
from ...estimation.srivc import fit_tustin_models
from ...estimation.windows import cut_windows
from ...model.bands import Bands
from ...model.constraints import Constraints
from ...model.priors import Priors
from ...model.simulation.linear import least_squares
from ...model.simulation.model import Witness
from ...model.simulation.response import tustin_parts
from ...model.simulation.tustin import numerator_columns
from ...model.structure import Group, Structure
from ...wording import Note
from .finder import Finder, Found
from .remoteness import FAR, mark_distant, natural_sizes

_CLEARLY_WORSE = 1.5  # A ratio of squared errors that one spare pole does not reach by fitting noise.
_MOST_SQUARE = 2  # A model within the bounds has a mean square of noise up to 1, and its fit little more.
_LONG = 20_000  # Samples. From so many on, a fit to a window costs little beside one to the whole record.


@dataclass(frozen=True, eq=False)
class Reason:
    """An explanation with advice, and the distant witnesses that bear it out.

    `parameters` are the places of those that it shows to have an infinite end.
    """

    note: Note
    parameters: np.ndarray
    found: tuple[Found, ...] = ()


def shows_unbounded(reasons: Iterable[Reason], outer: np.ndarray) -> bool:
    """Whether one of the reasons is about a parameter whose interval is indeed infinite."""
    return any(np.isinf(outer[reason.parameters]).any() for reason in reasons)


def support_reason(note: Note, finder: Finder, found: Iterable[Found | None]) -> list[Reason]:
    """Make a reason of the note, if any witness is distant. Priors can pull one back to an ordinary size."""
    structure = finder.constraints.structure
    marks = {one: mark_distant(structure, finder.bands, one.witness.model.values) for one in found if one}
    kept = tuple(one for one, mark in marks.items() if mark.any())
    return [Reason(note, np.flatnonzero(np.any(list(marks.values()), axis=0)), kept)] if kept else []


def channel_values(structure: Structure, group: Group, names: tuple[str, ...]) -> dict[str, Any]:
    """The values of a note that say which channels have a denominator; none if there is only one."""
    inputs = tuple(names[j] for j in group.betas)
    return {} if structure.shape == (1, 1) else {"inputs": inputs, "output_number": group.output + 1}


def explain_hidden(equation: Equation, names: tuple[str, ...]) -> list[Reason]:
    """Name the coefficients that an input without any variation hides, and that no prior bounds."""
    constraints, reasons = equation.constraints, []
    loose = equation.invisible & constraints.free & np.isinf(constraints.upper - constraints.lower)
    for group in constraints.structure.groups_of(equation.output):
        for j, beta in group.betas.items():
            if listed := tuple(constraints.structure.names[i] for i in beta[loose[beta]]):
                if equation.bands.u[0, j] == 0:
                    kind = "zero_input"
                else:
                    kind = "input_like_offset" if equation.has_constant else "constant_input"
                reasons.append(Reason(Note.of(kind, input=names[j], parameters=listed), beta[loose[beta]]))
    return reasons


def diagnose(finder: Finder, known: Found | None, names: tuple[str, ...], deadline: float) -> list[Reason]:
    """Look for feasible models that are arbitrarily far away."""
    (equation,) = finder.equations
    if finder.bands.correction is not None:  # It is made only for a set whose witnesses stay near.
        return []
    with np.errstate(all="ignore"):
        reasons = [] if known is None else _explain_unexcited(finder, known, names)
        reasons = reasons or _explain_input_in_noise(finder, names, deadline)
        for group in equation.constraints.structure.groups_of(equation.output):
            reasons += _explain_lower_order(finder, group, names, deadline)
    return reasons


def _confirm_with_noise(finder: Finder, values: np.ndarray, noise: np.ndarray) -> Found | None:
    """Try these parameters with the noise of another model, which should explain the data equally well."""
    return finder.confirm_point(Point(finder.begin(values).values, noise, 1.0))


def _explain_unexcited(finder: Finder, known: Found, names: tuple[str, ...]) -> list[Reason]:
    """Look for a combination of numerator coefficients whose response the initial state can cancel."""
    if (weakest := _find_weakest_step(finder, known.witness)) is None:
        return []
    (step, inputs), values = weakest, known.witness.model.values
    found = [_confirm_with_noise(finder, values + sign * step, known.point.noise) for sign in (1, -1)]
    return support_reason(_note_weak_input(finder, inputs, names), finder, found)


def _find_weakest_step(finder: Finder, witness: Witness) -> tuple[np.ndarray, list[int]] | None:
    """A long step in the numerators that changes the response least, and the inputs that it involves."""
    (equation,) = finder.equations
    structure, bands, values = witness.model.structure, finder.bands, witness.model.values
    columns: list[np.ndarray] = []
    owners: list[tuple[int, int]] = []
    for group in structure.groups_of(equation.output):
        for j, beta in group.betas.items():
            held = structure.intersample == "hold"
            responses = numerator_columns(
                values[group.alpha], len(beta), witness.u[:, j], bands.steps, held, bands.first
            )
            usable = equation.constraints.free[beta] & ~equation.invisible[beta]
            columns, owners = [*columns, *responses.T[usable]], owners + [(i, j) for i in beta[usable]]
    if not columns:
        return None
    weights = bands.weights[:, equation.output]
    start = np.hstack(tustin_parts(structure, equation.output, values, bands)[1:])
    sizes = np.linalg.norm(columns, axis=1) + 1e-300
    rest = (
        np.column_stack([(c - start @ least_squares(start, c, weights)) * weights for c in columns]) / sizes
    )
    if not np.isfinite(rest).all():
        return None
    direction = np.linalg.svd(rest, full_matrices=False)[2][-1]
    step = np.zeros_like(values)
    step[[i for i, _ in owners]] = direction / sizes
    step *= FAR / np.abs(step / natural_sizes(structure, bands, values)).max()
    return step, sorted({j for (_, j), share in zip(owners, direction, strict=True) if abs(share) > 0.01})


def _note_weak_input(finder: Finder, inputs: list[int], names: tuple[str, ...]) -> Note:
    structure = finder.constraints.structure
    if structure.at_rest and structure.offset and len(inputs) == 1 and not np.ptp(finder.bands.u[:, inputs]):
        return Note.of("step_like_offset", input=names[inputs[0]])
    return Note.of("unexcited", inputs=tuple(sorted(names[j] for j in inputs)))


def _explain_input_in_noise(finder: Finder, names: tuple[str, ...], deadline: float) -> list[Reason]:
    """Look for inputs whose noise bounds admit a constant, and a model that fits with that constant."""
    (equation,), bands = finder.equations, finder.bands
    low, high = (bands.u - bands.u_radius).max(axis=0), (bands.u + bands.u_radius).min(axis=0)
    flat = (low < high) & np.isin(np.arange(len(low)), equation.noisy)
    level = np.where(low * high < 0, 0.0, (low + high) / 2)
    still = replace(bands, u=np.where(flat, level, bands.u), u_radius=np.where(flat, 0.0, bands.u_radius))
    simple = replace(equation, bands=still)
    hidden = simple.invisible & ~equation.invisible & equation.constraints.free
    if not hidden.any():
        return []
    smaller, structure = Finder([simple]), equation.constraints.structure
    known = smaller.confirm_point(
        smaller.find_centre(fit_tustin_models(structure, still, equation.output), deadline)
    )
    if known is None:
        return []
    witness, model = known.witness, known.witness.model
    step = FAR * hidden * natural_sizes(structure, bands, model.values)
    moved = (replace(witness, model=replace(model, values=model.values + sign * step)) for sign in (1, -1))
    found = [finder.confirm_point(finder.adopt(one).point) for one in moved]
    note = Note.of("input_within_noise", inputs=tuple(names[j] for j in np.flatnonzero(flat)))
    return support_reason(note, finder, found)


@dataclass(frozen=True, eq=False)
class _LowerOrder:
    """The structure with a lower order for one group, and its fits. An output without a channel has none."""

    order: int
    structure: Structure
    bands: Bands
    output: int

    @staticmethod
    def of(finder: Finder, group: Group, order: int) -> "_LowerOrder | None":
        lower = _lower_structure(finder.constraints.structure, group, order)
        return None if lower is None else _LowerOrder(order, lower, finder.bands, group.output)

    @cached_property
    def fits(self) -> list[np.ndarray]:
        has_channel = any(self.structure.orders[self.output])
        return fit_tustin_models(self.structure, self.bands, self.output) if has_channel else []

    def finder(self, priors: Priors | None) -> Finder:
        constraints = Constraints.of(priors, self.structure)
        return Finder([Equation.near(constraints, self.bands, self.output, self.fits[0])])

    def might_fit(self) -> bool:
        """A model of a long record fits each window of it too, and one window mostly rules the order out."""
        if len(self.bands) > _LONG:
            window, begins = next(cut_windows(self.bands, self.output))
            structure = replace(self.structure, at_rest=begins and self.structure.at_rest)
            if not replace(self, structure=structure, bands=window).might_fit():
                return False
        return not (self.fits and np.mean(self.finder(None).begin(self.fits[0]).noise ** 2) > _MOST_SQUARE)


def _explain_lower_order(
    finder: Finder, group: Group, names: tuple[str, ...], deadline: float
) -> list[Reason]:
    """Look for a model with fewer poles that fits. A further pole can then be as fast as one likes."""
    where = channel_values(finder.constraints.structure, group, names)
    candidates = (_LowerOrder.of(finder, group, order) for order in reversed(range(group.order)))
    for lower in reversed(list(filter(None, takewhile(lambda x: x and x.might_fit(), candidates)))):
        if clock.now() < deadline and (found := _fit_with_fast_pole(finder, group, lower, deadline)):
            by_error = _needs_the_error(finder, group, lower, deadline)
            note = Note.of("lower_order_by_error" if by_error else "lower_order", order=lower.order, **where)
            if reasons := support_reason(note, finder, found):
                return reasons
    return []


def _needs_the_error(finder: Finder, group: Group, lower: _LowerOrder, deadline: float) -> bool:
    """Whether this lower order fits only thanks to the discretization error, and worse than the given one."""
    (equation,), bands, m = finder.equations, finder.bands, group.output
    exact = bands.with_error(np.zeros(1))
    if not bands.y_error[:, m].any() or _fit_with_fast_pole(
        Finder([replace(equation, bands=exact)]), group, lower, deadline
    ):
        return False
    if not lower.fits:
        return True
    assert equation.estimate is not None
    worse = Fitter.tustin(lower.structure, exact, m).minimize(lower.fits[0]).error
    better = Fitter.tustin(equation.constraints.structure, exact, m).minimize(equation.estimate).error
    return worse > _CLEARLY_WORSE * better


def _fit_with_fast_pole(finder: Finder, group: Group, lower: _LowerOrder, deadline: float) -> list[Found]:
    """Fit this order, and make up the rest with one very fast pole and poles that zeros cancel."""
    (equation,) = finder.equations
    structure, bands, m = equation.constraints.structure, finder.bands, equation.output
    order, spare = lower.order, group.order - lower.order - 1
    noise, known = np.zeros(finder.descent.loose.shape), {}
    if lower.fits:
        smaller = lower.finder(Priors(stable=equation.constraints.priors.stable))
        if (low := smaller.confirm_point(smaller.find_centre(lower.fits, deadline))) is None:
            return []
        known = dict(zip(lower.structure.names, low.witness.model.values, strict=True))
        noise[:, [0, *(1 + finder.noisy.index(j) for j in smaller.noisy)]] = low.point.noise
    cancelled = np.atleast_1d(np.poly(np.full(spare, -equation.rate)))[::-1]
    found: list[Found] = []
    for sign in (1, -1):
        pole = sign * FAR * 2 / bands.steps.mean()
        values = np.array([known.get(name, 0.0) for name in structure.names])
        denominator = np.convolve(np.append(values[group.alpha[:order]], 1.0), cancelled)
        values[group.alpha] = np.convolve(denominator, [pole, 1.0])[:-1]
        for beta in group.betas.values():
            values[beta] = pole * np.convolve(values[beta], cancelled)[: len(beta)]
        if not order:
            values = Fitter.tustin(structure, bands, m).project(values).values
        found += filter(None, [_confirm_with_noise(finder, values, noise) or finder.fit_noise(values)])
    return found


def _lower_structure(structure: Structure, group: Group, order: int) -> Structure | None:
    """The structure with this order for a group, and the numerators that one fast pole leaves possible."""
    orders, degrees = np.array(structure.orders), np.array(structure.relative_degrees)
    place = group.output, list(group.betas)
    orders[place] = order
    # A held input cannot pass straight through a fast pole: it reaches the output one step late.
    degrees[place] = np.maximum(degrees[place] - 1, structure.intersample == "hold")
    if (degrees[place] > order).any() and order:
        return None
    return replace(
        structure,
        orders=tuple(map(tuple, orders.tolist())),
        relative_degrees=tuple(map(tuple, degrees.tolist())),
    )
