"""Polynomials as text."""

from collections import Counter

import numpy as np

from .symbols import name_of
from .terms import Terms

_MAX_TERMS = 60  # A few lines of text.


def format_monomial(row: np.ndarray) -> str:
    """A monomial as x[0]**2*x[1]; the constant is the empty string."""
    powers = Counter(int(variable) for variable in row[::-1] if variable)
    return "*".join(name_of(v) + (f"**{power}" if power > 1 else "") for v, power in powers.items())


def format_polynomial(terms: Terms, which: int) -> str:
    """Polynomial number `which`, lowest degree first. A long one is cut short."""
    span = range(terms.starts[which], terms.starts[which + 1])
    shown = [i for i in span[:_MAX_TERMS] if terms.coefficients[i] != 0]
    text = ""
    for i in sorted(shown, key=lambda i: (np.count_nonzero(terms.monomials[i]), *terms.monomials[i][::-1])):
        size, monomial = f"{abs(terms.coefficients[i]):.12g}", format_monomial(terms.monomials[i])
        text += " - " if terms.coefficients[i] < 0 else " + "
        text += monomial if monomial and size == "1" else "*".join(filter(None, (size, monomial)))
    if len(span) > _MAX_TERMS:
        text += f" + ... ({len(span):,} terms)"
    return ("-" if text.startswith(" -") else "") + text[3:] if text else "0"
