"""Rows as Markdown tables and as JSON, and the description of the machine."""

import json
import math
import os
import platform
import re
import subprocess
from collections.abc import Sequence
from datetime import date
from importlib import metadata
from pathlib import Path
from typing import Any

from momentsos.display.tables import format_significant
from momentsos.runtime.team import cores
from smeiv.writing import write_text

from .ratios import Ratio, Row, number

VERSION = 1
_PACKAGES = ("numpy", "numba", "clarabel", "scs", "mosek", "pyscipopt", "ncpol2sdpa")
_ROUNDINGS = {"lower": "ROUND_FLOOR", "proved": "ROUND_FLOOR", "upper": "ROUND_CEILING"}
_PRECISE = {"value", "bound", "feasible", "prior", "default's bound", "published", "certified", "true"}


def processor() -> str:
    """Its name, with its family and model, as virtual machines give one name to several generations."""
    info = Path("/proc/cpuinfo")
    fields = dict(re.findall(r"^(.+?)\s*: (.*)$", info.read_text() if info.exists() else "", re.M))
    name = fields.get("model name", platform.machine())
    return f"{name} ({fields['cpu family']}/{fields.get('model')})" if "cpu family" in fields else name


def machine() -> Row:
    """The processor, memory, system and package versions."""
    installed = {found.name.lower(): found.version for found in metadata.distributions()}
    return {
        "processor": processor(),
        "cores": cores(),
        "memory GB": os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 10**9,
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
    } | {name: installed[name] for name in _PACKAGES if name in installed}


def date_and_commit() -> Row:
    """Today, and the commit of this checkout."""
    command = ["git", "-C", Path(__file__).parent, "rev-parse", "--short", "HEAD"]
    commit = subprocess.run(command, capture_output=True, text=True).stdout.strip()
    return {"date": date.today().isoformat(), "commit": commit or "unknown"}


def cell(key: str, value: Any) -> str:
    """A value as text. Bounds keep more digits, and proved ones are rounded outward."""
    if isinstance(value, float):
        precise = key in _PRECISE or key in _ROUNDINGS
        return (
            format_significant(value, 7, _ROUNDINGS.get(key, "ROUND_HALF_EVEN")) if precise else number(value)
        )
    return "-" if value is None or value == "" else " ".join(str(value).split()).replace("|", "\\|")


def line(row: Row) -> str:
    """One row, for the terminal."""
    cells = {key: cell(key, value) for key, value in row.items() if key != "table"}
    return f"[{row['table']}] " + ", ".join(f"{key} {text}" for key, text in cells.items() if text != "-")


def markdown(rows: Sequence[Row]) -> str:
    """A table for each value of "table", with every column that any of its rows has."""
    sections = []
    for name in dict.fromkeys(row["table"] for row in rows):
        members = [row for row in rows if row["table"] == name]
        keys = list(dict.fromkeys(key for row in members for key in row if key != "table"))
        lines = [keys, ["---"] * len(keys), *([cell(key, row.get(key)) for key in keys] for row in members)]
        sections.append("".join(f"| {' | '.join(cells)} |\n" for cells in lines))
    return "\n".join(sections)


def write(folder: Path, part: str, rows: Sequence[Row], about: Row) -> None:
    """Write PART.md and PART.json. `about` joins the rows in the JSON, where null is infinite or unknown."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{part}.md").write_text(markdown(rows), encoding="utf-8")
    document = _plain({"version": VERSION, "part": part, **about, "rows": list(rows)})
    write_text(folder / f"{part}.json", json.dumps(document, indent=1, allow_nan=False) + "\n")


def saved_rows(folder: Path, part: str, quick: bool) -> list[Row]:
    """The rows of an earlier full run. Raises `ValueError` rather than let this run overwrite them."""
    path = folder / f"{part}.json"
    if not path.exists() or (document := json.loads(path.read_text())).get("quick"):
        return []
    if quick or document.get("version") != VERSION:
        kind = "a full run" if quick else f"version {document.get('version')}"
        raise ValueError(f"{path} holds {kind}, which this run cannot resume; delete it, or give --output")
    return document["rows"]


def _plain(value: Any) -> Any:
    if isinstance(value, Ratio):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
