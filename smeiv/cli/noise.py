"""`smeiv noise`."""

import argparse
import json
import re
from typing import Any

from ..limits import MAX_ORDER
from . import options as flags
from .reading import add_reading_arguments, read_files, reading_settings

_DETAILS = """Without noise flags, the figure is an absolute bound on each output's noise. With them, it is a
factor on the bounds given, so --output-rms 1 finds the least root mean square. Here the discretization error
is 0 unless given, and cannot be minimal."""


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "find the least noise with which a model fits, for a range of orders"
    parser = commands.add_parser(
        "noise", help=summary, description=f"{summary}. {_DETAILS}", allow_abbrev=False
    )
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a table of samples, as for identify; several are records of one system",
    )
    add_reading_arguments(parser)
    orders = "a range such as 1:4 (the default), or a list such as 1,2,4; each holds for all channels"
    flags.add_assumption_arguments(parser, "model").add_argument(
        "--orders", type=_orders, default="1:4", help=orders
    )
    flags.add_assumption_arguments(parser, "bounds")
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="stop then with what is found (default 300)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Print the table. The exit code is 1 if some output has no model at any order."""
    from ..analysis.noise_levels import least_noise

    levels = least_noise(
        read_files(options.files, reading_settings(options)), options.orders, **flags.keywords(options)
    )
    print(json.dumps(levels.to_dict(), allow_nan=False) if options.json else levels)
    return int(any(set(column) == {None} for column in zip(*levels.values, strict=True)))


def _orders(text: str) -> list[int]:
    orders: list[int] = []
    for part in text.split(","):
        ends = re.fullmatch(r"(\d{1,3})(?::(\d{1,3}))?", part.strip())
        if not ends or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]) <= MAX_ORDER:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a range such as 1:4 or a list such as 1,2,4 of orders from 1 to {MAX_ORDER}"
            )
        orders += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return orders
