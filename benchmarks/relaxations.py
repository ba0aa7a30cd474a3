"""The paper's examples by its own relaxation and by the default method. A run resumes the last one."""

import time
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import momentsos as ms
import smeiv
from smeiv import examples
from smeiv.errors import InputError
from smeiv.paper.ends import EndSolver
from smeiv.paper.problem import PaperProblem, paper_problem_of
from smeiv.search.effort import Effort

from .cases import Cases
from .isolation import peak_megabytes, streamed
from .methods import GAP
from .paper import GAPS
from .ratios import Row
from .reporting import processor

END_LIMIT, QUICK_LIMIT = 1500.0, 5.0
RUN_LIMIT = 1800.0  # No end is begun after this, so a run stays under an hour.
MEMORY = 16e9
SIDES = {"lower": 1, "upper": -1}


class Setting(NamedTuple):
    """An example and a relaxation, or ρ = 0 for the default method. With `first`, one parameter is enough."""

    example: str
    order: int = 0
    term: str | None = None
    term_order: int = 1
    first: bool = False

    @property
    def head(self) -> Row:
        """What its rows start with."""
        return {"example": self.example, "ρ": self.order, "term": self.term, "t": self.term_order}


def _sweep(example: str) -> Iterator[Setting]:
    """An example's other relaxations: over ρ and t for the first, and with ρ = 2 for the rest."""
    if example != "order2":
        others = (("chordal", 1), ("chordal", 2), ("block", 2))
        yield from (Setting(example, 2, term, t, first=True) for term, t in others)
        return
    for (order, t), term in product([*product((1, 2), (1, 2, 3)), (3, 1)], ("chordal", "block")):
        if (order, term, t) != (2, "block", 1):
            yield Setting(example, order, term, t, first=True)


SETTINGS = tuple(
    setting
    for name in GAPS
    for setting in (Setting(name), Setting(name, 2, "block", first=name == "order7"), *_sweep(name))
)


class Survey(NamedTuple):
    """The default method's rows for an example, and the paper's problem within the ranges that it proved."""

    rows: list[Row]
    problem: PaperProblem


@cache
def warm_up() -> None:
    """Compile the kernels of both methods, so that no measurement includes that."""
    example = examples.order2()
    smeiv.identify(example.record, **example.keywords, method="cs-tssos", term="chordal")


@cache
def survey(name: str, quick: bool) -> Survey:
    """Measured once in a run, in a process of its own."""
    warm_up()
    (found,) = streamed(_surveyed, name, quick)
    return found


def _surveyed(name: str, quick: bool) -> Iterator[Survey]:
    example, warming, rows = examples.EXAMPLES[name](), examples.order2(), []
    smeiv.identify(warming.record, **warming.keywords)
    limit = QUICK_LIMIT if quick else END_LIMIT
    result = smeiv.identify(example.record, **example.keywords, gap=GAPS[name], time_limit=limit)
    whole = {"status": str(result.status), "seconds": result.seconds, "peak MB": peak_megabytes()}
    for i, parameter in enumerate(result.names):
        for side, ends in zip(SIDES, (result.lower, result.upper), strict=True):
            if result.lower[i] < result.upper[i]:
                rows.append({"parameter": parameter, "side": side, "bound": float(ends[i])} | whole)
    yield Survey(rows, paper_problem_of(result))


def relaxed_rows(
    setting: Setting, paper: PaperProblem, done: set[tuple[str, str]], gap: float, quick: bool
) -> Iterator[Row]:
    """The ends that are not `done`, one after another. The first includes what the others share."""
    x = ms.variables("x", 4)  # A small cycle, which loads the kernels.
    ms.relax(ms.Problem(x @ x[[1, 2, 3, 0]], [1 - x**2]), 2, term=setting.term).solve("schur")
    names, begun = list(paper.quantities)[: 1 if setting.first else None], time.perf_counter()
    relaxation, size = None, {}
    for name, side in [(name, side) for name in names for side in SIDES if (name, side) not in done]:
        row: Row = {"parameter": name, "side": side}
        try:
            relaxation = relaxation or paper.relax(*setting[1:4], memory_limit=MEMORY)
            size = {"largest block": relaxation.size.largest_block, "rows": relaxation.size.rows}
            effort = Effort.of(gap, QUICK_LIMIT if quick else END_LIMIT)
            end = EndSolver(relaxation, effort).solve(paper.quantities[name], SIDES[side])
        except InputError as error:
            yield (
                row | size | {"status": "too large", "needs GB": getattr(error.__cause__, "needed", 0) / 1e9}
            )
            continue
        if end is None:
            row |= {"status": "time limit"}
        else:
            end = end.check_against_witnesses(paper, name, SIDES[side])
            row |= {"status": end.status, "bound": end.value, "iterations": end.solution.iterations}
        yield row | size | {"seconds": time.perf_counter() - begun, "peak MB": peak_megabytes()}
        begun = time.perf_counter()


def rows(earlier: Sequence[Row], quick: bool) -> Iterator[Row]:
    """A row for each end that the `earlier` ones lack. Each setting has a process of its own."""
    known, deadline = list(earlier), time.perf_counter() + RUN_LIMIT
    for setting in SETTINGS:
        if quick and setting not in (Setting("order2"), Setting("order2", 2, "chordal", 1, True)):
            continue
        own = [row for row in known if setting.head.items() <= row.items()]
        wanted = [row for row in known if Setting(setting.example).head.items() <= row.items()]
        if own and len(own) >= (2 if setting.first else len(wanted)):
            continue
        done = {(row["parameter"], row["side"]) for row in own}
        default = survey(setting.example, quick)
        found: Iterable[Row] = [row for row in default.rows if (row["parameter"], row["side"]) not in done]
        if setting.order:
            found = streamed(relaxed_rows, setting, default.problem, done, GAPS[setting.example], quick)
        for row in found:
            known.append({"table": "relaxations"} | setting.head | row | {"processor": processor()})
            yield known[-1]
            if setting.order and time.perf_counter() > deadline:
                print("the time for one run is over; run it again to go on")
                return


def end_rows(cases: Cases, quick: bool) -> Iterator[Row]:
    """Both ends of each example's first parameter in the paper's setting, beside those of the witnesses."""
    warm_up()
    for name in list(GAPS)[: 1 if quick else None]:
        paper = smeiv.paper_problem(cases[name].record, **cases[name].keywords, gap=GAP)
        setting = Setting(name, 2, "block", first=True)
        for row in streamed(relaxed_rows, setting, paper, set(), GAP, quick):
            reached = paper.reached[row["parameter"]][int(row["side"] == "upper")]
            yield {"case": name} | row | {"witness": float(reached)}
