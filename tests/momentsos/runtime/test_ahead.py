"""Kernels that helper processes compile ahead, and the list of those that a first run needs."""

import subprocess
import sys
import threading
from pathlib import Path

import pytest
from numba import types

import smeiv
from momentsos.runtime import jit

MODULE = """
from momentsos.runtime import kernel
@kernel
def first(x): return x + 1
@kernel
def second(x): return 2 * x
"""
RUN = """
import sys, time
from pathlib import Path
from momentsos.runtime import expect_kernels
import kernels
with expect_kernels(Path("list.txt"), 2):
    kernels.first(1)
while not list(Path().rglob("*second*.kernel")):
    time.sleep(0.05)
print(kernels.second(21), len(kernels.second.stats.cache_hits))
"""


@pytest.mark.slow
def test_the_list_names_the_kernels_of_the_demo():
    script = Path(__file__).parents[2] / "used_kernels.py"
    used = subprocess.run([sys.executable, "-P", script], capture_output=True, text=True, check=True).stdout
    assert used == (Path(smeiv.__file__).parent / "kernels.txt").read_text(), f"run {script.name} again"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no locks on files")
def test_a_helper_compiles_the_rest_of_the_list(tmp_path, monkeypatch):
    (tmp_path / "kernels.py").write_text(MODULE)
    (tmp_path / "list.txt").write_text(
        "kernels first (int64,)\nkernels second (int64,)\nkernels gone (int64,)\n"
    )
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    done = subprocess.run(
        [sys.executable, "-c", RUN], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert done.stdout == "42 1\n", done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="it has no locks on files")
def test_a_kernel_that_another_is_compiling_is_waited_for_but_not_for_ever(monkeypatch):
    @jit.kernel
    def triple(x):
        return 3 * x

    found, signature = [], (types.int64,)
    with triple._cache.reserve(signature, triple.targetctx) as free:
        assert free
        triple.compile_if_free(signature)
        assert not triple.signatures
        monkeypatch.setattr(jit, "_PATIENCE", 0.1)
        (waiting := threading.Thread(target=lambda: found.append(triple(2)))).start()
        waiting.join()
    assert found == [6]
