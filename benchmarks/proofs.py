"""What follows a search: saving its proof, the exact checker, and the frequency response."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import smeiv
from smeiv import checker
from smeiv.analysis.response import usual_frequencies

from .cases import Cases
from .methods import QUICK_LIMIT, WORKERS, timed, warm_up
from .ratios import LIMITED, Row, ratio

GAP, LIMIT = 0.01, 300.0
RESPONSES = ("order2", "order3", "circuit")
FREQUENCIES, RESPONSE_GAP, RESPONSE_LIMIT = 50, 0.1, 900.0


def _checked(result: smeiv.Result, search: Row) -> Row:
    """The checker runs as a process of its own, with the standard library alone."""
    with tempfile.TemporaryDirectory() as folder:
        begun = time.perf_counter()
        result.save(path := Path(folder, "result.json"))
        saved = time.perf_counter()
        done = subprocess.run([sys.executable, "-I", "-S", checker.__file__, path], capture_output=True)
        row = {"status": "failed" if done.returncode else "optimal", "seconds": time.perf_counter() - saved}
        size = {
            "save seconds": saved - begun,
            "file MB": path.stat().st_size / 1e6,
            "exit status": done.returncode,
        }
    return size | {"checker seconds": row["seconds"], "checker / search": ratio(row, search)}


def _response(result: smeiv.Result, search: Row, quick: bool) -> Row:
    frequencies, begun = usual_frequencies(result, 2 if quick else FREQUENCIES), time.perf_counter()
    limit = QUICK_LIMIT if quick else RESPONSE_LIMIT
    gap = result.frequency_response(frequencies, gap=RESPONSE_GAP, time_limit=limit).gap
    row = {"status": "bounded" if gap <= RESPONSE_GAP else LIMITED, "seconds": time.perf_counter() - begun}
    return {"frequencies": len(frequencies), "gap %": 100 * gap, **row, "time / search": ratio(row, search)}


def rows(cases: Cases, quick: bool) -> Iterator[Row]:
    """Each case is searched once, and the other times are set against that."""
    warm_up(cases)
    for name in list(cases)[: 1 if quick else None]:
        search, result = timed(cases[name], GAP, QUICK_LIMIT if quick else LIMIT, WORKERS)
        head = {"case": name}
        yield {"table": "checker"} | head | _checked(result, search)
        if name in RESPONSES:
            yield {"table": "responses"} | head | _response(replace(result, analyses=[]), search, quick)
