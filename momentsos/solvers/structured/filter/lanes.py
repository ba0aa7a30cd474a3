"""Eight doubles as one value inside numba kernels.

All local blocks have one size, so eight of them go through each algorithm side by side. LLVM maps a
value to one AVX-512 register, or to as many narrower ones as the processor needs. Arrays that hold such
values are C-contiguous with a last axis of 8, which `get` and `put` leave unindexed.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8  # The doubles in an AVX-512 register, and in a cache line.
WIDE_REGISTERS = "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features())
"""Whether the registers hold 32 such values. Otherwise they hold about 8."""
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


def zeros(*shape: int) -> np.ndarray:
    """An array of shape (*shape, 8) that starts on a cache line."""
    size = math.prod(shape) * WIDTH
    raw = np.zeros(size + WIDTH)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + size].reshape(*shape, WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _address(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    # numba's `make_array` would copy the whole array's header to the stack, which slows the compiler down.
    model = context.data_model_manager[kinds[0]]
    data, shape = (model.get(builder, arguments[0], field) for field in ("data", "shape"))
    given = zip(cgutils.unpack_tuple(builder, arguments[1]), kinds[1], strict=True)
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    offset = indices[0]
    for axis, index in enumerate(indices[1:], 1):
        offset = builder.add(builder.mul(offset, builder.extract_value(shape, axis)), index)
    start = builder.gep(data, [builder.mul(offset, offset.type(WIDTH))], inbounds=True)
    return builder.bitcast(start, _VECTOR.as_pointer())


def _fits(array: Any, indices: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64 and array.ndim == len(indices) + 1)


@intrinsic
def get(_: Any, array: Any, indices: Any) -> Any:
    """array[indices], for a tuple of indices that are not negative."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, arguments), align=8)

    return (_LANES(array, indices), build) if _fits(array, indices) else None


@intrinsic
def put(_: Any, array: Any, indices: Any, value: Any) -> Any:
    """array[indices] = value."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature.args, arguments), align=8)

    return (types.void(array, indices, _LANES), build) if _fits(array, indices) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(types.float64), lambda context, builder, signature, arguments: _as_vector(
        builder, *arguments
    )


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """The square root of each lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), arguments
        )

    return _LANES(_LANES), build


@intrinsic
def at_least(_: Any, value: Any, floor: Any) -> Any:
    """The larger of the two in each lane; `floor` where `value` is NaN."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _LANES(_LANES, _LANES), build


@intrinsic
def where_above(_: Any, value: Any, floor: Any, chosen: Any) -> Any:
    """`chosen` in the lanes where `value` exceeds `floor` and zero, and zero in the others."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = ir.Constant(_VECTOR, None)
        above = [builder.fcmp_ordered(">", arguments[0], limit) for limit in (arguments[1], zero)]
        return builder.select(builder.and_(*above), arguments[2], zero)

    return _LANES(_LANES, _LANES, _LANES), build


@intrinsic
def all_positive(_: Any, value: Any) -> Any:
    """Whether every lane is above zero."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], ir.Constant(_VECTOR, None))
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("==", builder.bitcast(above, bits), bits(-1))

    return types.boolean(_LANES), build


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_element(arguments[0], _INDEX(lane)) for lane in range(WIDTH)]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return types.float64(_LANES), build


@intrinsic
def largest(_: Any, value: Any) -> Any:
    """The largest of the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        out, *others = (builder.extract_element(arguments[0], _INDEX(lane)) for lane in range(WIDTH))
        for other in others:
            out = builder.select(builder.fcmp_ordered(">", other, out), other, out)
        return out

    return types.float64(_LANES), build


def _define(operations: tuple[Any, Any], instruction: str) -> None:
    """Arithmetic between lanes, or lanes and a float. Products and sums may fuse."""
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def typer(_: Any) -> Any:
        return lambda a, b: _LANES if (a, b) in pairs else None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(
            *(_as_vector(builder, x) for x in arguments), flags=("contract",)
        )

    for operation in operations:
        type_callable(operation)(typer)
        for pair in pairs:
            lower_builtin(operation, *pair)(build)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")
