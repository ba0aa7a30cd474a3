"""The command line, with a module for each command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from ..solvers.base import SolverUnavailable
from . import bench, solve
from .output import BAD_INPUT, INTERRUPTED, NOT_OPTIMAL, print_error


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name can hold letters that the console does not have.
            stream.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="momentsos",
        description="Solve polynomial problems (POEMA's JSON) and semidefinite programs (SDPA sparse files).",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    solve.add_command(commands)
    bench.add_command(commands)
    options = parser.parse_args(arguments)
    try:
        code = int(options.run(options))
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return NOT_OPTIMAL
    except (ValueError, OSError, MemoryError, SolverUnavailable) as error:
        print_error(str(error) or "out of memory")
        return BAD_INPUT
    except KeyboardInterrupt:
        print("momentsos: interrupted", file=sys.stderr)
        return INTERRUPTED
    return code
