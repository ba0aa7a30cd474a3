"""`smeiv validate`."""

import argparse
from typing import Any

from ..printable import printable
from .parsing import print_json
from .reading import read_files
from .saved import add_parser, as_flags, choose_reading


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "give the MSE and FIT of a saved result's central model on other data"
    parser = add_parser(commands, "validate", summary, "a record with the same channels")
    add = parser.add_argument_group("simulation").add_argument
    start = "start from a zero state, or fit the initial state (default: as identified)"
    add("--at-rest", action=argparse.BooleanOptionalAction, help=start)
    add("--fit-offset", action="store_true", help="fit a constant for each output to these data")
    between = "the input between samples (default: as identified)"
    add("--intersample", choices=("smooth", "linear", "hold"), help=between)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Simulate the central model, and print how well it fits."""
    from ..analysis.validation import validate
    from ..api.result import load

    result = load(options.result)
    reading = choose_reading(result.settings, options)
    validation = validate(
        result,
        read_files(options.files, reading),
        at_rest=options.at_rest,
        fit_offset=options.fit_offset,
        intersample=options.intersample,
    )
    if options.json:
        print_json(validation.to_dict() | {"reading": reading})
    else:
        print(validation, printable(f"The data were read with {as_flags(reading)}."), sep="\n\n")
    return 0
