"""The command line. Each command's module adds its parser, and imports the library only when it runs."""

import argparse
import os
import re
import sys
from collections.abc import Sequence

from ..errors import InputError
from ..printable import printable
from . import demo, identify, noise, validate, verify

_COMMANDS = (identify, noise, verify, validate, demo)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 for a bounded result, 1 for any other, and 2 for bad input."""
    parser = argparse.ArgumentParser(
        prog="smeiv",
        description="Proved intervals for the coefficients of continuous-time transfer functions.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_command(commands)
    options = parser.parse_args(_attached(sys.argv[1:] if arguments is None else arguments))
    try:
        return int(options.run(options))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError, MemoryError) as error:
        message = "\n".join(map(printable, str(error).split("\n"))) or "out of memory"
        print(f"smeiv: error: {message}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("smeiv: interrupted before there was a result", file=sys.stderr)
        return 130


def _attached(words: Sequence[str]) -> list[str]:
    """Join values such as -0.1:0.3 to their flags, or argparse would take them for flags themselves."""
    out: list[str] = []
    for word in words:
        if out and re.fullmatch(r"--[a-z-]+", out[-1]) and re.match(r"-(\.?\d|inf)", word):
            out[-1] += f"={word}"
        else:
            out.append(word)
    return out
