"""Kernels in an installation whose folder cannot hold a cache."""

import os
import subprocess
import sys
from pathlib import Path

import numba

import momentsos
from momentsos.jit import warm

PROGRAM = """
from jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), len(double.stats.cache_hits))
"""


def test_the_cache_moves_to_the_home_or_is_done_without(tmp_path):
    (tmp_path / "jit.py").write_bytes((Path(momentsos.__file__).parent / "jit.py").read_bytes())
    (tmp_path / "program.py").write_text(PROGRAM)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in a folder's place stops even root, as permissions do not.

    def run(home):
        environment = {
            key: value for key, value in os.environ.items() if not key.startswith(("NUMBA", "XDG"))
        }
        command = [sys.executable, tmp_path / "program.py"]
        return subprocess.check_output(command, env=environment | {"HOME": str(home)}, text=True).split()

    assert run(blocked) == ["42", "0"]
    assert run(tmp_path / "home") == ["42", "0"]
    assert run(tmp_path / "home") == ["42", "1"]


def test_a_measurement_that_had_to_compile_is_taken_again():
    double, calls = numba.njit(lambda x: 2 * x), []

    def measurement():
        calls.append(double(len(calls) + 1))
        return calls[-1]

    assert warm(measurement) == 4
    assert warm(measurement) == 6
