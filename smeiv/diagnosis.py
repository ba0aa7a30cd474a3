"""Why the data do not bound a model, with distant witnesses as the evidence."""

from dataclasses import dataclass, replace

import numpy as np

from momentsos.descent import Point

from .equation import Equation
from .fitting import OutputFit
from .priors import Constraints, Priors
from .simulation import least_squares, numerator_columns, start_columns
from .structure import Group, Structure
from .witnesses import Finder, Found

FAR = 1e5
"""A witness counts as evidence when a parameter is this many times its natural size."""


@dataclass(frozen=True, eq=False)
class Reason:
    """An explanation with advice, and the distant witnesses that bear it out."""

    text: str
    found: tuple[Found, ...] = ()


def hidden_by_input(equation: Equation, names: tuple[str, ...]) -> list[Reason]:
    """The coefficients that an input without any variation hides, and that no prior bounds."""
    constraints, reasons = equation.constraints, []
    loose = equation.invisible & constraints.free & np.isinf(constraints.upper - constraints.lower)
    for group in constraints.structure.groups_of(equation.output):
        for j, beta in group.betas.items():
            if listed := ", ".join(constraints.structure.names[i] for i in beta[loose[beta]]):
                if equation.bands.u[0, j] == 0:
                    cause, cure = "is always 0", "mark the channel as absent (order 0)"
                elif equation.has_offset:
                    cause, cure = "is constant, like the offset", "start at rest"
                else:
                    cause, cure = "is constant", "start at rest, raise the relative degree"
                reasons.append(
                    Reason(
                        f'The input "{names[j]}" {cause}, so the data say nothing of {listed}. '
                        f"Vary the input, {cure}, or give a range or a fixed value."
                    )
                )
    return reasons


def diagnose(finder: Finder, known: Found, names: tuple[str, ...], deadline: float) -> list[Reason]:
    """Look for feasible models that are arbitrarily far from a known one."""
    (equation,) = finder.equations
    with np.errstate(all="ignore"):
        reasons = _unexcited(finder, known, names)
        for group in equation.constraints.structure.groups_of(equation.output):
            reasons += _lower_order(finder, group, names, deadline)
    return reasons


def _unexcited(finder: Finder, known: Found, names: tuple[str, ...]) -> list[Reason]:
    """A combination of numerator coefficients whose response the initial state can cancel."""
    (equation,), witness = finder.equations, known.witness
    structure, bands, values = witness.model.structure, finder.bands, witness.model.values
    columns, owners = [], []
    for group in structure.groups_of(equation.output):
        for j, beta in group.betas.items():
            held = structure.intersample == "hold"
            responses = numerator_columns(values[group.alpha], len(beta), witness.u[:, j], bands.steps, held)
            usable = equation.constraints.free[beta] & ~equation.invisible[beta]
            columns, owners = [*columns, *responses.T[usable]], owners + [(i, j) for i in beta[usable]]
    if not columns:
        return []
    weights, start = (
        bands.weights[:, equation.output],
        start_columns(structure, equation.output, values, bands.steps),
    )
    sizes = np.linalg.norm(columns, axis=1) + 1e-300
    rest = (
        np.column_stack([c - start @ least_squares(start, c, weights) for c in columns])
        * weights[:, None]
        / sizes
    )
    if not np.isfinite(rest).all():
        return []
    direction = np.linalg.svd(rest, full_matrices=False)[2][-1]
    step, found = np.zeros_like(values), []
    step[[i for i, _ in owners]] = FAR * np.linalg.norm(witness.y[:, equation.output]) * direction / sizes
    for sign in (1, -1):
        moved = finder.begin(values + sign * step).values
        found += filter(None, [finder.found(Point(moved, known.point.noise, 1.0))])
    involved = sorted(
        {f'"{names[j]}"' for (_, j), share in zip(owners, direction, strict=True) if abs(share) > 0.01}
    )
    cause = (
        f"The input {involved[0]} excites"
        if len(involved) == 1
        else f"The inputs {' and '.join(involved)} excite"
    )
    text = (
        f"{cause} the system too little, as one sine does, or inputs that move together: numerators of any "
        "size fit. Use a richer input, raise the relative degree, or give ranges for the numerator."
    )
    return [Reason(text, tuple(found))] if found else []


def _lower_order(finder: Finder, group: Group, names: tuple[str, ...], deadline: float) -> list[Reason]:
    """A model with one pole less fits, so the missing pole can be as fast as one likes."""
    (equation,) = finder.equations
    structure, bands, m = equation.constraints.structure, finder.bands, equation.output
    lower = _reduced(structure, group)
    if lower is None:
        return []
    fits = OutputFit(lower, bands, m).best()
    stable = Priors(stable=equation.constraints.priors.stable)
    smaller = Finder([Equation.near(Constraints.of(stable, lower), bands, m, fits[0])])
    low = smaller.found(smaller.first(fits, deadline))
    if low is None:
        return []
    known, found = dict(zip(lower.names, low.witness.model.values, strict=True)), []
    for sign in (1, -1):
        pole = sign * FAR * 2 / bands.steps.mean()
        values = np.array([known.get(name, 0.0) for name in structure.names])
        values[group.alpha] = np.convolve(np.append(values[group.alpha[:-1]], 1.0), [pole, 1.0])[:-1]
        for beta in group.betas.values():
            values[beta] *= pole
        point = finder.begin(values)
        noise = point.noise.copy()
        noise[:, [0, *(1 + finder.noisy.index(j) for j in smaller.noisy)]] = low.point.noise
        found += filter(None, [finder.found(Point(point.values, noise, 1.0)) or finder.fitted(values)])
    inputs = " and ".join(f'"{names[j]}"' for j in group.betas)
    where = "" if structure.shape == (1, 1) else f" from {inputs} to output {m + 1}"
    text = (
        f"A model of order {group.order - 1}{where} fits within the bounds, so one pole can be arbitrarily fast, "
        "and the coefficients grow with it. Lower the order, or give a limit on pole speed."
    )
    return [Reason(text, tuple(found))] if found else []


def _reduced(structure: Structure, group: Group) -> Structure | None:
    """The structure with one pole less in this group, and the numerators that such a limit can have."""
    orders, degrees = np.array(structure.orders), np.array(structure.relative_degrees)
    place = group.output, list(group.betas)
    orders[place] -= 1
    # A held input cannot pass straight through a fast pole: it reaches the output one step late.
    degrees[place] = np.maximum(degrees[place] - 1, structure.intersample == "hold")
    if not orders[group.output].any():
        return None
    return replace(
        structure,
        orders=tuple(map(tuple, orders.tolist())),
        relative_degrees=tuple(map(tuple, degrees.tolist())),
    )
