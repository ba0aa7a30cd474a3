"""`smeiv verify`."""

import argparse
import json
from typing import Any

from ..data.printable import printable
from .reading import read_files
from .saved import add_parser, as_flags, chosen_reading


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "check a saved result against its data again"
    parser = add_parser(commands, "verify", summary, "the file that it was found from")
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for proving the ends afresh, where an earlier version's proof no longer replays (default 300)",
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Print what was verified and return 0, or why the result is rejected and return 1."""
    from ..storage.files import opened
    from ..storage.values import Damaged, part, typed
    from ..verification import VerificationError, verify

    try:
        document = opened(options.result)
        with part("settings"):
            reading = chosen_reading(typed(document["settings"], dict), options)
        del document
        limit = {} if options.time_limit is None else {"time_limit": options.time_limit}
        verification = verify(options.result, read_files(options.files, reading), **limit)
    except (Damaged, VerificationError) as error:
        reasons = error.reasons if isinstance(error, VerificationError) else [printable(error)]
        rejection = json.dumps({"verified": False, "reasons": reasons})
        print(rejection if options.json else "\n  ".join(["rejected:", *reasons]))
        return 1
    if options.json:
        print(json.dumps(verification.to_dict() | {"reading": reading}, allow_nan=False))
    else:
        print(verification, printable(f"The data were read with {as_flags(reading)}."), sep="\n")
    return 0
