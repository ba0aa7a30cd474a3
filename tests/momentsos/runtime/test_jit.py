"""Kernels: their cache on disk, the clock while they compile, and Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.event import Listener, install_listener

import momentsos
from momentsos import clock
from momentsos.runtime.jit import inline, measure_warm

SOURCES = {
    "constants.py": "STEP = 1\n",
    "helper.py": "from .constants import STEP\nfrom momentsos.runtime.jit import inline\n"
    "@inline\ndef bump(x):\n    return x + STEP\n",
    "outer.py": "from .helper import bump\nfrom momentsos.runtime.jit import kernel\n"
    "@kernel\ndef double(x):\n    return 2 * bump(x)\n",
    "unrelated.py": "",
    "__init__.py": "",
}
# Every run is a fork of one process that has numba ready, but has not seen the package with the kernel.
SERVER = """
import os, resource, sys, time
from momentsos import clock
from momentsos.runtime import jit
jit.inline(lambda x: x)(1)
for line in sys.stdin:
    if not os.fork():
        clock.IMPORTED = time.time()
        from package.outer import double
        exec(line)
        print(double(20), len(double.stats.cache_hits), flush=True)
        os._exit(0)
    print("exit", os.wait()[1], flush=True)
"""


class Installation:
    """A package with one kernel, whose parts lie in three files."""

    def __init__(self, folder):
        self.package, self.home = folder / "package", folder / "home"
        environment = {key: x for key, x in os.environ.items() if not key.startswith(("NUMBA", "XDG"))}
        paths = os.pathsep.join([str(folder), str(Path(momentsos.__file__).parents[1])])
        self.server = subprocess.Popen(
            [sys.executable, "-B", "-c", SERVER],
            env=environment | {"HOME": str(self.home), "PYTHONPATH": paths},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, first="pass"):
        """The kernel's value, whether it came from the cache, and the first words of each notice."""
        print(first, file=self.server.stdin, flush=True)
        lines = []
        while not (line := self.server.stdout.readline() or "exit early").startswith("exit"):
            lines.append(line)
        assert line == "exit 0\n", lines
        value, hits = map(int, lines.pop().split())
        return value, bool(hits), [" ".join(notice.split()[:3]) for notice in lines]

    def edit(self, name, old, new):
        """Neither the size nor the time of the file shows the change."""
        path = self.package / name
        before = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


COMPILED, NOT_KEPT = ["Compiling kernels for"], ["Compiling kernels for", "Compiled kernels cannot"]


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    if not hasattr(os, "fork"):
        pytest.skip("each run is a fork")
    installation = Installation(tmp_path_factory.mktemp("installation"))
    with installation.server:
        yield installation


@pytest.fixture
def installed(started, tmp_path):
    for folder in (started.package, started.home):
        if folder.exists():
            folder.rename(tmp_path / folder.name)
    started.package.mkdir()
    for name, source in SOURCES.items():
        (started.package / name).write_text(source)
    return started


def test_a_change_in_any_file_that_a_kernel_is_made_from_compiles_it_again(installed):
    assert installed.run() == (42, False, COMPILED)
    (installed.package / "unrelated.py").write_text("changed = True")
    assert installed.run() == (42, True, [])
    installed.edit("helper.py", "x + STEP", "x - STEP")
    assert installed.run() == (38, False, COMPILED)
    installed.edit("constants.py", "1", "5")
    assert installed.run() == (30, False, COMPILED)
    assert installed.run() == (30, True, [])


def test_a_process_that_outlives_an_update_leaves_no_old_code_in_the_cache(installed):
    update = f"open({str(installed.package / 'constants.py')!r}, 'w').write('STEP = 5')"
    assert installed.run(f"time.sleep(0.05); {update}")[0] == 42
    assert installed.run() == (50, False, COMPILED)


def test_a_damaged_entry_is_replaced(installed):
    installed.run()
    (entry,) = (installed.package / "__pycache__").iterdir()
    good = entry.read_bytes()
    code = good.index(b"\x7fELF") + 100 if b"\x7fELF" in good else len(good) // 2
    for damaged in (b"", good[: len(good) // 2], good[:code] + bytes([good[code] ^ 1]) + good[code + 1 :]):
        entry.write_bytes(damaged)
        assert installed.run() == (42, False, COMPILED)
    assert installed.run() == (42, True, [])


def test_a_full_disk_neither_fails_nor_revives_the_entry_from_before_an_update(installed):
    installed.run()
    installed.edit("outer.py", "2 *", "3 *")
    assert installed.run("resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))") == (63, False, NOT_KEPT)
    assert len(list((installed.package / "__pycache__").iterdir())) == 1
    assert installed.run() == (63, False, COMPILED)


def test_the_cache_moves_to_the_home_or_is_done_without(installed):
    for blocked in (installed.package / "__pycache__", installed.home):
        blocked.touch()  # A file in a folder's place stops even root, as permissions do not.
    assert installed.run() == (42, False, NOT_KEPT)
    installed.home.unlink()
    assert installed.run() == (42, False, COMPILED)
    assert installed.run() == (42, True, [])


def test_the_clock_stands_still_while_a_kernel_compiles():
    readings = []

    class Reader(Listener):
        def on_start(self, _):
            readings.append(clock.now())

        on_end = on_start

    with install_listener("numba:compile", Reader()):
        inline(lambda x: x + 1)(1)
    assert len(readings) == 2 and readings[0] == readings[1] < clock.now()


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_in_a_kernel_that_returns_several_arrays():
    @inline
    def wait(flags):
        flags[0] = 1.0
        while np.sort(flags)[0] == 0.0:  # The sort keeps the compiler from reading the flags only once.
            pass
        return np.zeros(1), np.ones(1)

    def interrupt():
        while not flags[0]:
            pass
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        flags[1] = 1.0

    wait(np.ones(2))
    flags = np.zeros(2)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        wait(flags)


def test_a_measurement_that_had_to_compile_is_taken_again():
    double, calls = numba.njit(lambda x: 2 * x), []

    def measurement():
        calls.append(double(len(calls) + 1))
        return calls[-1]

    assert measure_warm(measurement) == 4
    assert measure_warm(measurement) == 6
