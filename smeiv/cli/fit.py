"""`smeiv fit`."""

import argparse
from dataclasses import replace
from typing import Any

from . import options as flags
from .identify import add_arguments, check_order
from .outputs import check_outputs, deliver
from .reading import read_files, reading_settings
from .running import run_search

_DETAILS = """Every assumption that no flag gives is chosen from the data. The defaults of --gap and
--time-limit are 0.05 and 120 here."""
_PRIORS = ("fix", "range", "dc_gain", "stable", "max_pole_speed", "constraint")


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "find a model for a data file, and prove intervals for it"
    parser = commands.add_parser(
        "fit", help=summary, description=f"{summary}. {_DETAILS}", allow_abbrev=False
    )
    add_arguments(parser, order_required=False)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Choose, identify, and print the result."""
    check_order(options.order or "")
    check_outputs(options)
    record, given = read_files(options.files, reading_settings(options)), flags.keywords(options)
    from ..api.fit import fit
    from ..present.command import command

    result = run_search(fit, record, options, order=options.order, **given)
    chosen = {choice.name: choice.value for choice in result.choices} | {"gap": result.settings["gap"]}
    typed = {**reading_settings(options), "order": options.order, **given, "priors": None}
    again = command(options.files, typed | chosen | {name: getattr(options, name) for name in _PRIORS})
    deliver(replace(result, settings={**result.settings, "command": again}), options)
    return int(result.status != "bounded")
