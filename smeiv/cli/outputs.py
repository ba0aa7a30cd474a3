"""The flags that say what becomes of a result: further quantities, a saved file, and a report."""

from __future__ import annotations

import argparse
import math
import os
import secrets
import sys
import tempfile
import threading
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..printable import printable
from ..writing import check_writable, same_file
from .parsing import JSON_FLAG, Flags, flag, print_json
from .reading import reading_settings
from .running import watch_ctrl_c

if TYPE_CHECKING:
    from ..api.result import Result

_FURTHER_SECONDS = 60.0  # For the estimate and each kind of further quantity, as in the methods of `Result`.

OUTPUT: Flags = {
    **JSON_FLAG,
    "characteristics": flag("add gains, time constants, frequencies and damping", action="store_true"),
    "frequencies": flag(
        "add the ranges of gain and phase at these frequencies, in radians per unit of time: a list "
        "such as 0.5,2,4, or FROM:TO:COUNT for evenly spaced logarithms",
        metavar="LIST",
    ),
    "poles": flag("add whether every feasible model is stable, and its poles' ranges", action="store_true"),
    "save": flag("write the result with its proofs, for verify and validate", metavar="FILE"),
    "report": flag("write one self-contained page with tables and plots", metavar="FILE.html"),
}


def check_outputs(options: argparse.Namespace) -> None:
    """Refuse, before the search, whatever would keep its result from being written."""
    taken = [("the data file", path) for path in options.files]
    for option, path in (("--save", options.save), ("--report", options.report)):
        if path is not None:
            check_writable(path)
            for role, other in taken:
                if same_file(path, other):
                    raise InputError(f"{option} {path} would overwrite {role}; choose another name")
            taken.append((f"the file of {option}", path))
    if options.frequencies is not None:
        _parse_frequencies(options.frequencies)


def _parse_frequencies(text: str) -> Any:
    import numpy as np

    from ..analysis.response import MOST_FREQUENCIES, checked_frequencies

    try:
        if ":" not in text:
            found = np.array([float(part) for part in text.split(",")])
        else:
            first, last, count = text.split(":")
            if not (
                0 < float(first) < np.inf and 0 < float(last) < np.inf and 0 < int(count) <= MOST_FREQUENCIES
            ):
                raise ValueError
            found = np.geomspace(float(first), float(last), int(count))
        return checked_frequencies(found)
    except ValueError:
        raise InputError(
            f"--frequencies takes 1 to {MOST_FREQUENCIES} numbers from 0 up, as in 0.5,2,4 or 0.1:10:20, "
            f"not {text!r}"
        ) from None


def _save(result: Result, path: str) -> None:
    """A search can take long, so a result that cannot be written to its path goes to the temporary folder."""
    from ..saving.files import WeakerProofWarning

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WeakerProofWarning)
        try:
            result.save(path)
        except InputError as error:
            raise InputError(f"{error}; {_save_elsewhere(result)}") from None
        finally:
            for warning in caught:
                print(f"warning: {printable(warning.message)}", file=sys.stderr)


def _save_elsewhere(result: Result) -> str:
    """Save to the temporary folder, and return a clause that says how that went."""
    try:
        path = os.path.join(tempfile.gettempdir(), f"smeiv-result-{secrets.token_hex(8)}.json")
        result.save(path)
    except (InputError, OSError):
        return "the temporary folder did not take it either"
    return f"the result was saved to {path} instead"


def deliver(result: Result, options: argparse.Namespace) -> None:
    """Estimate, save, print and report. A step that fails does not keep the others from being done.

    After Ctrl-C, in the search or in any step here, the steps that are left get no time to search.
    """
    with watch_ctrl_c() as interrupted:
        if result.stopped == "interrupted":
            interrupted.set()
        _deliver(result, options, interrupted)


def _deliver(result: Result, options: argparse.Namespace, interrupted: threading.Event) -> None:
    from momentsos.runtime import stop_on_interrupt

    from ..analysis.characteristics import Characteristics

    origin = {"source": ", ".join(map(os.path.basename, options.files)), "reading": reading_settings(options)}
    result, failures = replace(result, settings={**result.settings, **origin}), []

    def attempt(write: Any, path: str | None, **keywords: Any) -> None:
        try:
            if path is not None:
                write(path, **keywords)
        except InputError as error:
            failures.append(str(error))

    def seconds(most: float = _FURTHER_SECONDS) -> float:
        return 0.0 if interrupted.is_set() else float(min(result.settings["time_limit"], most))

    derived, response = None, None
    flagged = {
        "characteristics": options.characteristics,
        "frequency_response": options.frequencies,
        "poles": options.poles,
    }
    # For each key of the JSON that a flag asks for, what to print and what to list.
    further: dict[str, tuple[object, object]] = {key: ("", []) for key, asked in flagged.items() if asked}
    further |= {"stability": ("", None)} if options.poles else {}
    if options.estimate and result.witnesses:
        with stop_on_interrupt(interrupted):
            result = replace(result, estimated=result.estimate(options.estimate, time_limit=seconds()))
    try:
        attempt(partial(_save, result), options.save)
        if (options.characteristics or options.report) and result.status != "falsified":
            derived = (
                Characteristics(result.derived)
                if result.derived
                else result.characteristics(gap=result.settings["gap"], time_limit=seconds())
            )
            further |= (
                {"characteristics": (derived or "", derived.to_list())} if options.characteristics else {}
            )
        if options.frequencies and result.status != "falsified":
            response = result.frequency_response(
                _parse_frequencies(options.frequencies), time_limit=seconds(math.inf)
            )
            further["frequency_response"] = response, response.to_list()
        if options.poles and result.status != "falsified":
            stability, poles = (
                result.stability(time_limit=seconds()),
                result.poles(time_limit=seconds()),
            )
            further |= {"poles": (poles, poles.to_list()), "stability": (stability, stability.to_dict())}
        attempt(
            result.report,
            options.report,
            characteristics=derived or False,
            response=response,
            time_limit=seconds(),
        )
    finally:
        if options.json:
            print_json(result.to_dict() | {key: listed for key, (_, listed) in further.items()})
        else:
            print(result, *filter(None, (str(shown) for shown, _ in further.values())), sep="\n\n")
    if failures:
        raise InputError("; ".join(failures))
