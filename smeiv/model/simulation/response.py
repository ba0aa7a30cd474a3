"""The Tustin response of a model at the samples of some bands, after the correction that they hold."""

from collections.abc import Sequence

import numpy as np

from ..bands import Bands
from ..structure import Group, Structure
from .linear import Parts, least_squares
from .model import Model, Witness
from .tustin import TustinResponse


def tustin_parts(
    structure: Structure, output: int, values: np.ndarray, bands: Bands, u: np.ndarray | None = None
) -> Parts:
    """The `Parts` of one output, for the input `u` or else that of the bands."""
    structure, values = bands.tustin(structure, values)
    return TustinResponse(structure, bands, u).parts(structure, output, values)


def distinct_levels(structure: Structure, output: int, values: np.ndarray) -> np.ndarray:
    """Which of `Model.levels` have an effect that no earlier one has.

    An input offset acts like the power of time that is its channel's number of integrators.
    """
    marks = [True] * (structure.offset + structure.drift)
    seen = set(range(len(marks)))
    for group in structure.groups_of(output) if structure.input_offset else ():
        for beta in group.betas.values():
            marks.append(bool(values[beta[0]]) and _integrators(group, values) not in seen)
            seen |= {_integrators(group, values)} if marks[-1] else set()
    return np.array(marks, bool)


def matched_response(
    structure: Structure,
    output: int,
    values: np.ndarray,
    bands: Bands,
    u: np.ndarray | None = None,
    target: np.ndarray | None = None,
    weights: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit one output's initial states and levels to `target`. Return the response, the states and the levels.

    The input, the target and the weights are those of the bands unless they are given.
    """
    target = bands.y[:, output] if target is None else target
    weights = bands.weights[:, output] if weights is None else weights
    with np.errstate(all="ignore"):
        parts = tustin_parts(structure, output, values, bands, u)
        return matched_parts(parts, distinct_levels(structure, output, values), target, weights)


def matched_parts(
    parts: Parts, distinct: np.ndarray, target: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `matched_response`, for given parts. Only the levels that `distinct` marks are fitted."""
    forced, states, levels = parts
    columns = np.hstack([states, levels * distinct])
    start = least_squares(columns, target - forced, weights)
    return forced + columns @ start, start[: states.shape[1]], start[states.shape[1] :]


def matched_witness(
    structure: Structure, values: np.ndarray, bands: Bands, outputs: Sequence[int] | None = None
) -> Witness:
    """The model with these coefficients that follows the bands best. Whether it fits is not tested."""
    nothing = np.zeros(len(bands)), np.zeros(0), np.zeros(0)
    y, states, levels = zip(
        *(
            matched_response(structure, m, values, bands) if outputs is None or m in outputs else nothing
            for m in range(structure.shape[0])
        ),
        strict=True,
    )
    model = Model.with_levels(structure.with_delays(bands.delays), values, levels)
    return Witness(model, bands.u, np.column_stack(y), states)


def simulated_witness(
    model: Model, u: np.ndarray, bands: Bands, initial_states: tuple[np.ndarray, ...]
) -> Witness:
    """A model with its Tustin response to `u` from these states. Whether it fits is not tested."""
    structure, values, outputs = model.structure, model.values, []
    with np.errstate(all="ignore"):
        for m, states in enumerate(initial_states):
            forced, *columns = tustin_parts(structure, m, values, bands, u)
            outputs.append(forced + np.hstack(columns) @ np.append(states, model.levels(m)))
    return Witness(model, u, np.column_stack(outputs), initial_states)


def _integrators(group: Group, values: np.ndarray) -> int:
    return int(np.argmax(np.append(values[group.alpha], 1.0) != 0))
