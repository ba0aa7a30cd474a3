"""Short windows of a long record at several time scales, to which first models are fitted."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.bands import Bands

_WINDOW_SAMPLES = 2000  # Enough for a start, which the fitter then refines on all samples.
_SCALE_RATIO = 16  # From each scale to the next. A window shows poles over a far wider range than this.


def find_busiest(y: np.ndarray, weights: np.ndarray, count: int) -> int:
    """Return the first of the `count` consecutive samples in which a signal moves most."""
    motion = np.append(0.0, np.cumsum((np.diff(y) * weights[1:]) ** 2))
    return int(np.argmax(motion[count - 1 :] - motion[: len(y) - count + 1]))


def cut_windows(bands: Bands, output: int) -> Iterator[tuple[Bands, bool]]:
    """Yield parts of the longest experiment, as ever longer means, and whether each is its start."""
    part = max(bands.parts, key=lambda part: np.count_nonzero(bands.weights[part, output]))
    y, weights = bands.y[part, output], bands.weights[part, output]
    length = len(y)
    widest = max(length // _WINDOW_SAMPLES, 1)
    scales = 1 + int(np.ceil(np.log(widest) / np.log(_SCALE_RATIO)))
    for width in np.unique(np.geomspace(1, widest, scales).round().astype(int)).tolist():
        count = min(length // width, _WINDOW_SAMPLES)
        # Noise moves a signal more than a slow response does, so the place is chosen on longer means.
        coarse = width * max(count // 20, 1)
        first = coarse * find_busiest(_means(y, coarse), _means(weights, coarse), count * width // coarse)
        start = part.start + min(first, length - count * width)
        yield _average_bands(bands, slice(start, start + count * width), width), start == part.start


def _means(values: np.ndarray, width: int) -> np.ndarray:
    whole = len(values) // width * width
    return np.asarray(values[:whole].reshape(-1, width, *values.shape[1:]).mean(axis=1))


def _average_bands(bands: Bands, part: slice, width: int) -> Bands:
    """A mean counts as missing only if all its samples are: the others have been interpolated."""
    means: dict[str, Any] = {
        name: _means(getattr(bands, name)[part], width) for name in ("u", "u_radius", "y_error", "elapsed")
    }
    times = _means(np.append(0.0, np.cumsum(bands.steps[part.start : part.stop - 1])), width)
    return replace(
        bands,
        **means,
        steps=np.diff(times),
        centre=_means(bands.y[part], width),
        y_noise=bands.y_noise[part].reshape(len(times), width, -1).min(axis=1),
        rows=bands.rows[part][::width],
        first=np.arange(len(times)) == 0,
        sweep=None,
        correction=None,
    )
