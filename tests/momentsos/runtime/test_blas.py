"""The limit on BLAS threads."""

import subprocess
import sys

SCRIPT = """
from concurrent.futures import ThreadPoolExecutor
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
from momentsos.runtime import one_blas_thread

def counts():
    return {library["num_threads"] for library in threadpool_info()}

def limited():
    with one_blas_thread():
        return counts()

threadpool_limits(2)
before = counts()
with ThreadPoolExecutor(1) as other:
    assert limited() == other.submit(limited).result() == limited() == {1}
    held = one_blas_thread()
    held.__enter__()
    other.submit(held.__exit__, None, None, None).result()
    assert counts() == before
"""


def test_any_thread_can_set_the_limit_and_lift_it():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
