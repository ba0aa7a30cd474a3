"""The tables of docs/benchmarks.md. Those of a part stand between <!-- PART --> and <!-- end -->."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from . import reporting
from .ratios import Row

PATH = Path(__file__).parents[1] / "docs" / "benchmarks.md"
MARKED = re.compile(r"^<!-- (\w+) -->\n.*?^<!-- end -->$", re.M | re.S)


def fill(page: Path, folder: Path, parts: Sequence[str], machine: Row) -> None:
    """Put each part's saved tables between its markers, and their origin between those named "run".

    A part without a full run on this machine is left empty, so the page never mixes machines.
    """
    texts, origins = {}, {}
    for part in parts:
        path = folder / f"{part}.json"
        saved = json.loads(path.read_text()) if path.exists() else {}
        if saved.get("machine") == machine and not saved["quick"] and saved["cases"] == "generated":
            texts[part] = (folder / f"{part}.md").read_text(encoding="utf-8")
            name = f"`{part}`" if saved["finished"] else f"`{part}` (incomplete)"
            origins.setdefault(f"{saved['date']}, at commit {saved['commit']}", []).append(name)
    sentences = [f"Measured on {origin}: {', '.join(names)}.\n" for origin, names in origins.items()]
    texts["run"] = "".join(sentences) + "\n" + reporting.markdown([{"table": "machine"} | machine])

    def replace(found: re.Match[str]) -> str:
        text = f"\n{texts[found[1]]}\n" if found[1] in texts else ""
        return f"<!-- {found[1]} -->\n{text}<!-- end -->"

    page.write_text(MARKED.sub(replace, page.read_text(encoding="utf-8")), encoding="utf-8")
