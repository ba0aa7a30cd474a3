"""`smeiv noise`."""

import argparse
import re
from typing import Any

from ..limits import MAX_ORDER
from .options import BOUNDS, MODEL, keywords
from .parsing import JSON_FLAG, add_flags, flag, new_parser, print_json
from .reading import add_reading_arguments, read_files, reading_settings

_DETAILS = """Without noise flags, the figure is an absolute bound on each output's noise. With them, it is a
factor on the bounds given, so --output-rms 1 finds the least root mean square. Here the discretization error
is 0 unless given, and cannot be minimal."""


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "find the least noise with which a model fits, for a range of orders"
    parser = new_parser(commands, "noise", summary, _DETAILS)
    files = "a table of samples, as for identify; several are records of one system"
    parser.add_argument("files", nargs="+", metavar="FILE", help=files)
    add_reading_arguments(parser)
    orders = "a range such as 1:4 (the default), or a list such as 1,2,4; each holds for all channels"
    add_flags(parser, "model", {**MODEL, "orders": flag(orders, type=_parse_orders, default="1:4")})
    add_flags(parser, "bounds", BOUNDS)
    limit = flag("stop then with what is found (default 300)", type=float, metavar="SECONDS")
    add_flags(parser, None, {"time_limit": limit, **JSON_FLAG})
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Print the table. The exit code is 1 if some output has no model at any order."""
    from ..analysis.noise_levels import least_noise

    record = read_files(options.files, reading_settings(options))
    levels = least_noise(record, options.orders, **keywords(options))
    if options.json:
        print_json(levels.to_dict())
    else:
        print(levels)
    return int(any(set(column) == {None} for column in zip(*levels.values, strict=True)))


def _parse_orders(text: str) -> list[int]:
    orders: list[int] = []
    for part in text.split(","):
        ends = re.fullmatch(r"(\d{1,3})(?::(\d{1,3}))?", part.strip())
        if not ends or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]) <= MAX_ORDER:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a range such as 1:4 or a list such as 1,2,4 of orders from 1 to {MAX_ORDER}"
            )
        orders += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return orders
