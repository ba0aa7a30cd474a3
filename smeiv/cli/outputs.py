"""The flags that say what becomes of a result: further quantities, a saved file, and a report."""

from __future__ import annotations

import argparse
import json
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..data.errors import InputError
from ..data.writing import check_writable, same_file
from .reading import reading_settings

if TYPE_CHECKING:
    from ..result import Result

_MORE_SECONDS = 60.0  # For the estimate and for the characteristics, unless the time limit is shorter.


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags of `deliver`."""
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--characteristics", action="store_true", help="add gains, time constants, frequencies and damping")
    add("--save", metavar="FILE", help="write the result with its proofs, for verify and validate")
    add("--report", metavar="FILE.html", help="write one self-contained page with tables and plots")


def check_outputs(options: argparse.Namespace) -> None:
    """Refuse, before the search, whatever would keep its result from being written."""
    taken = [("the data file", path) for path in options.files]
    for flag, path in (("--save", options.save), ("--report", options.report)):
        if path is not None:
            check_writable(path)
            for role, other in taken:
                if same_file(path, other):
                    raise InputError(f"{flag} {path} would overwrite {role}; choose another name")
            taken.append((f"the file of {flag}", path))
    if options.report is not None:
        from momentsos.display import require_matplotlib

        try:
            require_matplotlib()
        except ImportError as error:
            raise InputError(f"--report: {error}") from None


def deliver(result: Result, options: argparse.Namespace) -> None:
    """Estimate, save, print and report. A step that fails does not keep the others from being done."""
    from ..search.derived.characteristics import Characteristics

    origin = {"source": ", ".join(map(os.path.basename, options.files)), "reading": reading_settings(options)}
    result, failures = replace(result, settings={**result.settings, **origin}), []

    def attempt(write: Any, path: str | None, **keywords: Any) -> None:
        try:
            if path is not None:
                write(path, **keywords)
        except InputError as error:
            failures.append(str(error))

    seconds, derived = min(result.settings["time_limit"], _MORE_SECONDS), None
    seconds *= result.stopped != "interrupted"
    if options.estimate and result.witnesses:
        try:
            result = replace(result, estimated=result.estimate(options.estimate, time_limit=seconds))
        except KeyboardInterrupt:
            seconds = 0.0
    try:
        attempt(result.save, options.save)
        if (options.characteristics or options.report) and result.status != "falsified":
            derived = (
                Characteristics(result.derived)
                if result.derived
                else result.characteristics(gap=result.settings["gap"], time_limit=seconds)
            )
        attempt(result.report, options.report, characteristics=derived or False)
    finally:
        if options.json:
            extra = {"characteristics": derived.to_list() if derived else []}
            print(json.dumps(result.to_dict() | (extra if options.characteristics else {}), allow_nan=False))
        else:
            print(result, *[derived] * bool(options.characteristics and derived), sep="\n\n")
    if failures:
        raise InputError("; ".join(failures))
