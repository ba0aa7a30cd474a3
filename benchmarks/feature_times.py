"""The time, memory and growth of every feature, each in processes of its own."""

import contextlib
import json
import math
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from . import engine_features, features
from .feature_calls import COMPLETE
from .feature_files import write_files
from .ratios import LIMITED, Row, ratio

SCALES = 1, 10
MODULES = {name: module for module in (features, engine_features) for name in module.FEATURES}
_MAX_LOADING = 1.0  # Seconds. A process that spends longer on its kernels has had to compile some.


def _start(arguments: Sequence[str], folder: Path, **variables: str) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])} | variables
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    return subprocess.Popen(
        [sys.executable, "-m", *arguments], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    )


def _time_command(line: str, folder: Path, **variables: str) -> float:
    """NaN if it fails."""
    begun = time.perf_counter()
    with _start(shlex.split(line), folder, **variables) as process:
        process.communicate()
    return float("nan") if process.returncode else time.perf_counter() - begun


def _measure(name: str, folder: Path, retry: bool = True) -> Row:
    """The first call, and unless that is slow or fails, a second call and the command."""
    begun, module = time.perf_counter(), MODULES[name]
    with _start([module.__name__, name], folder) as process:
        assert process.stdout is not None
        row = json.loads(process.stdout.readline() or '{"status": "failed"}')
        row["cold"], second = time.perf_counter() - begun, process.stdout.readline()
    if retry and row.get("compiling", 0) > _MAX_LOADING:
        return _measure(name, folder, retry=False)
    row |= json.loads(second or "{}")
    if second and (line := module.FEATURES[name].command):
        row["command"] = _time_command(line, folder)
        row["status"] = "command failed" if math.isnan(row["command"]) else row["status"]
    return row


def _time_feature(name: str, folders: Sequence[Path]) -> Row:
    """A search that reaches its limit on the small input would only do so again on the large one."""
    small = _measure(name, folders[0])
    large = _measure(name, folders[1]) if folders[1:] and small["status"] != LIMITED else {}
    statuses = [row["status"] for row in (small, large) if row and row["status"] not in COMPLETE]
    return {
        "table": MODULES[name].__name__.rpartition(".")[2],
        "feature": name,
        "warm": small.get("seconds"),
        "warm, large": large.get("seconds"),
        "growth": ratio(large, small),
        "cold": small.get("cold"),
        "cold, large": large.get("cold"),
        "command": small.get("command"),
        "command, large": large.get("command"),
        "MB": small.get("peak MB"),
        "MB, large": large.get("peak MB"),
        "status": ", ".join(dict.fromkeys(statuses)),
    }


def _time_starts(folder: Path) -> Iterator[Row]:
    """With an empty cache of kernels, as after installing, and then with what that run has left in it."""
    for number, line in enumerate(("smeiv demo", "smeiv fit plain.csv")):
        cache = {"NUMBA_CACHE_DIR": str(folder / f"kernels{number}")}
        first, second = (_time_command(line, folder, **cache) for _ in range(2))
        yield {"table": "start", "command": line, "after installing": first, "later": second}


def rows(names: Sequence[str] | None, seed: int, quick: bool) -> Iterator[Row]:
    """A row for each of these features, or for all."""
    with tempfile.TemporaryDirectory() as top:
        folders = [Path(top, str(scale)) for scale in SCALES[: 1 if quick else None]]
        for scale, folder in zip(SCALES, folders, strict=False):
            folder.mkdir()
            with contextlib.chdir(folder):
                write_files(scale, seed)
        for name in names or list(MODULES)[: 1 if quick else None]:
            yield _time_feature(name, folders)
        if not (names or quick):
            yield from _time_starts(folders[0])
