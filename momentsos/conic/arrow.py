"""The shape that the structured solver exploits, read off a reduced relaxation of a recursion.

With v = (1, parameters), the moments are M = E[v·vᵀ], one W = E[e·v·vᵀ] for each noise variable e,
and E[x·v] for the states. Each W meets only M, in the blocks M ± W, and the equations of its own stage.
Everything else is the border: M, any further moments, and the constraints among them.
"""

import numpy as np

from ..algebra import monomials as mono
from ..problems.recursion import Recursion
from .assembly import Assembly
from .program import Arrow, ConicProgram, triangle


def find_arrow(
    assembly: Assembly, recursion: Recursion, parameters: np.ndarray, first_equation: int, first_block: int
) -> Arrow | None:
    """The arrow of an assembly whose equality rows end with the recursion's, and whose blocks do too."""
    coefficients = recursion.coefficients(parameters)
    if coefficients is None:
        return None
    program, basis = assembly.program, mono.dense_basis(parameters, 1)
    packed = mono.products(*(basis[index] for index in triangle(len(basis))))

    def columns(variables: np.ndarray, monomials: np.ndarray) -> np.ndarray:
        rows = mono.products(variables[..., None, None], monomials)
        return assembly.columns(rows.reshape(-1, rows.shape[-1])).reshape(rows.shape[:-1])

    noise, states = columns(recursion.noise.ids, packed), columns(recursion.states.ids, basis)
    shared = assembly.columns(packed)
    others = np.ones(len(assembly.moments), bool)
    others[noise], others[states[states >= 0]], others[shared] = False, False, False
    border_columns = np.concatenate([shared, np.flatnonzero(others)])
    border_rows = np.concatenate([np.arange(first_equation), np.arange(program.equalities, first_block)])
    rows = program.matrix[border_rows]
    border = rows[:, border_columns]
    if border.nnz < rows.nnz:
        return None
    return Arrow(
        recursion.matrix.constants()[0],
        coefficients,
        np.array(recursion.first, bool),
        recursion.at_rest,
        ConicProgram(border, first_equation, program.sides[program.starts[:-1] < first_block]),
        border_rows,
        border_columns,
        first_equation,
        first_block,
        noise,
        states,
    )
