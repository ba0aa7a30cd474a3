"""The paper's γ and ξ: the coefficients of a difference equation over its leading one."""

from typing import NamedTuple

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Polynomial
from momentsos.problems import at_centre, centre_ratio, homogenize, variables_of

# The least change of the scaled γ and ξ that a unit step of the scaled parameters may make. The moments hold
# its square, so below this they keep less than half the digits of a double.
MIN_SENSITIVITY = 1e-4


class Monic(NamedTuple):
    """(γ, 1) and ξ in new variables, and the equations that link those to α and β.

    `proved` says whether the new variables stay in [−1, 1] as long as the parameters' do.
    """

    a: Polynomial
    xi: Polynomial
    links: Polynomial
    proved: bool


def make_monic(label: str, a: Polynomial, b: Polynomial) -> Monic:
    """Divide a and b, which are affine in the parameters, by a[−1].

    Each γ and ξ is a variable, as in the paper, unless that loses too many digits. At order n and step h, α₀
    moves γ only by about hⁿ⁻¹ times as much as α_{n−1} does.
    """
    gamma, proved = centre_ratio(f"gamma{label}", a[:-1], a[-1])
    xi = centre_ratio(f"xi{label}", b, a[-1])[0]
    links = alg.concatenate([gamma * a[-1] - a[:-1], (xi * a[-1] - b).ravel()])
    if _find_sensitivity(links, variables_of(a, b)) < MIN_SENSITIVITY:
        return _divide_parameters(label, a, b)
    return Monic(alg.concatenate([gamma, np.ones(1)]), xi, links, proved)


def _find_sensitivity(links: Polynomial, theta: Polynomial) -> float:
    """The least singular value of the links' derivative by the parameters, with rows of length 1."""
    rows = links.coefficients(theta.ids[:, None])[0]
    rows = rows[np.isfinite(rows).all(axis=1) & rows.any(axis=1)]
    if not len(rows):
        return np.inf
    return float(np.linalg.svd(rows / np.abs(rows).sum(axis=1, keepdims=True), compute_uv=False)[-1])


def _divide_parameters(label: str, a: Polynomial, b: Polynomial) -> Monic:
    """Take as variables r = θ/s, for the parameters' θ and the s = 1 + c·θ that is a multiple of a[−1].

    Then 1/s = 1 − c·r, so a/s and b/s are affine in r. That holds for any c, so its rounding does no harm.
    """
    theta, leading = variables_of(a, b), float(at_centre(a[-1])) or 1.0
    slopes = a[-1].coefficients(theta.ids[:, None])[0] / leading
    ratios, proved = centre_ratio(f"ratio{label}", theta, divisor := 1 + slopes @ theta)
    forms = alg.concatenate([alg.stack([1 - slopes @ ratios]), ratios])
    monic, xi = (homogenize(part, theta, forms, 1) / leading for part in (a, b))
    return Monic(monic, xi, ratios * divisor - theta, proved)
