"""When a model lies so far away that it counts as evidence of an infinite end.

Sizes are measured against the record alone. Another model would be no measure: a coefficient that happens to
be near zero there makes every other value look huge.
"""

import numpy as np

from ...model.bands import Bands
from ...model.structure import Structure

FAR = 1e5
"""Distant witnesses are sought with a parameter this many times its natural size."""

_EVIDENCE = FAR / 10  # In natural sizes. Priors and refitting pull a model back a little from `FAR`.
_SUSPICION = 30.0  # In natural sizes. A fit of a plant that the record shows stays well below this.


def natural_sizes(structure: Structure, bands: Bands, values: np.ndarray) -> np.ndarray:
    """For each parameter, the size that the record can account for.

    An α is natural up to where the poles reach 2/h. A β is natural up to where its own term, over this
    model's denominator, would turn the largest input into the largest output at some frequency of the record.
    """
    fastest, sizes = 2 / bands.steps.mean(), np.empty(len(values))
    frequencies = np.geomspace(1 / bands.steps.sum(), fastest, 20)[:, None]
    outputs = np.where(np.isfinite(bands.y_radius), np.abs(bands.y) + bands.y_radius, 0.0).max(axis=0)
    inputs = (np.abs(bands.u) + bands.u_radius).max(axis=0)
    for group in structure.groups:
        powers = frequencies ** np.arange(group.order + 1)
        denominator = powers @ np.append(np.abs(values[group.alpha]), 1.0)
        sizes[group.alpha] = fastest ** np.arange(group.order, 0, -1)
        for j, beta in group.betas.items():
            gain = outputs[group.output] / (inputs[j] or 1.0)
            sizes[beta] = gain * (denominator[:, None] / powers[:, : len(beta)]).min(axis=0)
    return sizes


def mark_distant(structure: Structure, bands: Bands, values: np.ndarray) -> np.ndarray:
    """Which parameters of a model are far beyond their natural sizes."""
    return np.asarray(np.abs(values) > _EVIDENCE * natural_sizes(structure, bands, values))


def is_remote(structure: Structure, bands: Bands, values: np.ndarray) -> bool:
    """Whether a model is far enough out to suspect an infinite end. That is no evidence yet."""
    return bool((np.abs(values) > _SUSPICION * natural_sizes(structure, bands, values)).any())
