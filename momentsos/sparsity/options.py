"""The choices that define a relaxation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ..algebra.box import Box, check_ranges
from ..algebra.conversion import is_whole
from ..algebra.polynomial import Polynomial, PolynomialLike

RelaxationOrder = int | Sequence[int] | Literal["least"] | None
"""ρ: one for all cliques, one for each, the least for each, or None for the least that is valid for all."""


@dataclass(frozen=True, eq=False)
class Options:
    """The keywords of `relax`.

    Attributes
    ----------
    order : int, sequence of int or "least", optional
        The order ρ: one for all cliques, one for each, or for each the least that its constraints
        allow. By default the least that is valid for the whole problem.
    correlative : bool or sequence of Polynomial
        True finds cliques of variables by a chordal extension. A sequence gives the cliques.
    term : {None, "block", "chordal"}
        Term sparsity, by block closure or by chordal extension.
    term_order : int or "stable"
        The term order t, or as many steps as change the blocks.
    extension : {"min_degree", "min_fill"}
        The heuristic for graphs that are not chordal yet, of variables and of terms alike.
    merge, merge_blocks : float, optional
        Merge neighbouring cliques, or chordal term blocks, that share at least this part of their union.
    assign : {"all", "first"}
        Whether an inequality gets a localizing matrix in every clique that holds it, or in the first.
        Equalities always act in all.
    first_order : bool
        Add the whole moment matrix of order 1 for each clique. This can raise a term-sparse bound.
    sign_symmetry : bool
        Split the blocks by the sign changes that leave the problem as it is. The bound stays the same.
    basis : {"dense", "newton", "reduced"}
        All monomials; those in half the Newton polytope, for problems without constraints; or those
        in the parameters only, where the other variables enter affinely.
    affine : Polynomial, optional
        The variables that a reduced basis leaves out. By default they are found from the problem.
    products : bool or sequence of (int, int)
        Add g_i·g_j ≥ 0 for these pairs of inequalities, or for all that fit one clique and the order.
    objectives : sequence of Polynomial
        Further objectives that `solve` will be given, so that the relaxation has their moments.
    ranges : Box, optional
        A promise that the points of interest lie in this box. It serves proofs and scaling, and adds
        no constraint.
    presolve : bool
        Whether to shrink and scale the program before a solve. Reduced bases have no presolve.
    memory_limit : float, optional
        Bytes; by default half of the machine's memory.
    centre : bool
        Whether presolve may solve in the offsets from a centre, where variables lie far from the origin.
    """

    order: RelaxationOrder = None
    correlative: bool | Iterable[PolynomialLike] = False
    term: str | None = None
    term_order: int | str = 1
    extension: str = "min_degree"
    merge: float | None = None
    merge_blocks: float | None = None
    assign: str = "all"
    first_order: bool = False
    sign_symmetry: bool = False
    basis: str = "dense"
    affine: PolynomialLike | None = None
    products: bool | Sequence[tuple[int, int]] = False
    objectives: Sequence[PolynomialLike] | Polynomial = ()
    ranges: Box | None = None
    presolve: bool = True
    memory_limit: float | None = None
    centre: bool = True

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            if not any(
                getattr(self, name) is choice or _is_text(getattr(self, name), choice) for choice in allowed
            ):
                listed = ", ".join(map(repr, allowed))
                raise ValueError(f"`{name}` cannot be {getattr(self, name)!r}; choose from {listed}")
        if not (
            _is_text(self.term_order, "stable") or (is_whole(self.term_order) and int(self.term_order) > 0)
        ):
            raise ValueError(
                f'`term_order` must be a whole number from 1 up or "stable", not {self.term_order!r}'
            )
        for name in ("merge", "merge_blocks"):
            share = getattr(self, name)
            if share is not None and (isinstance(share, bool | str) or not 0 < share <= 1):
                raise ValueError(f"`{name}` must be a number above 0 and up to 1, not {share!r}")
        if self.affine is not None and self.basis != "reduced":
            raise ValueError('`affine` needs basis="reduced"')
        if self.merge_blocks is not None and self.term != "chordal":
            raise ValueError('`merge_blocks` needs term="chordal"')
        if self.basis == "reduced":
            for name in ("correlative", "term", "merge", "first_order", "sign_symmetry"):
                if getattr(self, name) is not None and getattr(self, name) is not False:
                    raise ValueError(f'basis="reduced" cannot be combined with `{name}`')
        check_ranges(self.ranges)


_CHOICES: dict[str, tuple[Any, ...]] = {
    "term": (None, "block", "chordal"),
    "extension": ("min_degree", "min_fill"),
    "assign": ("all", "first"),
    "basis": ("dense", "newton", "reduced"),
    "first_order": (False, True),
    "sign_symmetry": (False, True),
    "presolve": (False, True),
    "centre": (False, True),
}


def _is_text(value: Any, text: Any) -> bool:
    return isinstance(value, str) and value == text
