"""Whole processes of this checkout and of an earlier commit, side by side.

Each version runs from a copy with its bytecode compiled, as after an install, and with its own kernel cache.
"""

import compileall
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .cases import Case, Cases, of_length
from .methods import WORKERS
from .ratios import LIMITED, Row, ratio

COMMIT = "a3b5fab"
JOBS = ("order3", "circuit", "two_by_two", "order7")
PARALLEL = ("order3", "circuit")
GAP, LIMIT, QUICK_LIMIT = 0.01, 900.0, 2.0
RANDOM_SEED, RANDOM_CASES, RANDOM_SECONDS = 500_000, 150, 10.0
_ROOT, _PACKAGES = Path(__file__).resolve().parents[1], ("smeiv", "momentsos")
_LATER_DEMOS = 5  # The best of so many counts.
_JOB = """
import json, sys, numpy, smeiv
from smeiv import Noise, Priors
data = numpy.load(sys.argv[1])
result = smeiv.identify(smeiv.Record(data["u"], data["y"], **{clock}), **{keywords})
print(json.dumps(result.to_dict()))
"""


@dataclass(frozen=True)
class Version:
    """A copy of both packages."""

    folder: Path

    def run(self, *arguments: str) -> tuple[str, float]:
        """What a new Python prints, and its seconds."""
        own = {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": str(self.folder / "kernels")}
        given = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        begun = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *arguments], capture_output=True, text=True, env=given | own, cwd=self.folder
        )
        return done.stdout, time.perf_counter() - begun

    def timed(self, *arguments: str) -> Row:
        """For a process that prints a result as JSON."""
        text, seconds = self.run(*arguments)
        try:
            result = json.loads(text)
        except ValueError:
            return {"status": "failed", "seconds": seconds}
        gap = np.inf if result["gap"] is None else result["gap"]
        status = "bounded" if gap <= GAP else LIMITED if result["stopped"] else "gap missed"
        return {"status": status, "gap %": 100 * gap, "seconds": seconds}

    def job(self, case: Case, limit: float, workers: int = WORKERS) -> Row:
        """One call of `identify`, from a file of arrays."""
        record, path = case.record, self.folder / "record.npz"
        np.savez(path, u=record.u, y=record.y)
        clock = {"t": record.t.tolist()} if np.ptp(record.steps) else {"ts": float(record.steps[0])}
        keywords = case.keywords | {"gap": GAP, "time_limit": limit, "workers": workers}
        (self.folder / "job.py").write_text(_JOB.format(clock=clock, keywords=keywords))
        return self.timed("job.py", str(path))


def rows(cases: Cases, data: Path, quick: bool) -> Iterator[Row]:
    """Raises `CalledProcessError` unless the checkout's history has the commit."""
    with tempfile.TemporaryDirectory() as name:
        old, new = _versions(Path(name))
        limit, samples = (QUICK_LIMIT, 5000) if quick else (LIMIT, 100_000)

        def both(work: str, measure: Callable[[Version], Row]) -> Row:
            before, now = measure(old), measure(new)
            earlier = {f"{key} at {COMMIT}": value for key, value in before.items()}
            return {"work": work, **earlier, **now, "speed-up": ratio(before, now)}

        def demo(version: Version, count: int) -> Row:
            runs = [version.timed("-m", "smeiv", "demo", "--json") for _ in range(count)]
            return min(runs, key=lambda row: row["seconds"])

        yield both("first demo", lambda version: demo(version, 1))
        yield both("later demo", lambda version: demo(version, 1 if quick else _LATER_DEMOS))
        for version in (old, new):  # The kernels for several denominators, and for long records.
            version.job(cases["circuit"], QUICK_LIMIT)
            version.job(of_length(5000), 10 * QUICK_LIMIT)
        jobs = {}
        for work, case in {**{name: cases[name] for name in JOBS}, "long record": of_length(samples)}.items():
            jobs[work] = both(work, partial(Version.job, case=case, limit=limit))
            yield jobs[work]
        for work in PARALLEL:
            row = both(work, partial(Version.job, case=cases[work], limit=limit, workers=1))
            yield {"table": "one worker", **row} | _gains(row, jobs[work])
        for script in data.glob("check_random.py"):
            with ThreadPoolExecutor(2) as pool:  # A core each, so both meet the same load.
                counts = list(pool.map(partial(_random, script=script, quick=quick), (old, new)))
            for label, row in zip((COMMIT, "now"), counts, strict=True):
                yield {"table": "random", "version": label} | row


def _versions(folder: Path) -> tuple[Version, Version]:
    archive = folder / "old.tar"
    subprocess.run(["git", "archive", "-o", archive, COMMIT, *_PACKAGES], cwd=_ROOT, check=True)
    with tarfile.open(archive) as tar:
        tar.extractall(folder / "old", filter="data")
    for package in _PACKAGES:
        shutil.copytree(
            _ROOT / package, folder / "new" / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    compileall.compile_dir(folder, quiet=1)
    versions = Version(folder / "old"), Version(folder / "new")
    for version in versions:  # The libraries' bytecode, which a usual install compiles too.
        version.run("-c", "import smeiv.examples, smeiv.api.identify, numba; numba.njit(lambda: 0)()")
    return versions


def _gains(one: Row, two: Row) -> Row:
    """Of two workers against one, for each version."""
    earlier = [{key: row[f"{key} at {COMMIT}"] for key in ("status", "seconds")} for row in (one, two)]
    return {f"gain of two at {COMMIT}": ratio(*earlier), "gain of two": ratio(one, two)}


def _random(version: Version, script: Path, quick: bool) -> Row:
    """The counts of the independent check on random systems and options, one case at a time."""
    count, seconds = (3, QUICK_LIMIT) if quick else (RANDOM_CASES, RANDOM_SECONDS)
    text = version.run(str(script), f"--seed={RANDOM_SEED}", f"--count={count}", f"--time-limit={seconds}")[0]
    outcomes = re.findall(r"^\d+ \| (\w+) \|", text, re.MULTILINE)
    counts = {
        kind: outcomes.count(kind) for kind in ("tight", "wide", "undecided", "unbounded", "false", "crash")
    }
    return counts | {"tight %": 100 * counts["tight"] / max(len(outcomes) - counts["unbounded"], 1)}
