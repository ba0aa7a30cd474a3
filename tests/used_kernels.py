"""Print the kernels that `smeiv demo` uses, in the order of their first use:

python -P tests/used_kernels.py > smeiv/kernels.txt
"""

import contextlib
import io

from momentsos.runtime.kernel_cache import KernelCache
from smeiv.cli import main

HEAD = "# The kernels of a first run, for compiling on several cores. Made by tests/used_kernels.py."

if __name__ == "__main__":
    lines, load = [HEAD], KernelCache.load_overload

    def noted(cache, signature, context):
        lines.append(f"{cache._function.__module__} {cache._function.__qualname__} {tuple(signature)!r}")
        return load(cache, signature, context)

    KernelCache.load_overload = noted
    with contextlib.redirect_stdout(io.StringIO()):
        main(["demo", "--workers", "1"])
    print(*lines, sep="\n")
