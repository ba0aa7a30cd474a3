"""`smeiv demo`."""

import argparse
import json
from typing import Any

from . import options as flags
from .running import run_search

# What each example asks of the default method unless a flag says otherwise.
_EFFORT: dict[str, dict[str, float]] = {
    "order2": {},
    "order3": {},
    "order7": {"gap": 0.25},
    "circuit": {},
}


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "identify one of the paper's examples, and show the true values beside the intervals"
    parser = commands.add_parser("demo", help=summary, description=summary, allow_abbrev=False)
    names = f"{', '.join(_EFFORT)} (default order2); order7 stops at a wider gap"
    parser.add_argument("name", nargs="?", default="order2", choices=_EFFORT, metavar="NAME", help=names)
    parser.add_argument("--seed", type=int, default=0, help="decides the input and the noise (default 0)")
    flags.add_search_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object and nothing else")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Generate the example, identify it, and print the result with the truth."""
    from ..api.identify import identify
    from ..examples import EXAMPLES
    from ..present.text import result_text

    example = EXAMPLES[options.name](options.seed)
    effort = {} if options.method == "cs-tssos" else _EFFORT[options.name]
    result = run_search(
        identify, example.record, options, **(example.keywords | effort | flags.keywords(options))
    )
    if options.json:
        report = result.to_dict() | {"example": options.name, "seed": options.seed}
        for parameter, value in zip(report["parameters"], example.true.tolist(), strict=True):
            parameter["true"] = value
        print(json.dumps(report, allow_nan=False))
    else:
        print(f"{options.name}: {example.title}; {len(example.record)} samples\n")
        print(result_text(result, {"true": example.true.tolist()}))
    return int(result.status != "bounded")
