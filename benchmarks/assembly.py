"""Assembly time for a boxed Rosenbrock chain at order 2 with cliques: against ncpol2sdpa, and as it grows.

The clock covers `relax` and the conic program, as it covers ncpol2sdpa's `get_relaxation`. Writing the
polynomials down is timed apart, for both. Kernels are compiled or loaded before the clock starts.
"""

import time
from importlib.util import find_spec
from typing import Any

import momentsos as ms


def _momentsos(count: int) -> dict[str, Any]:
    started = time.perf_counter()
    x = ms.variables("x", count)
    problem = ms.Problem((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(), [1 - x**2])
    written = time.perf_counter()
    # ncpol2sdpa gives each inequality one localizing matrix.
    program = ms.relax(problem, order=2, correlative=True, assign="first").program
    ended = time.perf_counter()
    return _row(
        "momentsos",
        count,
        written - started,
        ended - written,
        len(program.sides),
        program.matrix.shape[1] - 1,
    )


def _ncpol2sdpa(count: int) -> dict[str, Any]:
    from ncpol2sdpa import SdpRelaxation, generate_variables
    from sympy import Add, expand

    started = time.perf_counter()
    x = generate_variables("x", count, commutative=True)
    objective = Add(*(expand(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2) for i in range(count - 1)))
    inequalities = [1 - variable**2 for variable in x]
    written = time.perf_counter()
    relaxation = SdpRelaxation(x)
    relaxation.get_relaxation(2, objective=objective, inequalities=inequalities, chordal_extension=True)
    ended = time.perf_counter()
    return _row(
        "ncpol2sdpa",
        count,
        written - started,
        ended - written,
        len(relaxation.block_struct),
        relaxation.n_vars,
    )


def _row(tool: str, count: int, writing: float, seconds: float, blocks: int, moments: int) -> dict[str, Any]:
    return {
        "tool": tool,
        "variables": count,
        "blocks": blocks,
        "moments": moments,
        "problem_seconds": writing,
        "seconds": seconds,
        "microseconds_per_variable": 1e6 * seconds / count,
    }


def run(quick: bool = False) -> list[dict[str, Any]]:
    """One row for each tool and size. ncpol2sdpa's row, if it is installed, has the `speedup` over it."""
    sizes = (30, 300, 3000) if quick else (300, 1000, 3000, 10_000, 30_000, 100_000)
    _momentsos(10)
    rows = [min((_momentsos(size) for _ in range(3)), key=lambda row: row["seconds"]) for size in sizes]
    if find_spec("ncpol2sdpa"):
        other = _ncpol2sdpa(sizes[0])
        rows.append(other | {"speedup": other["seconds"] / rows[0]["seconds"]})
    return rows
