"""Moving vectors to and from memory."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from neuralfec.simd.vector.core import I32, Vector, address, lane_count


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Read ``lanes`` values of a C-contiguous array from flat position ``index``, unchecked."""
    result = Vector(array.dtype, lane_count(lanes))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(result)
        return builder.load(address(context, builder, signature, args, kind), align=1, typ=kind)

    return (result(array, index, lanes), build) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector to a C-contiguous array from flat position ``index``, unchecked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address(context, builder, signature, args, args[2].type), align=1)

    fits = array.layout == "C" and array.dtype == value.element
    return (types.void(array, index, value), build) if fits else None


@intrinsic(prefer_literal=True)
def gather(_: Any, array: Any, indices: Any, index: Any, lanes: Any) -> Any:
    """Read ``array[indices[index : index + lanes]]`` from two 1-D arrays, unchecked."""
    result = Vector(array.dtype, lane_count(lanes))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, table = (
            context.make_array(signature.args[i])(context, builder, args[i]) for i in (0, 1)
        )
        first = builder.gep(table.data, [context.cast(builder, args[2], index, types.intp)])
        vector = context.get_value_type(result)(ir.Undefined)
        for i in range(result.lanes):
            at = context.cast(
                builder, builder.load(builder.gep(first, [I32(i)])), indices.dtype, types.intp
            )
            vector = builder.insert_element(
                vector, builder.load(builder.gep(values.data, [at])), I32(i)
            )
        return vector

    return result(array, indices, index, lanes), build


@intrinsic(prefer_literal=True)
def registers(_: Any, like: Any, count: Any) -> Any:
    """Return room for ``count`` values of the type of ``like``, to be indexed as a list.

    Once LLVM has unrolled the loops over it, each value lives in registers.
    """
    kind = types.unliteral(like)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(kind), size=count.literal_value)

    return types.CPointer(kind)(like, count), build


@intrinsic
def store_mask(_: Any, array: Any, index: Any, mask: Any) -> Any:
    """Write a mask as packed bits, in whole bytes, from position ``index`` of an array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.IntType(max(mask.lanes, 8))
        bits = builder.zext(builder.bitcast(args[2], ir.IntType(mask.lanes)), kind)
        builder.store(bits, address(context, builder, signature, args, kind), align=1)

    return types.void(array, index, mask), build


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring a flat position into the second-level cache. It may lie outside the array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = address(context, builder, signature, args, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, I32(0), I32(2), I32(1)])

    return types.void(array, index), build
