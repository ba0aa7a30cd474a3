"""`smeiv fit` on other people's measurements, given only their columns.

real_files.json names the GitHub repository and the path of each file. They belong to those who published
them, and are not part of this project. Put them in the folder of --files, under the names in the list.

Each row has the narrowest relative half-width among the gains, and among the time constants and natural
frequencies. The seconds are those of `fit`, without starting Python and reading the file.
"""

import argparse
import json
import shlex
from collections.abc import Iterator
from pathlib import Path

import smeiv
from smeiv.cli.reading import add_reading_arguments, read_files, reading_settings

from .methods import QUICK_LIMIT, timed_fit, warm_up_fit
from .ratios import Row

LIMIT = 15.0
USEFUL_WIDTH = 50.0  # In percent: a range that is wider does not fix the first digit.
CASES = json.loads(Path(__file__).with_suffix(".json").read_text())


def narrowest(result: smeiv.Result, *kinds: str) -> float | None:
    """In percent, among the ranges of these kinds that leave out 0."""
    ranges = (x for name, x in (result.derived or {}).items() if any(kind in name for kind in kinds))
    widths = [(x.upper - x.lower) / abs(x.upper + x.lower) for x in ranges if x.lower * x.upper > 0]
    return min((100 * width for width in widths if width < 1), default=None)


def rows(folder: Path, quick: bool) -> Iterator[Row]:
    """One for each file, and then their counts."""
    reader = argparse.ArgumentParser()
    add_reading_arguments(reader)
    warm_up_fit()
    names, useful, silent = list(CASES)[: 2 if quick else None], 0, 0
    for name in names:
        settings = reading_settings(reader.parse_args(shlex.split(CASES[name]["flags"])))
        record = read_files([str(folder / name)], settings)
        seconds, result = timed_fit(record, QUICK_LIMIT if quick else LIMIT)
        widths = narrowest(result, "dc_gain"), narrowest(result, "time_constant", "natural_frequency")
        narrow = any(width is not None and width <= USEFUL_WIDTH for width in widths)
        useful += narrow
        silent += not narrow and not result.warnings
        yield {
            "file": name,
            "samples": f"{len(record):,}",
            "order": next(choice.value for choice in result.choices if choice.name == "order"),
            "gain ± %": widths[0],
            "pole ± %": widths[1],
            "seconds": seconds,
            "warnings": ", ".join(sorted({warning.kind for warning in result.warnings})),
        }
    yield {
        "table": "counts",
        "files": len(names),
        f"with a gain or a pole within ±{USEFUL_WIDTH:g} %": useful,
        "with neither, and no warning": silent,
    }
