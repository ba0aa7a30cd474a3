"""`smeiv demo`."""

import argparse
from typing import Any

from .options import SEARCH, keywords
from .parsing import JSON_FLAG, add_flags, new_parser, print_json
from .running import run_search

# What each example asks of the default method unless a flag says otherwise.
_EFFORT: dict[str, dict[str, float]] = {"order2": {}, "order3": {}, "order7": {"gap": 0.25}, "circuit": {}}


def add_command(commands: Any) -> None:
    """Add the parser."""
    summary = "identify one of the paper's examples, and show the true values beside the intervals"
    parser = new_parser(commands, "demo", summary)
    names = f"{', '.join(_EFFORT)} (default order2); order7 stops at a wider gap"
    parser.add_argument("name", nargs="?", default="order2", choices=_EFFORT, metavar="NAME", help=names)
    parser.add_argument("--seed", type=int, default=0, help="decides the input and the noise (default 0)")
    add_flags(parser, "search", SEARCH)
    add_flags(parser, "output", JSON_FLAG)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Generate the example, identify it, and print the result with the truth."""
    from ..api.identify import identify
    from ..examples import EXAMPLES
    from ..present.text import result_text

    example = EXAMPLES[options.name](options.seed)
    effort = {} if options.method == "cs-tssos" else _EFFORT[options.name]
    result = run_search(identify, example.record, options, **(example.keywords | effort | keywords(options)))
    if options.json:
        report = result.to_dict() | {"example": options.name, "seed": options.seed}
        for parameter, value in zip(report["parameters"], example.true.tolist(), strict=True):
            parameter["true"] = value
        print_json(report)
    else:
        print(f"{options.name}: {example.title}; {len(example.record)} samples\n")
        print(result_text(result, {"true": example.true.tolist()}))
    return int(result.status != "bounded")
