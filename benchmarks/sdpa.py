"""The program `sdpa` (Yamashita and others, 2012) as a solver, for comparison."""

import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import momentsos as ms
from momentsos import clock
from momentsos.conic.program import triangle
from momentsos.conic.sdpa import dual_of_entries
from momentsos.runtime.team import cores
from momentsos.solvers.accuracy import build_answer
from momentsos.solvers.external.csdp import run_program
from momentsos.solvers.native import NativeSolver

# Its defaults, but with no limits on the value, and with all digits of the moments and the dual printed.
_PARAMETERS = "100 {0} 1e2 2 -1e20 1e20 0.1 0.2 0.9 {0} %+.16e NOPRINT %+.16e %+.16e"
_EXHAUSTED = re.compile(r"bad_alloc|memory allocation|Error Code -13")  # MUMPS could not allocate.
_NUMBER = re.compile(r"[-+]\d\.\d+e[-+]\d+")


class SDPA(NativeSolver):
    """It has no options here, and tells no infeasibility. An equality reaches it as two inequalities.

    Only its own analysis shows what its Schur complement needs, so the system holds it to `limit` bytes.
    """

    name = "sdpa"

    def __init__(self, limit: float) -> None:
        if shutil.which("sdpa") is None:
            raise ms.SolverUnavailable("the program sdpa is not on the PATH")
        self._limit = limit

    def runs_in_process(self, program: ms.ConicProgram) -> bool:
        """It is a process of its own anyway."""
        return True

    def estimate_memory(self, sides: np.ndarray, program: ms.ConicProgram | None) -> float:
        """Of its blocks. Its Schur complement is sparse where that pays."""
        return float(100 * (sides**2).sum())

    def attempt(self, program: ms.ConicProgram, objective: np.ndarray, settings: ms.Settings) -> ms.Solution:
        """See `NativeSolver`."""
        deadline = clock.now() + settings.time_limit
        call = f"sdpa -ds program -o solution -p parameters -numThreads {cores()}"
        command = ["sh", "-c", f"ulimit -v {int(self._limit / 1024)}; exec {call}"]
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            ms.write_sdpa(folder / "program", program, objective)
            lines = _PARAMETERS.format(settings.tolerance or 1e-7).split()
            (folder / "parameters").write_text("".join(f"{line} parameter\n" for line in lines))
            code, log = run_program(command, folder, deadline, settings.verbose)
            if _EXHAUSTED.search(log):
                raise ms.TooLargeError(f"SDPA needs more than {self._limit / 1e9:g} GB")
            text = (folder / "solution").read_text()
        if not (ending := re.search(r"phase.value\s*=\s*(\w+)\s+Iteration = (\d+)", text)):
            return ms.Solution(ms.Status.FAILED, np.nan, message=f"it ended with code {code}")
        moments, blocks = (
            np.array(_NUMBER.findall(text.partition(key)[2]), float) for key in ("xVec", "yMat")
        )
        entries, start, large = [], 0, program.sides[program.sides > 1].tolist()
        for number, side in enumerate(large):
            i, j = triangle(side)
            entries.append(np.column_stack([0 * i + number + 1, i + 1, j + 1, blocks[start + i * side + j]]))
            start += side**2
        i = np.arange(2 * program.equalities + np.count_nonzero(program.sides == 1))
        entries.append(np.column_stack([0 * i + len(large) + 1, i + 1, i + 1, blocks[start + i]]))
        dual = dual_of_entries(program, np.concatenate(entries))
        # It calls few answers optimal. Those that are feasible on both sides go by the common measure.
        status = ms.Status.OPTIMAL if ending[1] in ("pdOPT", "pdFEAS") else ms.Status.INACCURATE
        found = build_answer(
            program, objective, status, moments[: len(objective) - 1], dual, settings.tolerance, ending[1]
        )
        return replace(found, iterations=int(ending[2]))
