"""`smeiv verify`."""

import argparse
import json
from typing import Any

from ..printable import printable
from .reading import read_files
from .saved import add_parser, as_flags, choose_reading


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "check a saved result against its data again"
    parser = add_parser(commands, "verify", summary, "the file that it was found from")
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for a new search, where the saved proof does not suffice (default 300)",
    )
    parser.add_argument(
        "--exact",
        action="store_true",
        help="allow no new search: the exact checker must prove the file as it stands",
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Print what was verified and return 0, or why not and return 1; 3 if a claim stays undecided."""
    from ..api.verify import VerificationError, verify
    from ..saving.files import open_document
    from ..saving.values import Damaged, part, require_type

    try:
        document = open_document(options.result)
        with part("settings"):
            reading = choose_reading(require_type(document["settings"], dict), options)
        del document
        limit = {} if options.time_limit is None else {"time_limit": options.time_limit}
        verification = verify(
            options.result, read_files(options.files, reading), exact=options.exact, **limit
        )
    except (Damaged, VerificationError) as error:
        reasons = error.reasons if isinstance(error, VerificationError) else [printable(error)]
        incomplete = isinstance(error, VerificationError) and error.incomplete
        rejection = json.dumps(
            {"verified": False, "reasons": reasons, **({"incomplete": True} if incomplete else {})}
        )
        text = "\n  ".join(["not fully checked:" if incomplete else "rejected:", *reasons])
        print(rejection if options.json else text)
        return 3 if incomplete else 1
    if options.json:
        print(json.dumps(verification.to_dict() | {"reading": reading}, allow_nan=False))
    else:
        print(verification, printable(f"The data were read with {as_flags(reading)}."), sep="\n")
    return 0
