"""Solve published polynomial problems, and compare bounds, blocks and minimizers with their sources.

    python -m benchmarks.published CASES.json [NAME ...]

The file holds a list of cases. Each has `name`, `variables`, `minimize`, `inequalities` and `equalities`
as text, the `order`, `correlative` and `term` to use, and the published `bound`. It may add
`exact_minimum`, `minimizers`, `bound_by_order` and `moment_blocks_by_term_order`.
"""

import argparse
import ast
import json
import operator
from pathlib import Path
from typing import Any

import numpy as np

import momentsos as ms

TOLERANCE = 3e-4  # Relative to 1 + |bound|.
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def problem_of(case: dict[str, Any]) -> ms.Problem:
    """The problem that a case describes."""
    x = ms.variables("x", len(case["variables"]))
    names = dict(zip(case["variables"], x, strict=True))

    def value(node: ast.expr) -> Any:
        match node:
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.Name(name):
                return names[name]
        return ast.literal_eval(node)

    def parse(text: str) -> Any:
        return value(ast.parse(text, mode="eval").body)

    constraints = ([parse(text) for text in case[kind]] for kind in ("inequalities", "equalities"))
    return ms.Problem(parse(case["minimize"]), *constraints, variables=x)


def compare(case: dict[str, Any]) -> dict[str, Any]:
    """Solve one case. The row's `faults` lists where the outcome differs from the source."""
    problem, faults = problem_of(case), []
    options = {name: case[name] for name in ("order", "correlative", "term")}

    def solved(published: float | None, **changes: Any) -> ms.Result:
        result = ms.relax(problem, **options | changes).solve()
        if published is None:
            agrees = result.status == "unbounded"
        else:
            agrees = abs(result.bound - published) <= TOLERANCE * (1 + abs(published))
        if not agrees:
            faults.append(f"{changes or 'bound'}: {result.bound} ({result.status}), published {published}")
        if result.certified_bound > case.get(
            "exact_minimum", result.best.value + 1e-9 if result.best else np.inf
        ):
            faults.append(f"the certified bound {result.certified_bound} exceeds the minimum")
        return result

    result = solved(case["bound"])
    for order, bound in case.get("bound_by_order", {}).items():
        solved(bound, order=int(order))
    for term_order, blocks in case.get("moment_blocks_by_term_order", {}).items():
        found = ms.relax(problem, term_order=int(term_order), **options).moment_blocks
        if found != blocks:
            faults.append(f"term order {term_order}: blocks {found}, published {blocks}")
    if "minimizers" in case:
        published = np.array(sorted(case["minimizers"]))
        if published.shape != result.minimizers.shape or np.abs(published - result.minimizers).max() > 1e-3:
            faults.append(f"minimizers {result.minimizers.tolist()}, published {published.tolist()}")
    return {
        "name": case["name"],
        "status": str(result.status),
        "published": case["bound"],
        "bound": result.bound,
        "certified": result.certified_bound,
        "largest_block": ms.relax(problem, **options).size.largest_block,
        "minimizers": len(result.minimizers),
        "faults": faults,
    }


def main() -> int:
    """Print a row for each case, and return 1 if any differs from its source."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path)
    parser.add_argument("names", nargs="*")
    arguments, failed = parser.parse_args(), False
    cases = {case["name"]: case for case in json.loads(arguments.cases.read_text())}
    for name in arguments.names or cases:
        if name not in cases:
            parser.error(f"there is no case {name}")
        row = compare(cases[name])
        print(json.dumps(row), flush=True)
        failed |= bool(row["faults"])
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
