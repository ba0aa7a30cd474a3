"""Between poles and the coefficients α₀, α₁, … of a monic denominator. `steps` are a record's time steps."""

import numpy as np


def poles_of(alpha: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The roots of a denominator. They are found with the mean step as the unit of time, for accuracy."""
    rate = 1 / steps.mean()
    return np.asarray(np.roots(np.append(alpha / rate ** np.arange(len(alpha), 0, -1), 1)[::-1]) * rate)


def denominator_of(poles: np.ndarray) -> np.ndarray:
    """The coefficients of the denominator with these roots."""
    return np.asarray(np.poly(poles).real[:0:-1])


def growth_of(alpha: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The logarithm of the factor by which each mode of the Tustin model grows in a mean step."""
    half = poles_of(alpha, steps) * steps.mean() / 2
    with np.errstate(all="ignore"):
        return np.asarray(np.log(np.abs((1 + half) / (1 - half))))


def coefficient_sizes(alpha: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """A scale for each coefficient: its value if every pole were real, stable and visible in the record."""
    return denominator_of(-np.maximum(np.abs(poles_of(alpha, steps)), 1 / steps.sum()))
