"""`smeiv identify`."""

import argparse
import re
from typing import Any

from .. import limits
from ..data.errors import InputError
from . import options as flags
from .outputs import add_output_arguments, check_outputs, deliver
from .reading import add_reading_arguments, read_from_arguments
from .running import run_identify


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "prove intervals for the coefficients of a model, from a data file"
    parser = commands.add_parser("identify", help=summary, description=summary, allow_abbrev=False)
    parser.add_argument("file", help="a table of samples: CSV, TSV, text, lvm, xlsx, mat or npz")
    add_reading_arguments(parser)
    order = 'one number, or a row for each output with an entry for each input: "2,1;1,1" (0: absent)'
    flags.add_assumption_arguments(parser, "model").add_argument(
        "--order", required=True, metavar="N", help=order
    )
    flags.add_assumption_arguments(parser, "bounds")
    flags.add_prior_arguments(parser)
    flags.add_search_arguments(parser)
    add_output_arguments(parser)
    least = "add the feasible model with the least simulation error in this norm"
    parser.add_argument("--estimate", choices=("l2", "l1", "linf"), help=least)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Identify, and print the result."""
    _check_order(options.order)
    check_outputs(options)
    record = read_from_arguments(options.file, options)
    if options.output_noise is None and options.input_noise is None:
        raise InputError(
            "give a bound with --output-noise or --input-noise; `smeiv noise` finds the least that fits"
        )
    result = run_identify(record, options, order=options.order, **flags.keywords(options))
    deliver(result, options)
    return int(result.status != "bounded")


def _check_order(text: str) -> None:
    """Refuse an order past the limit before a long file is read."""
    for order in re.split("[,;]", text):
        if re.fullmatch("[0-9]{1,9}", order.strip()) and int(order) > limits.MAX_ORDER:
            raise InputError(f"order {int(order)} is above the limit of {limits.MAX_ORDER}")
