"""`smeiv margins` and `smeiv tune`."""

import argparse
from typing import Any

from ..errors import InputError
from .outputs import save_result
from .parsing import Flags, add_flags, flag, print_json
from .saved import SAVE_FLAG, add_parser, check_targets

_LOOP: Flags = {
    "loop": flag(
        "the output and the input of a loop, from 1; may be repeated (default 1,1 2,2 ...)",
        action="append",
        metavar="OUT,IN",
    )
}
_CONTROLLER: Flags = {
    "pid": flag(
        "the gains of a P, PI or PID controller; one for each loop", action="append", metavar="KP[,TI[,TD]]"
    ),
    "controller": flag(
        'or a numerator and a denominator, in falling powers of s: "2,0.1/1,0"', metavar="NUM/DEN"
    ),
    "discrete": flag("take those powers as powers of z, at the record's period", action="store_true"),
    **_LOOP,
}
_TUNING: Flags = {
    "form": flag("default pi", choices=("p", "pi", "pid"), default="pi", type=str.lower),
    "sensitivity": flag(
        "the greatest peak of 1/(1 + KH) (default 1.6)", type=float, default=1.6, metavar="PEAK"
    ),
    **_LOOP,
}


def add_command(commands: Any) -> None:
    """Add both parsers."""
    for name, summary, flags, run in (
        ("margins", "prove the margins of a controller, from a saved result", _CONTROLLER, run_margins),
        (
            "tune",
            "find a PID controller with a proved sensitivity peak, from a saved result",
            _TUNING,
            run_tune,
        ),
    ):
        parser = add_parser(commands, name, summary)
        add_flags(parser, "controller", flags)
        add_flags(parser, "output", SAVE_FLAG)
        parser.set_defaults(run=run)


def run_margins(options: argparse.Namespace) -> int:
    """Print the margins. Return 1 if the loop is not proved stable."""
    from ..api.result import load

    check_targets(options)
    controller, result = _parse_controller(options), load(options.result)
    return int(not _deliver(result.margins(controller), result, options).stable)


def run_tune(options: argparse.Namespace) -> int:
    """Print the gains with their margins. This does not need python-control."""
    from ..analysis.sampled.tuning import analyse_tuning
    from ..api.result import load

    check_targets(options)
    loops, result = _parse_loops(options.loop), load(options.result)
    _deliver(result.keep(analyse_tuning(result, options.form, options.sensitivity, loops)), result, options)
    return 0


def _deliver(answer: Any, result: Any, options: argparse.Namespace) -> Any:
    if options.json:
        print_json({"version": 1, **answer.to_dict(), "error_model": result.error_model.to_dict()})
    else:
        print(answer)
    if options.save is not None:
        save_result(result, options.save)
    return answer


def _parse_numbers(text: str, option: str, example: str, most: float = 1e6) -> list[float]:
    try:
        if len(numbers := [float(part) for part in text.split(",")]) <= most:
            return numbers
    except ValueError:
        pass
    raise InputError(f"{option}: cannot read {text!r}; write numbers like {example}")


def _parse_loops(texts: list[str] | None) -> list[tuple[int, int]] | None:
    pairs = [_parse_numbers(text, "--loop", "1,2") for text in texts or ()]
    if not all(len(own) == 2 and all(x >= 1 and x.is_integer() for x in own) for own in pairs):
        raise InputError("--loop takes the number of an output and that of an input, from 1, such as 1,2")
    return [(int(m) - 1, int(j) - 1) for m, j in pairs] or None


def _parse_controller(options: argparse.Namespace) -> Any:
    loops = _parse_loops(options.loop)
    if (options.pid is None) == (options.controller is None):
        raise InputError("give the controller either as --pid KP,TI,TD or as --controller NUM/DEN")
    if options.pid is not None:
        if options.discrete or (loops and len(loops) != len(options.pid)):
            raise InputError("--pid takes no --discrete, and either no --loop or one for each")
        gains = [
            zip(("kp", "ti", "td"), _parse_numbers(x, "--pid", "2,30,5", 3), strict=False)
            for x in options.pid
        ]
        places = [{"output": m, "input": j} for m, j in loops] if loops else [{}] * len(gains)
        return [dict(own) | place for own, place in zip(gains, places, strict=True)]
    if loops:
        raise InputError("--controller is for one input and one output; close several loops with --pid")
    above, _, below = options.controller.partition("/")
    pair = tuple(_parse_numbers(text, "--controller", "2,0.1/1,0") for text in (above, below or "1"))
    return argparse.Namespace(num=pair[0], den=pair[1], dt=options.discrete)
