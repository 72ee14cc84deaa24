"""A number type for kernels that holds `LANES` samples side by side.

A kernel written with it reads like scalar code for one sample, and compiles to the widest vector instructions of the
machine, with its values held in registers. Arrays keep the lanes on their last axis: `load(array, (i, j))` is
`array[i, j, :]`. Operators mix lanes with plain numbers.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from tremora.arrays import Floats
from tremora.dynamics.compiler import kernel
from tremora.threads import LANES

Lanes: TypeAlias = Any

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_CACHE_LINE = 64


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(f"lanes{LANES}")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


_lanes = _LanesType()
register_model(_LanesType)(_LanesModel)


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True))
    else:
        parts = [(arguments[1], index_type)]
    if array_type.layout != "C" or array_type.dtype != types.float64 or len(parts) != array_type.ndim - 1:
        raise TypeError(f"lanes need a contiguous float64 array with one axis more than the index, not {array_type}")
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    array = context.make_array(array_type)(context, builder, arguments[0])
    lengths = cgutils.unpack_tuple(builder, array.shape)
    row = index[0]
    for length, position in zip(lengths[1:], index[1:], strict=False):
        row = builder.add(builder.mul(row, length), position)
    start = builder.gep(array.data, [builder.mul(row, context.get_constant(types.intp, LANES))])
    return builder.bitcast(start, VECTOR.as_pointer())


def _load(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=VECTOR)

    return _lanes(array, index), generate


def _store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _as_vector(context, builder, signature.args[2], arguments[2])
        builder.store(vector, _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.void(array, index, value), generate


def _elementwise(emit: Callable[..., Any], *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return emit(builder, *[_as_vector(context, builder, kind, value) for kind, value in pairs])

    return _lanes(*kinds), generate


def of_one(emit: Callable[..., Any]) -> Any:
    def function(_typing: Any, a: Any) -> Any:
        return _elementwise(emit, a)

    return intrinsic(function)


def of_two(emit: Callable[..., Any]) -> Any:
    def function(_typing: Any, a: Any, b: Any) -> Any:
        return _elementwise(emit, a, b)

    return intrinsic(function)


def llvm_call(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        signature = ir.FunctionType(VECTOR, [VECTOR] * len(vectors))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, vectors)

    return emit


def _define_operator(symbol: Any, instruction: str) -> None:
    # "contract" lets a product and a sum become one fused instruction.
    compute = of_two(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants the same signature as the lambda's
        return (lambda a, b: compute(a, b)) if _lanes in (a, b) else None

    overload(symbol)(choose)


load: Callable[[Floats, Any], Lanes] = intrinsic(_load)
store: Callable[[Floats, Any, Lanes], None] = intrinsic(_store)
spread: Callable[[float], Lanes] = of_one(lambda _, a: a)
magnitude: Callable[[Lanes], Lanes] = of_one(llvm_call("fabs"))
root: Callable[[Lanes], Lanes] = of_one(llvm_call("sqrt"))
with_sign: Callable[[Lanes, Lanes], Lanes] = of_two(llvm_call("copysign"))
# Where either is NaN the second wins, so `larger(peak, value)` keeps a history that has turned NaN.
larger: Callable[[Lanes, Lanes], Lanes] = of_two(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
)

_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@kernel
def lane_array(outer: int, inner: int) -> Floats:
    """Zeros of shape (outer, inner, LANES) that start on a cache line: a load across two costs twice as much."""
    size = outer * inner * LANES
    memory = np.zeros(size + _CACHE_LINE // 8)
    skip = (_CACHE_LINE - np.int64(memory.ctypes.data) % _CACHE_LINE) % _CACHE_LINE // 8
    return memory[skip : skip + size].reshape((outer, inner, LANES))
