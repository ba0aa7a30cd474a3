"""What is known of the parameters beforehand, as the user states it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .expressions import Expression

Ends = tuple[float | None, float | None]
"""A lower and an upper bound, with None for no bound."""


@dataclass(frozen=True, eq=False)
class Priors:
    """Knowledge that every model must agree with. Names are those of `Result.names`.

    Parameters
    ----------
    fixed : mapping of name to float
    ranges : mapping of name to (lower, upper)
        None stands for no bound.
    dc_gain : float, (lower, upper), or a mapping of (output, input) to either
        β₀/α₀. Channels count from 1; without a mapping it holds for every channel.
    stable : bool
        No pole lies in the open right half-plane (Routh–Hurwitz).
    max_pole_speed : float, optional
        No pole has a larger modulus, in radians per unit of time.
    constraints : sequence
        Text such as "alpha1**2 >= 4*alpha0" or "beta0 == 2*alpha0", or polynomials g ≥ 0 built from
        `smeiv.parameter`.
    """

    fixed: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, Ends] = field(default_factory=dict)
    dc_gain: float | Ends | Mapping[tuple[int, int], float | Ends] | None = None
    stable: bool = False
    max_pole_speed: float | None = None
    constraints: Expression | Sequence[Expression] = ()

    @property
    def expressions(self) -> Sequence[Expression]:
        """`constraints` as a sequence, even if a single one was given."""
        return [self.constraints] if isinstance(self.constraints, Expression) else self.constraints
