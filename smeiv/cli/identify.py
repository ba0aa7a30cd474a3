"""`smeiv identify`."""

import argparse
import re
from typing import Any

from .. import limits
from ..errors import InputError
from . import options as flags
from .outputs import add_output_arguments, check_outputs, deliver
from .reading import add_reading_arguments, read_files, reading_settings
from .running import run_search


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "prove intervals for the coefficients of a model, from a data file"
    parser = commands.add_parser("identify", help=summary, description=summary, allow_abbrev=False)
    add_arguments(parser, order_required=True)
    parser.set_defaults(run=run)


def add_arguments(parser: argparse.ArgumentParser, order_required: bool) -> None:
    """Those that `fit` has too."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a table of samples: CSV, TSV, text, lvm, xlsx, mat or npz; several are records of one system",
    )
    add_reading_arguments(parser)
    order = 'one number, or a row for each output with an entry for each input: "2,1;1,1" (0: absent)'
    flags.add_assumption_arguments(parser, "model").add_argument(
        "--order", required=order_required, metavar="N", help=order
    )
    flags.add_assumption_arguments(parser, "bounds")
    flags.add_prior_arguments(parser)
    flags.add_search_arguments(parser)
    add_output_arguments(parser)
    least = "add the feasible model with the least simulation error in this norm"
    parser.add_argument("--estimate", choices=("l2", "l1", "linf"), help=least)


def run(options: argparse.Namespace) -> int:
    """Identify, and print the result."""
    check_order(options.order)
    check_outputs(options)
    record = read_files(options.files, reading_settings(options))
    if {options.output_noise, options.input_noise, options.output_rms, options.input_rms} == {None}:
        raise InputError(
            "give a bound with --output-noise or --input-noise, or with --output-rms or --input-rms; "
            "`smeiv noise` finds the least that fits, and `smeiv fit` chooses one"
        )
    from ..api.identify import identify

    result = run_search(identify, record, options, order=options.order, **flags.keywords(options))
    deliver(result, options)
    return int(result.status != "bounded")


def check_order(text: str) -> None:
    """Refuse an order past the limit before a long file is read."""
    for order in re.split("[,;]", text):
        if re.fullmatch("[0-9]{1,9}", order.strip()) and int(order) > limits.MAX_ORDER:
            raise InputError(f"order {int(order)} is above the limit of {limits.MAX_ORDER}")
