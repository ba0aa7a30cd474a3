"""How work runs: compiled kernels, stopping on Ctrl-C or a deadline, BLAS threads and helper processes."""

from .ahead import expect_kernels
from .blas import one_blas_thread
from .jit import bare_kernel, kernel
from .stopping import GRACE, OutOfTime, checkpoint, interruptible, stop_on_interrupt
from .team import cores
from .turns import run_in_turns
from .usage import measure_usage, release_free_memory

__all__ = [
    "GRACE",
    "OutOfTime",
    "bare_kernel",
    "checkpoint",
    "cores",
    "expect_kernels",
    "interruptible",
    "kernel",
    "measure_usage",
    "one_blas_thread",
    "release_free_memory",
    "run_in_turns",
    "stop_on_interrupt",
]
