"""The flags for assumptions, priors and the search, and the keywords of `identify` that they stand for."""

import argparse
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..model.assumptions import options_of
from .parsing import Flags, flag, given_flags

if TYPE_CHECKING:
    from ..model.priors import Priors


def _parse_share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share such as 0.01 or 1%") from None


def _parse_term_order(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


MODEL: Flags = {option.name: option.metadata["flag"] for option in options_of("model")}
BOUNDS: Flags = {option.name: option.metadata["flag"] for option in options_of("bounds")}
PRIORS: Flags = {
    "fix": flag("such as beta1=0; may be repeated", action="append", metavar="NAME=VALUE"),
    "range": flag("either end may be left out", action="append", metavar="NAME=LOW:HIGH"),
    "dc_gain": flag("a value or a range", action="append", metavar="[OUT,IN=]LOW:HIGH"),
    "stable": flag("no pole in the right half-plane", action="store_true"),
    "max_pole_speed": flag("the largest modulus of a pole, in rad per unit time", type=float, metavar="W"),
    "constraint": flag('such as "alpha1**2 >= 4*alpha0"', action="append", metavar="TEXT"),
}
SEARCH: Flags = {
    "gap": flag(
        "stop at this gap between outer and inner width (default 0.01)", type=_parse_share, metavar="G"
    ),
    "time_limit": flag("stop then with what is proved (default 300)", type=float, metavar="SECONDS"),
    "error_model": flag(
        "let responses and loops cover dynamics that the order leaves out, as fit does", action="store_true"
    ),
    "solver": flag(
        "structured, schur, clarabel, scs, csdp or mosek (default: the best that fits)", metavar="NAME"
    ),
    "workers": flag("jobs at once (default: all cores)", type=int, metavar="COUNT"),
    "scheduler": flag("run the jobs on this Dask cluster", metavar="ADDRESS"),
    "method": flag("the relaxation (default reduced)", choices=("reduced", "cs-tssos")),
    "relaxation_order": flag("default 1, or 2 for cs-tssos", type=int, metavar="RHO"),
    "term": flag("term sparsity for cs-tssos (default block)", choices=("block", "chordal", "none")),
    "term_order": flag("a number or stable, for cs-tssos (default 1)", type=_parse_term_order, metavar="T"),
}


def keywords(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `identify` for those of the flags above that a command has and the user gave."""
    given = given_flags(options, {**MODEL, **BOUNDS, **SEARCH})
    given.pop("scheduler", None)  # `run_search` turns it into an executor.
    if given.get("term") == "none":
        given["term"] = None
    if hasattr(options, "fix"):
        given["priors"] = _parse_priors(options)
    return given


def _parse_priors(options: argparse.Namespace) -> "Priors":
    from ..model.priors import Priors

    texts = options.dc_gain or []
    gains = {_parse_channel(text): _parse_range(text.rpartition("=")[2], "--dc-gain") for text in texts}
    if len(gains) < len(texts) or (None in gains and len(gains) > 1):
        raise InputError("give --dc-gain once for all channels, or once for each as OUT,IN=LOW:HIGH")
    return Priors(
        _parse_named_ranges(options.fix or [], "--fix"),
        _parse_named_ranges(options.range or [], "--range"),
        gains.get(None, gains),
        options.stable,
        options.max_pole_speed,
        options.constraint or [],
    )


def _parse_named_ranges(texts: list[str], option: str) -> dict[str, Any]:
    found = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not value or name in found:
            raise InputError(f"{option} {text}: give NAME=VALUE, once for each name")
        found[name] = _parse_range(value, option)
    return found


def _parse_range(text: str, option: str) -> Any:
    try:
        if ":" not in text:
            return float(text)
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise InputError(f"{option}: cannot read {text!r}; write a number or LOW:HIGH") from None
    return low, high


def _parse_channel(text: str) -> tuple[int, ...] | None:
    try:
        return tuple(map(int, text.partition("=")[0].split(","))) if "=" in text else None
    except ValueError:
        raise InputError(
            f"--dc-gain {text}: name the channel by its output and input, as in 1,2=0.5:1"
        ) from None
