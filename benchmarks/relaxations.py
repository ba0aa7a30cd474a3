"""The paper's examples by its own relaxation and by the default method. A run resumes the last one."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import smeiv
from smeiv import examples
from smeiv.data.errors import InputError
from smeiv.effort import Effort
from smeiv.paper.ends import EndSolver

from .isolation import peak_megabytes, streamed
from .paper import GAPS
from .ratios import Row
from .reporting import processor

END_LIMIT, QUICK_LIMIT = 3600.0, 5.0
MEMORY = 8e9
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


SETTINGS = (
    *(Setting(name) for name in GAPS),
    *(Setting(name, 2, "block") for name in ("order2", "circuit", "order3")),
    *(Setting("order2", order, "chordal", t, True) for order in (1, 2, 3) for t in (1, 2, 3)),
    *(Setting("order2", order, "block", t, True) for order, t in ((1, 1), (1, 2), (2, 2), (2, 3), (3, 1))),
    *(
        Setting(name, 2, term, t, True)
        for name in ("order3", "order7", "circuit")
        for term, t in (("chordal", 1), ("chordal", 2), ("block", 2))
    ),
    Setting("order7", 2, "block", 1, True),
)


def default_rows(setting: Setting, quick: bool) -> Iterator[Row]:
    """The default method's ends. Its time and memory are for all of them together."""
    example, warming = examples.EXAMPLES[setting.example](), examples.order2()
    smeiv.identify(warming.record, **warming.keywords)
    limits = {"gap": GAPS[setting.example], "time_limit": QUICK_LIMIT if quick else END_LIMIT}
    result = smeiv.identify(example.record, **example.keywords, **limits)
    for i, name in enumerate(result.names):
        for side, ends in zip(SIDES, (result.lower, result.upper), strict=True):
            if result.lower[i] < result.upper[i]:
                row = {"parameter": name, "side": side, "status": str(result.status), "bound": float(ends[i])}
                yield row | {"seconds": result.seconds, "peak MB": peak_megabytes()}


def relaxed_rows(setting: Setting, done: set[tuple[str, str]], quick: bool) -> Iterator[Row]:
    """The ends that are not `done`, one after another. The first includes what the others share."""
    example = examples.EXAMPLES[setting.example]()
    paper = smeiv.paper_problem(example.record, **example.keywords, gap=GAPS[setting.example])
    names, begun = list(paper.quantities)[: 1 if setting.first else None], time.perf_counter()
    relaxation, size = None, {}
    for name, side in [(name, side) for name in names for side in SIDES if (name, side) not in done]:
        row: Row = {"parameter": name, "side": side}
        try:
            relaxation = relaxation or paper.relax(*setting[1:4], memory_limit=MEMORY)
            size = {"largest block": relaxation.size.largest_block, "rows": relaxation.size.rows}
            effort = Effort.of(GAPS[setting.example], QUICK_LIMIT if quick else END_LIMIT)
            end = EndSolver(relaxation, effort).solve(paper.quantities[name], SIDES[side])
        except InputError as error:
            yield (
                row | size | {"status": "too large", "needs GB": getattr(error.__cause__, "needed", 0) / 1e9}
            )
            continue
        if end is None:
            row |= {"status": "time limit"}
        else:
            end = end.checked(paper, name, SIDES[side])
            row |= {"status": end.status, "bound": end.value, "iterations": end.solution.iterations}
        yield row | size | {"seconds": time.perf_counter() - begun, "peak MB": peak_megabytes()}
        begun = time.perf_counter()


def rows(earlier: Sequence[Row], quick: bool) -> Iterator[Row]:
    """A row for each end that the `earlier` ones lack. Each setting has a process of its own."""
    known = list(earlier)
    for setting in SETTINGS:
        if quick and setting not in (Setting("order2"), Setting("order2", 2, "chordal", 1, True)):
            continue
        own = [row for row in known if setting.head.items() <= row.items()]
        wanted = [row for row in known if Setting(setting.example).head.items() <= row.items()]
        if own and len(own) >= (2 if setting.first else len(wanted)):
            continue
        done = {(row["parameter"], row["side"]) for row in own}
        work = (relaxed_rows, setting, done, quick) if setting.order else (default_rows, setting, quick)
        # The default method's ends come all at once, or not at all.
        for row in streamed(*work) if setting.order else list(streamed(*work)):
            known.append({"table": "relaxations"} | setting.head | row | {"processor": processor()})
            yield known[-1]
