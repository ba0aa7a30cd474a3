"""What `==` and `!=` on polynomials give, so that neither can pass for a number or a constraint."""

from dataclasses import dataclass
from typing import NoReturn

ADVICE = (
    "a comparison is no constraint: give a >= b as a - b in `inequalities`, "
    "and a == b as a - b in `equalities`"
)


@dataclass(frozen=True, repr=False)
class Comparison:
    """Its truth value is that of comparing identities, so polynomials can be looked for in lists and dicts.

    A bool would do that too, but would turn into 0 or 1 in an array or a sum, and 0 = 0 constrains nothing.
    """

    symbol: str
    truth: bool

    def __bool__(self) -> bool:
        return self.truth

    def __float__(self) -> NoReturn:
        raise TypeError(f"{self} is not a number; {ADVICE}")

    __int__ = __float__

    def __repr__(self) -> str:
        return f"the result of `{self.symbol}` on a polynomial"
