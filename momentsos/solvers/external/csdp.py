"""CSDP (Borchers, 1999), a program of its own that factors a dense Schur complement.

It reads an SDPA file, so each equality reaches it as two inequalities.
"""

import shutil
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from ... import clock
from ...conic.program import ConicProgram, Solution, Status
from ...conic.sdpa import dual_of_entries, write_sdpa
from ...runtime.stopping import POLL, OutOfTime, checkpoint
from ..accuracy import build_answer
from ..base import OptionError, Settings, SolverUnavailable, check_not_negative
from ..memory import estimate_row_memory
from ..native import NativeSolver

# By exit code. CSDP's primal is the program's dual, so its two kinds of infeasibility change places.
_ENDINGS = {
    0: (Status.OPTIMAL, "solved"),
    1: (Status.UNBOUNDED, "primal infeasible"),
    2: (Status.INFEASIBLE, "dual infeasible"),
    3: (Status.INACCURATE, "solved with reduced accuracy"),
    4: (Status.INACCURATE, "the most iterations are reached"),
    5: (Status.INACCURATE, "stuck at the edge of primal feasibility"),
    6: (Status.INACCURATE, "stuck at the edge of dual feasibility"),
    7: (Status.INACCURATE, "lack of progress"),
}
_TOLERANCES = ("axtol", "atytol", "objtol")
_WHOLE = ("maxiter", "usexzgap", "tweakgap", "affine", "fastmode")
_OPTIONS = (
    *_TOLERANCES,
    *("pinftol", "dinftol", "minstepfrac", "maxstepfrac", "minstepp", "minstepd", "perturbobj"),
    *_WHOLE,
)


class CSDP(NativeSolver):
    """The program `csdp`, which must be on the PATH. Its options are those of its file `param.csdp`."""

    name = "csdp"

    def __init__(self) -> None:
        if shutil.which("csdp") is None:
            raise SolverUnavailable(
                "the program csdp is not on the PATH; install it, as from the package coinor-csdp of Debian"
            )

    def check(self, settings: Settings) -> None:
        """See `NativeSolver`."""
        for name, value in settings.options.items():
            if name not in _OPTIONS:
                raise OptionError(f"CSDP has no option {name!r}; it has {', '.join(_OPTIONS)}")
            if not isinstance(value, Real):
                raise OptionError(f"CSDP's option {name!r} must be a number, not {value!r}")
            check_not_negative("CSDP", name, value)
            if name in _WHOLE and not isinstance(value, Integral):
                raise OptionError(f"CSDP's option {name!r} must be a whole number, not {value!r}")
            if name.endswith("stepfrac") and not 0 < float(value) <= 1:
                raise OptionError(f"CSDP's option {name!r} must be above 0 and at most 1, not {value!r}")

    def runs_in_process(self, program: ConicProgram) -> bool:
        """It is a process of its own anyway."""
        return True

    def estimate_memory(self, sides: np.ndarray, program: ConicProgram | None) -> float:
        """See `Solver`. Without a program, the dense Schur complement is left out."""
        return estimate_row_memory(sides, program) + (8.0 * program.matrix.shape[1] ** 2 if program else 0)

    def attempt(self, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Solution:
        """See `NativeSolver`."""
        deadline, count = clock.now() + settings.time_limit, len(objective) - 1
        options = {
            **dict.fromkeys(_TOLERANCES * bool(settings.tolerance), settings.tolerance),
            **settings.options,
        }
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_sdpa(folder / "program.dat-s", program, objective)
            (folder / "param.csdp").write_text(
                "".join(f"{key}={value + 0}\n" for key, value in options.items())
            )
            code, log = run_program(["csdp", "program.dat-s", "solution"], folder, deadline, settings.verbose)
            if code not in _ENDINGS or not (folder / "solution").exists():
                last = log.strip().rpartition("\n")[2]
                return Solution(Status.FAILED, np.nan, message=f"it ended with code {code}: {last}")
            numbers = np.array((folder / "solution").read_text().split(), float)
        entries, (status, message) = numbers[count:].reshape(-1, 5), _ENDINGS[code]
        dual = dual_of_entries(program, entries[entries[:, 0] == 2, 1:])
        found = build_answer(program, objective, status, numbers[:count], dual, settings.tolerance, message)
        steps = [line.split()[1] for line in log.splitlines() if line.startswith("Iter:")]
        return replace(found, iterations=int(steps[-1]) if steps else 0)


def run_program(command: list[str], folder: Path, deadline: float, verbose: bool) -> tuple[int, str]:
    """The exit code and the output. It is killed at the deadline, or once nobody waits for it."""
    log = ""
    with open(folder / "log", "wb") as out, open(folder / "log", errors="replace") as reader:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=out, start_new_session=True
        )
        try:
            while process.returncode is None:
                checkpoint()
                if clock.now() >= deadline:
                    raise OutOfTime
                with suppress(subprocess.TimeoutExpired):
                    process.wait(POLL)
                log += (text := reader.read())
                if verbose:
                    print(text, end="", flush=True)
        finally:
            process.kill()
            process.wait()
    return process.returncode, log
