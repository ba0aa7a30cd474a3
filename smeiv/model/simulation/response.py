"""The Tustin response of a model at the samples of some bands, after the correction that they hold."""

from collections.abc import Sequence

import numpy as np

from ..bands import Bands
from ..structure import Group, Structure
from .model import Model, Witness
from .tustin import filtered, free_responses, least_squares, numerator_columns


def forced_response(
    structure: Structure, output: int, values: np.ndarray, u: np.ndarray, bands: Bands
) -> np.ndarray:
    """One output for the input `u`, with each experiment from rest."""
    (structure, values), out = bands.tustin(structure, values), np.zeros(len(u))
    held = structure.intersample == "hold"
    for group in structure.groups_of(output):
        for j, beta in group.betas.items():
            columns = numerator_columns(
                values[group.alpha], len(beta), u[:, j], bands.steps, held, bands.first
            )
            out += columns @ values[beta]
    return out


def state_columns(structure: Structure, output: int, values: np.ndarray, bands: Bands) -> np.ndarray:
    """The responses of one output to each unknown initial state, group by group."""
    structure, values = bands.tustin(structure, values)
    groups = [] if structure.at_rest else structure.groups_of(output)
    columns = [free_responses(values[group.alpha], bands.steps, bands.first) for group in groups]
    return np.hstack([np.zeros((len(bands), 0)), *columns])


def level_columns(structure: Structure, output: int, values: np.ndarray, bands: Bands) -> np.ndarray:
    """The responses of one output to each of `Model.levels`.

    The initial state is unknown wherever there is an input offset, and absorbs all of its effect but that
    through β₀.
    """
    structure, values = bands.tustin(structure, values)
    columns = [np.ones(len(bands))] * structure.offset + [bands.elapsed] * structure.drift
    for group in structure.groups_of(output) if structure.input_offset else ():
        unit = filtered(values[group.alpha], np.ones(len(bands) - 1), bands.steps, bands.first)[:, 0]
        columns += [unit * values[beta[0]] for beta in group.betas.values()]
    return np.reshape(columns, (-1, len(bands))).T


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
    """One output, from the initial states and the levels that bring it closest to `target`; and those two.

    The input, the target and the weights are those of the bands unless they are given.
    """
    target = bands.y[:, output] if target is None else target
    weights = bands.weights[:, output] if weights is None else weights
    with np.errstate(all="ignore"):
        parts = tustin_parts(structure, output, values, bands, u)
        return matched_parts(parts, distinct_levels(structure, output, values), target, weights)


def matched_parts(
    parts: tuple[np.ndarray, np.ndarray, np.ndarray],
    distinct: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`matched_response` for any response from rest, with its columns for the states and for the levels."""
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
            columns = np.hstack(
                [part(structure, m, values, bands) for part in (state_columns, level_columns)]
            )
            outputs.append(
                forced_response(structure, m, values, u, bands) + columns @ np.append(states, model.levels(m))
            )
    return Witness(model, u, np.column_stack(outputs), initial_states)


def _integrators(group: Group, values: np.ndarray) -> int:
    return int(np.argmax(np.append(values[group.alpha], 1.0) != 0))


def tustin_parts(
    structure: Structure, output: int, values: np.ndarray, bands: Bands, u: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One output's response from rest to `u` or the bands' input, its `state_columns` and `level_columns`."""
    forced = forced_response(structure, output, values, bands.u if u is None else u, bands)
    return (
        forced,
        state_columns(structure, output, values, bands),
        level_columns(structure, output, values, bands),
    )
