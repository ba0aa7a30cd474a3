"""SciPy's BLAS and LAPACK, for kernels to call on parts of flat arrays, without copies.

Each routine takes its Fortran arguments in order. A matrix is a pair (array, offset of its first entry) and
lies column by column. Integers, floats and the letters below are passed by reference.
"""

from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address, intrinsic

LOWER, RIGHT, NO, TRANSPOSED, VECTORS = (np.uint8(ord(letter)) for letter in "LRNTV")


def _bind_routine(library: str, name: str) -> Any:
    # A cached kernel finds the routine by this name, so it holds no address of another process.
    symbol, pointer = f"momentsos_{name}", ir.IntType(8).as_pointer()
    llvmlite.binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    @intrinsic
    def call(_: Any, *kinds: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            given = zip(kinds, cgutils.unpack_tuple(builder, values[0]), strict=True)
            arguments = [builder.bitcast(_take_address(context, builder, *pair), pointer) for pair in given]
            shape = ir.FunctionType(ir.VoidType(), [pointer] * len(arguments))
            builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), arguments)
            return context.get_dummy_value()

        return types.void(types.StarArgTuple.from_types(kinds)), generate

    return call


def _take_address(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        array, offset = cgutils.unpack_tuple(builder, value)
        return builder.gep(context.make_array(kind[0])(context, builder, array).data, [offset])
    if isinstance(kind, types.Integer) and kind.bitwidth > 8:
        value = context.cast(builder, value, kind, types.int32)
    return cgutils.alloca_once_value(builder, value)


dgemm, dgemv, dsyr2k, dsyrk, dtrsm, dtrsv = (
    _bind_routine("blas", name) for name in ("dgemm", "dgemv", "dsyr2k", "dsyrk", "dtrsm", "dtrsv")
)
dpotrf, dsyevd = _bind_routine("lapack", "dpotrf"), _bind_routine("lapack", "dsyevd")
