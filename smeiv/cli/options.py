"""The flags that several commands share, and the keywords of `identify` that they stand for."""

import argparse
from typing import Any

from ..errors import InputError
from ..model.assumptions import options_of

_SEARCH = ("gap", "time_limit", "solver", "workers", "method", "relaxation_order", "term", "term_order")


def add_assumption_arguments(parser: argparse.ArgumentParser, title: str) -> Any:
    """The flags for one group of `Assumptions`, "model" or "bounds". Returns the parser's group."""
    group = parser.add_argument_group(title)
    for option in options_of(title):
        group.add_argument(f"--{option.name.replace('_', '-')}", **option.metadata["flag"])
    return group


def add_prior_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags for `Priors`."""
    add = parser.add_argument_group("priors").add_argument
    add("--fix", action="append", default=[], metavar="NAME=VALUE", help="such as beta1=0; may be repeated")
    add("--range", action="append", default=[], metavar="NAME=LOW:HIGH", help="either end may be left out")
    add("--dc-gain", action="append", default=[], metavar="[OUT,IN=]LOW:HIGH", help="a value or a range")
    add("--stable", action="store_true", help="no pole in the right half-plane")
    add(
        "--max-pole-speed",
        type=float,
        metavar="W",
        help="the largest modulus of a pole, in rad per unit time",
    )
    add("--constraint", action="append", default=[], metavar="TEXT", help='such as "alpha1**2 >= 4*alpha0"')


def add_search_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags for how the search runs."""
    add = parser.add_argument_group("search").add_argument
    add(
        "--gap",
        type=_share,
        metavar="G",
        help="stop at this gap between outer and inner width (default 0.01)",
    )
    add("--time-limit", type=float, metavar="SECONDS", help="stop then with what is proved (default 300)")
    add(
        "--solver",
        metavar="NAME",
        help="structured, schur, clarabel, scs, csdp or mosek (default: the best that fits)",
    )
    add("--workers", type=int, metavar="COUNT", help="jobs at once (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="run the jobs on this Dask cluster")
    add("--method", choices=("reduced", "cs-tssos"), help="the relaxation (default reduced)")
    add("--relaxation-order", type=int, metavar="RHO", help="default 1, or 2 for cs-tssos")
    add("--term", choices=("block", "chordal", "none"), help="term sparsity for cs-tssos (default block)")
    add("--term-order", type=_term_order, metavar="T", help="a number or stable, for cs-tssos (default 1)")


def keywords(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `identify` for those of the flags above that a command has and the user gave."""
    names = [*(option.name for option in options_of("model", "bounds")), *_SEARCH]
    given = {name: getattr(options, name, None) for name in names}
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    if given.get("term") == "none":
        given["term"] = None
    if hasattr(options, "fix"):
        from ..model.priors import Priors

        gains = {_channel(text): _range(text.rpartition("=")[2], "--dc-gain") for text in options.dc_gain}
        if len(gains) < len(options.dc_gain) or (None in gains and len(gains) > 1):
            raise InputError("give --dc-gain once for all channels, or once for each as OUT,IN=LOW:HIGH")
        given["priors"] = Priors(
            _named(options.fix, "--fix"),
            _named(options.range, "--range"),
            gains.get(None, gains),
            options.stable,
            options.max_pole_speed,
            options.constraint,
        )
    return given


def _named(texts: list[str], flag: str) -> dict[str, Any]:
    found = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not value or name in found:
            raise InputError(f"{flag} {text}: give NAME=VALUE, once for each name")
        found[name] = _range(value, flag)
    return found


def _range(text: str, flag: str) -> Any:
    try:
        if ":" not in text:
            return float(text)
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise InputError(f"{flag}: cannot read {text!r}; write a number or LOW:HIGH") from None
    return low, high


def _channel(text: str) -> tuple[int, ...] | None:
    try:
        return tuple(map(int, text.partition("=")[0].split(","))) if "=" in text else None
    except ValueError:
        raise InputError(
            f"--dc-gain {text}: name the channel by its output and input, as in 1,2=0.5:1"
        ) from None


def _share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share such as 0.01 or 1%") from None


def _term_order(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
