"""The Schur solver on SDPLIB (Borchers, 1999), against the optimal values in the table of its README.md.

Some values in that table are too high. A row "refutes" one if its lower answer is exactly feasible.
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

import momentsos as ms
from momentsos.checker import _is_semidefinite
from momentsos.conic.program import triangle
from momentsos.solvers import get_solver

from .ratios import Row

LIMIT = 180.0
LARGEST_SIDE = 800  # The time for a block grows with the cube of its side.
_VERDICTS = {"primal infeasible": "infeasible", "dual infeasible": "unbounded"}
_AGREEMENT = 1e-5  # Relative to 1 + |value|, on top of one unit in the last published digit.


def published_values(folder: Path) -> dict[str, str]:
    """The value of each problem, as text."""
    rows = re.findall(r"^\| *(\S+) *\| *\d+ *\| *\d+ *\|([^|]*)\|", (folder / "README.md").read_text(), re.M)
    return {name: value.strip() for name, value in rows}


def agrees(found: ms.Solution, published: str) -> bool:
    """Whether a solution confirms a published value or verdict."""
    if published in _VERDICTS:
        return found.status == _VERDICTS[published]
    unit = 10.0 ** int(Decimal(published).as_tuple().exponent)
    return bool(abs(found.value - float(published)) <= unit + _AGREEMENT * (1 + abs(float(published))))


def is_feasible(program: ms.ConicProgram, moments: np.ndarray) -> bool:
    """Whether these moments satisfy every row, in exact fractions."""
    matrix, point = program.matrix, [Fraction(value) for value in moments]
    products = [
        Fraction(value) * point[column] for value, column in zip(matrix.data, matrix.indices, strict=True)
    ]
    slack = [sum(products[a:b], Fraction(0)) for a, b in pairwise(matrix.indptr)]
    for side, (a, b) in zip(program.sides.tolist(), pairwise(program.starts), strict=True):
        places = zip(*(index.tolist() for index in triangle(side)), strict=True)
        if not _is_semidefinite(dict(zip(places, slack[a:b], strict=True)), side):
            return False
    return not any(slack[: program.equalities])


def judge(program: ms.ConicProgram, objective: np.ndarray, found: ms.Solution, published: str) -> str:
    """Whether the solution "agrees" with the published value, "refutes" it, or merely "differs"."""
    if agrees(found, published):
        return "agrees"
    if published in _VERDICTS or found.moments is None:
        return "differs"
    lower = objective @ found.moments < float(published)
    return "refutes" if lower and is_feasible(program, found.moments) else "differs"


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    """A row for each problem whose file is in the folder, smallest first."""
    values = published_values(folder)
    files = [file for file in folder.rglob("*.dat-s") if file.stem in values]
    for file in sorted(files, key=lambda file: file.stat().st_size)[: 3 if quick else None]:
        program, objective = ms.read_sdpa(file)
        if program.sides.max() > LARGEST_SIDE:
            yield {"problem": file.stem, "status": f"left out: a block of side {program.sides.max():,}"}
            continue
        found, published = (
            get_solver("schur").solve(program, objective, ms.Settings(LIMIT)),
            values[file.stem],
        )
        status = "time limit" if "limit" in found.message and found.seconds >= LIMIT else str(found.status)
        yield (
            {"problem": file.stem, "status": status, "seconds": found.seconds, "iterations": found.iterations}
            | {
                "value": found.value,
                "published": published,
                "verdict": judge(program, objective, found, published),
            }
        )
