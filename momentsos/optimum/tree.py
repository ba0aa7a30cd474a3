"""The tree of a search, whose nodes record what is proved, and the certificate that is read off it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..algebra.encoding import finite_or_none
from ..checker import (
    MULTIPLIER_KEYS,
    PROBLEM_KEYS,
    SEARCH_FORMAT,
    ProvedBound,
    ProvedInfeasible,
    check_search,
)
from ..problems.problem import Problem
from ..proofs.ranges.regions import End, move_end
from ..proofs.subproblems import Subproblem
from ..relaxation.decomposition import Certificate, encode_problem


@dataclass(frozen=True, eq=False)
class Narrowing:
    """By interval propagation, the node's feasible points up to `level` lie in `region`, or there is none."""

    region: np.ndarray | None
    level: float

    def to_dict(self) -> dict[str, Any]:
        """The step as the file holds it."""
        ranges = None if self.region is None else _encode_region(self.region)
        return {"kind": "narrowing", "level": finite_or_none(self.level), "ranges": ranges}


@dataclass(frozen=True, eq=False)
class NodeBound:
    """By a relaxation, a lower bound at the node's feasible points up to `level`; inf if there is none.

    It is on the objective if `end` is None. Otherwise it is on a variable, or for an upper end on minus that.
    """

    certificate: Certificate
    subproblem: Subproblem
    level: float
    end: End | None

    @property
    def bound(self) -> float:
        """What is proved."""
        return self.certificate.bound

    def to_dict(self) -> dict[str, Any]:
        """The step as the file holds it."""
        whole, subproblem = self.certificate.to_dict(), self.subproblem
        return {
            "kind": "relaxation",
            "level": finite_or_none(self.level),
            "inverted": np.flatnonzero(subproblem.inverted).tolist(),
            "ranges": _encode_region(subproblem.region),
            "side": None if self.end is None else self.end.number,
            "bound": whole["bound"],
            "inequalities": subproblem.inequalities.tolist(),
            "equalities": subproblem.equalities.tolist(),
            "matrix_inequalities": subproblem.matrices.tolist(),
            **{key: whole[key] for key in MULTIPLIER_KEYS},
        }


@dataclass(frozen=True, eq=False)
class WholeBound:
    """A bound on the whole problem, by a certificate of `relax`. It needs no finite ranges."""

    certificate: Certificate

    @property
    def bound(self) -> float:
        """What is proved."""
        return self.certificate.bound

    def to_dict(self) -> dict[str, Any]:
        """The step as the file holds it."""
        own = {key: value for key, value in self.certificate.to_dict().items() if key not in PROBLEM_KEYS}
        return {"kind": "certificate", "certificate": own}


Step = Narrowing | NodeBound | WholeBound


class Branch(NamedTuple):
    """The child `below` has variable ≤ value, and `above` the rest."""

    variable: int
    value: float
    below: "Node"
    above: "Node"


@dataclass(eq=False)
class Node:
    """A region, as its steps have left it, and a lower bound on the objective in it.

    Another thread may read the tree at any time. So a bound is set only after the step that proves it, and
    after the branch only the root gets further steps, which are bounds.
    """

    region: np.ndarray
    bound: float
    depth: int = 0
    steps: list[Step] = field(default_factory=list)
    branch: Branch | None = None

    def raise_bound(self, step: NodeBound | WholeBound) -> None:
        """Take a bound on the objective, if it is better."""
        if step.bound > self.bound:
            self.steps.append(step)
            self.bound = step.bound

    def tighten(self, step: NodeBound) -> None:
        """Take a bound on a variable, if it is better."""
        end = step.end
        assert end is not None
        if step.bound > end.inward * self.region[end]:
            self.steps.append(step)
            if step.bound > end.inward * self.region[end.opposite]:
                self.bound = np.inf
            else:
                self.region = move_end(self.region, end, end.inward * step.bound)

    def split(self, variable: int, value: float) -> tuple["Node", "Node"]:
        """Branch, and return the children."""
        below, above = (Node(self.region.copy(), self.bound, self.depth + 1) for _ in range(2))
        below.region[variable, 1] = above.region[variable, 0] = value
        self.branch = Branch(variable, value, below, above)
        return below, above


@dataclass(frozen=True, eq=False)
class Tree:
    """The root, and the region that it began with, which holds every feasible point up to `level`."""

    root: Node
    region: np.ndarray
    level: float


class SavedNode(NamedTuple):
    """A node's steps, and the variable and value of its branch, if any."""

    steps: tuple[Step, ...]
    split: tuple[int, float] | None


@dataclass(frozen=True, eq=False, repr=False)
class SearchCertificate:
    """A proof by branch and bound that the objective is at least `bound` at every feasible point.

    For a problem that maximizes f, the objective is −f, here and in the file. So f is at most minus `bound`.

    Attributes
    ----------
    problem : Problem
        It minimizes.
    bound : float
        inf if the proof is that no point is feasible.
    region : ndarray
        A row (lower, upper) for each variable. It holds every feasible point with an objective up to `level`.
    nodes : tuple
        The tree: each node, then all below its branch, then all above.
    """

    problem: Problem
    bound: float
    region: np.ndarray
    level: float
    nodes: tuple[SavedNode, ...]

    def save(self, path: str | PathLike[str]) -> None:
        """Write the problem and the proof as one JSON file, for `check_certificate`."""
        Path(path).write_text(json.dumps(self.to_dict(), allow_nan=False), encoding="utf-8")

    def check(self) -> ProvedBound | ProvedInfeasible:
        """Check the proof in exact rational arithmetic; see `check_certificate`."""
        return check_search(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """The contents of the file."""
        return {
            "format": SEARCH_FORMAT,
            "version": 1,
            **encode_problem(self.problem, self.problem.objective),
            "ranges": _encode_region(self.region),
            "level": finite_or_none(self.level),
            "claim": "infeasible" if self.bound == np.inf else "bound",
            "bound": finite_or_none(self.bound),
            "nodes": [
                {"steps": [step.to_dict() for step in steps], "split": split and list(split)}
                for steps, split in self.nodes
            ],
        }

    def __repr__(self) -> str:
        return f"SearchCertificate(bound={self.bound!r}, {len(self.nodes):,} nodes)"


def certify_tree(problem: Problem, tree: Tree, bound: float) -> SearchCertificate:
    """The steps that a bound needs. It must be at most `bound_tree`, and at most every level of a step."""
    nodes, waiting = [], [tree.root]
    while waiting:
        node = waiting.pop()
        branch = None if node.bound >= bound else node.branch
        steps = list(node.steps)
        # The first node of a path that reaches the bound is a leaf, so no other needs a bound of its own.
        bounds = [step for step in steps if _bounds_objective(step)]  # Each is better than those before it.
        needed = [step for step in steps if step not in (bounds if branch else bounds[:-1])]
        nodes.append(SavedNode(tuple(needed), branch and (branch.variable, branch.value)))
        waiting += [branch.above, branch.below] if branch else []
    return SearchCertificate(problem, bound, tree.region, tree.level, tuple(nodes))


def bound_tree(root: Node) -> float:
    """The least bound of a leaf, or the root's own if that is higher."""
    return max(root.bound, min(leaf.bound for leaf in list_leaves(root)))


def list_leaves(root: Node) -> Iterator[Node]:
    """Yield the nodes without a branch."""
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if branch := node.branch:
            waiting += [branch.above, branch.below]
        else:
            yield node


def _bounds_objective(step: Step) -> bool:
    return isinstance(step, WholeBound) or (isinstance(step, NodeBound) and step.end is None)


def _encode_region(region: np.ndarray) -> list[list[float | None]]:
    return [[finite_or_none(low), finite_or_none(high)] for low, high in region]
