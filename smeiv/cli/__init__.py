"""The command line. Each command's module adds its parser, and imports the library only when it runs."""

import argparse
import contextlib
import gc
import io
import os
import re
import signal
import sys
from collections.abc import Sequence

from ..errors import InputError
from ..printable import printable
from . import demo, fit, identify, loops, noise, predict, validate, verify

_COMMANDS = (fit, identify, noise, verify, validate, loops, predict, demo)
_GC_THRESHOLD = 100_000  # New objects. Python's default of 700 costs a tenth of a short run.
_IMPORTED_OBJECTS = 200_000  # The libraries make about so many, which the first collection waits for.
_EXIT_SECONDS = 0.5  # In this time, the threads that wait for helper processes notice the end, and kill them.


def script() -> None:
    """The `smeiv` program. It does not wait for work that was abandoned, nor unload libraries under it."""
    gc.set_threshold(_IMPORTED_OBJECTS + _GC_THRESHOLD)
    gc.callbacks.append(lambda *_: gc.set_threshold(_GC_THRESHOLD))
    code, stopping = main(), sys.modules.get("momentsos.runtime.stopping")
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The result is out, and only buffers are left to write.
    if stopping is not None and not stopping.settle(_EXIT_SECONDS):
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError):
                stream.flush()
        os._exit(code)
    gc.freeze()  # Python would otherwise search all libraries' objects for garbage on its way out.
    sys.exit(code)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 for a bounded result, 1 for any other, and 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        # A name from a file can hold any letter, and a console's encoding may not.
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="smeiv",
        description="Proved intervals for the coefficients of continuous-time transfer functions.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_command(commands)
    options = parser.parse_args(_attach_negative_values(sys.argv[1:] if arguments is None else arguments))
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
        print("smeiv: interrupted", file=sys.stderr)
        return 130


def _attach_negative_values(words: Sequence[str]) -> list[str]:
    """Attach values such as -0.1:0.3 to their flags, or argparse would take them for flags themselves."""
    out: list[str] = []
    for word in words:
        if out and re.fullmatch(r"--[a-z-]+", out[-1]) and re.match(r"-(\.?\d|inf)", word):
            out[-1] += f"={word}"
        else:
            out.append(word)
    return out
