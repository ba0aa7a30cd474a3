"""The outputs of a model on a task's record."""

import numpy as np

from .model import Model, Witness
from .tustin import forced_response, start_columns


def simulated_witness(
    model: Model, u: np.ndarray, steps: np.ndarray, initial_states: tuple[np.ndarray, ...]
) -> Witness:
    """A model with its Tustin response to `u` from these states. Whether it fits is not tested."""
    structure, outputs = model.structure, []
    with np.errstate(all="ignore"):
        for m, states in enumerate(initial_states):
            parts = [forced_response(structure, g, model.values, u, steps) for g in structure.groups_of(m)]
            start = np.append(states, model.offsets[m]) if structure.offset else states
            outputs.append(np.sum(parts, axis=0) + start_columns(structure, m, model.values, steps) @ start)
    return Witness(model, u, np.column_stack(outputs), initial_states)
