"""Bounds on measurement noise."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .records.record import real_array

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"({_NUMBER})(%?)(?:\+(?=.)|$)")


@dataclass(frozen=True, eq=False)
class Noise:
    """Bounds on the noise, which is the measured value less the true one::

        lower − relative·|measured| ≤ noise ≤ upper + relative·|measured|

    Each argument is a number, one for each channel, one for each sample, or an array of shape (samples,
    channels). An infinite bound on an output sample makes it a missing one.

    Parameters
    ----------
    absolute : array_like
        A symmetric bound: the default for −`lower` and for `upper`.
    relative : array_like
        A share of the measured value: 0.05 is 5 %.
    lower, upper : array_like, optional
        Signed ends, for noise that is not symmetric.
    """

    absolute: ArrayLike = 0.0
    relative: ArrayLike = 0.0
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None


class Rms(NamedTuple):
    """Bounds on the root mean square of the noise, for each output and each input."""

    outputs: np.ndarray
    inputs: np.ndarray


def noise_bounds(given: Any, measured: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest noise of each sample.

    `given` is a `Noise`, symmetric bounds as numbers, text such as "5%+0.01" or "-0.1:0.3", or a list
    (or comma-separated text) of those for the channels.
    """
    if isinstance(given, str):
        given = [_parsed(part, name) for part in given.split(",")]
        given = given[0] if len(given) == 1 else given
    if isinstance(given, list | tuple) and any(isinstance(entry, str | Noise) for entry in given):
        if len(given) != measured.shape[1]:
            raise InputError(
                f"{name} has {len(given)} entries, but there are {measured.shape[1]} channels "
                "(a comma separates channels; the decimal mark is a point)"
            )
        ends = [noise_bounds(entry, measured[:, [j]], name) for j, entry in enumerate(given)]
        return np.hstack([end[0] for end in ends]), np.hstack([end[1] for end in ends])
    noise = given if isinstance(given, Noise) else Noise(given)
    absolute, relative = (per_sample(x, measured.shape, name) for x in (noise.absolute, noise.relative))
    if (absolute < 0).any() or (relative < 0).any():
        raise InputError(
            f"{name} is negative ({min(absolute.min(), relative.min()):g}); a bound is a size from 0 up"
        )
    if np.isinf(relative).any():
        raise InputError(f"the relative part of {name} is infinite")
    lower = -absolute if noise.lower is None else per_sample(noise.lower, measured.shape, name)
    upper = absolute if noise.upper is None else per_sample(noise.upper, measured.shape, name)
    share = relative * np.abs(np.nan_to_num(measured))
    lower, upper = lower - share, upper + share
    if (lower > upper).any() or (lower == np.inf).any() or (upper == -np.inf).any():
        raise InputError(f"{name} has a lower end above its upper end")
    return lower, upper


def per_sample(given: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    """Spread a number, or values for each channel or each sample, over (samples, channels)."""
    if given is None or isinstance(given, bool):
        raise InputError(f"{name} must be a number, not {given}")
    values = real_array(given, name)
    if np.isnan(values).any():
        raise InputError(f"{name} is NaN")
    if values.shape == shape[:1] and shape[0] != shape[1]:
        values = values[:, None]
    if values.shape not in ((), (1,), shape[1:], (shape[0], 1), (1, shape[1]), shape):
        raise InputError(
            f"{name} has shape {values.shape}; give one number, one for each of the {shape[1]} channels, "
            f"one for each of the {shape[0]} samples, or an array of shape {shape}"
        )
    return np.broadcast_to(values, shape)


def _parsed(text: str, name: str) -> Noise:
    rest = "".join(text.split())
    if ends := re.fullmatch(rf"([-+]?{_NUMBER}):([-+]?{_NUMBER})", rest):
        return Noise(lower=float(ends[1]), upper=float(ends[2]))
    if rest.startswith("-"):
        raise InputError(f"{name} is negative ({text}); a bound is a size from 0 up")
    parts = {"": 0.0, "%": 0.0}
    while term := _TERM.match(rest):
        parts[term[2]] += float(term[1])
        rest = rest[term.end() :]
        if not rest:
            return Noise(parts[""], parts["%"] / 100)
    raise InputError(f"cannot read {name} {text!r}; write it like 0.01, 5%, 5%+0.01 or -0.1:0.3")
