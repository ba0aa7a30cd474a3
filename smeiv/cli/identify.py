"""`smeiv identify`."""

import argparse
import re
from typing import TYPE_CHECKING, Any

from .. import limits
from ..errors import InputError
from .options import BOUNDS, MODEL, PRIORS, SEARCH, keywords
from .outputs import OUTPUT, check_outputs, deliver
from .parsing import add_flags, flag, new_parser
from .reading import add_reading_arguments, read_files, reading_settings
from .running import run_search

if TYPE_CHECKING:
    from ..model.records.record import Record


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "prove intervals for the coefficients of a model, from a data file"
    parser = new_parser(commands, "identify", summary)
    add_arguments(parser, order_required=True)
    parser.set_defaults(run=run)


def add_arguments(parser: argparse.ArgumentParser, order_required: bool) -> None:
    """Add the arguments that `identify` and `fit` share."""
    files = "a table of samples: CSV, TSV, text, lvm, xlsx, mat or npz; several are records of one system"
    parser.add_argument("files", nargs="+", metavar="FILE", help=files)
    add_reading_arguments(parser)
    order = 'one number, or a row for each output with an entry for each input: "2,1;1,1" (0: absent)'
    add_flags(parser, "model", {**MODEL, "order": flag(order, required=order_required, metavar="N")})
    add_flags(parser, "bounds", BOUNDS)
    add_flags(parser, "priors", PRIORS)
    add_flags(parser, "search", SEARCH)
    add_flags(parser, "output", OUTPUT)
    least = "add the feasible model with the least simulation error in this norm"
    parser.add_argument("--estimate", choices=("l2", "l1", "linf"), help=least)


def run(options: argparse.Namespace) -> int:
    """Identify, and print the result."""
    record = check_and_read(options)
    if {options.output_noise, options.input_noise, options.output_rms, options.input_rms} == {None}:
        raise InputError(
            "give a bound with --output-noise or --input-noise, or with --output-rms or --input-rms; "
            "`smeiv noise` finds the least that fits, and `smeiv fit` chooses one"
        )
    from ..api.identify import identify

    result = run_search(identify, record, options, order=options.order, **keywords(options))
    deliver(result, options)
    return int(result.status != "bounded")


def check_and_read(options: argparse.Namespace) -> "Record":
    """Read the data, but first refuse an order past the limit or a bad path to write: a file can be long."""
    for order in re.split("[,;]", options.order or ""):
        if re.fullmatch("[0-9]{1,9}", order.strip()) and int(order) > limits.MAX_ORDER:
            raise InputError(f"order {int(order)} is above the limit of {limits.MAX_ORDER}")
    check_outputs(options)
    return read_files(options.files, reading_settings(options))
