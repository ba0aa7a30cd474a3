"""What the commands on a saved result share: their arguments, and how they read the data."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..model.assumptions import flag_of
from .outputs import check_paths
from .parsing import JSON_FLAG, Flags, add_flags, flag, new_parser
from .reading import READING, add_reading_arguments, reading_settings

_PICTURES = (".png", ".svg", ".pdf")
# A flag replaces the saved settings that it cannot stand beside.
_CONFLICTS = {
    "ts": ("time", "time_unit", "time_zone", "date_order"),
    "time": ("ts",),
    "step": ("inputs",),
    "inputs": ("step",),
}


SAVE_FLAG: Flags = {
    "save": flag("write the result with this answer and its proof; it may be RESULT", metavar="FILE")
}


def add_parser(commands: Any, name: str, summary: str, data: str | None = None) -> argparse.ArgumentParser:
    """A parser for RESULT, and for any DATA with the flags for reading."""
    details = "The data are read with the saved settings, apart from those given here." if data else ""
    parser = new_parser(commands, name, summary, details)
    parser.add_argument("result", metavar="RESULT", help="a file written by fit --save or identify --save")
    add_flags(parser, None, JSON_FLAG)
    if data:
        parser.add_argument("files", nargs="+", metavar="DATA", help=data)
        add_reading_arguments(parser)
    return parser


def check_targets(options: argparse.Namespace, data: Sequence[str] = ()) -> None:
    """Refuse, before the work, a file to --save or --plot that cannot be written, or is an input."""
    taken, plot = [("the data file", path) for path in data], getattr(options, "plot", None)
    check_paths({"--save": options.save, "--plot": plot}, taken)
    check_paths({"--plot": plot}, [("the result", options.result)])
    if plot is not None and not plot.lower().endswith(_PICTURES):
        raise InputError(f"--plot {plot}: the name must end in {', '.join(_PICTURES)}")


def save_plot(draw: Callable[..., Any], path: str) -> None:
    """Write the figure that a function of `smeiv.plots` draws."""
    from matplotlib.figure import Figure

    draw(figure=Figure()).savefig(path)


def choose_reading(settings: Mapping[str, Any], options: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read`: those that a result saved, overridden by the flags."""
    saved, given = settings.get("reading", {}), reading_settings(options)
    if not isinstance(saved, dict) or not saved.keys() <= READING.keys() or None in saved.values():
        raise InputError(f"the saved reading settings are damaged: {saved!r}")
    dropped = {rival for keyword in given for rival in _CONFLICTS.get(keyword, ())}
    return {keyword: value for keyword, value in saved.items() if keyword not in dropped} | given


def as_flags(reading: Mapping[str, Any]) -> str:
    """Reading settings as they would be typed."""
    words = [flag_of(key) if x is True else f"{flag_of(key)} {x}" for key, x in reading.items()]
    return " ".join(words) or "the default settings"
