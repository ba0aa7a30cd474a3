"""`smeiv fit`."""

import argparse
from dataclasses import replace
from typing import Any

from .identify import add_arguments, check_and_read
from .options import PRIORS, keywords
from .outputs import deliver
from .parsing import given_flags, new_parser
from .reading import reading_settings
from .running import run_search

_DETAILS = """Every assumption that no flag gives is chosen from the data. The defaults of --gap and
--time-limit are 0.05 and 120 here."""


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "find a model for a data file, and prove intervals for it"
    parser = new_parser(commands, "fit", summary, _DETAILS)
    add_arguments(parser, order_required=False)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Choose, identify, and print the result."""
    record, given = check_and_read(options), keywords(options)
    from ..api.fit import fit
    from ..present.command import command

    result = run_search(fit, record, options, order=options.order, **given)
    chosen = {choice.name: choice.value for choice in result.choices} | {"gap": result.settings["gap"]}
    typed = {**reading_settings(options), "order": options.order, **given, "priors": None}
    again = command(options.files, typed | chosen | given_flags(options, PRIORS))
    deliver(replace(result, settings={**result.settings, "command": again}), options)
    return int(result.status != "bounded")
