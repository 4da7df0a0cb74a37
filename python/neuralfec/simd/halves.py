"""Operations for which LLVM picks AVX2 instructions that are slow on Zen 3.

Most keep to the two 16-byte halves of a register, since a shuffle across them takes several times
as long. Other CPUs get portable forms with the same results.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from neuralfec.simd.jit import register_bytes
from neuralfec.simd.vector import maximum, minimum
from neuralfec.simd.vector.core import I32, Vector, address, lane_count, shuffle, spread

AVX2 = register_bytes() == 32
_HALF_BITS, _BLOCK = 128, 32
_PACKS = {32: "avx2.packssdw", 16: "avx2.packsswb"}
_operation: Callable[[Any], Any] = intrinsic
_literal_operation: Callable[[Any], Any] = intrinsic(prefer_literal=True)


def _within_halves(order: Callable[[int, int], tuple[int, int]]) -> Any:
    """Make a function whose lane i of n in each half is ``order(i, n)``: an operand and a lane."""

    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        n = _HALF_BITS // a.element.bitwidth
        sources = [order(i, n) for i in range(n)]
        picks = [at + side * a.lanes + i for at in range(0, a.lanes, n) for side, i in sources]
        return a(a, a), lambda c, builder, s, args: shuffle(builder, args[0], args[1], picks)

    return function


#: In each 16 bytes, the first or the last lanes of two vectors in turn.
zip_low = _within_halves(lambda i, n: (i % 2, i // 2))
zip_high = _within_halves(lambda i, n: (i % 2, (n + i) // 2))


def _x86(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}")
    return builder.call(function, args)


def _split(builder: Any, x: Any, bits: int) -> list[Any]:
    n = 2 * _HALF_BITS // bits
    return [shuffle(builder, x, x, range(i, i + n)) for i in range(0, x.type.count, n)]


def _pack(builder: Any, parts: list[Any], bits: int) -> list[Any]:
    """Narrow the lanes of registers to so many bits, with saturation and out of order."""
    while (old := parts[0].type.element.width) > bits:
        kind = ir.VectorType(ir.IntType(old // 2), 2 * parts[0].type.count)
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_x86(builder, _PACKS[old], kind, a, b) for a, b in pairs]
    return parts


@_operation
def tally(_: Any, mask: Any, compared: Any) -> Any:
    """As `count`, for a mask of 32 lanes that comes from vectors like ``compared``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, flags = compared.element.bitwidth, args[0]
        if AVX2:
            wide = builder.sext(flags, ir.VectorType(ir.IntType(bits), _BLOCK))
            (packed,) = _pack(builder, _split(builder, wide, bits), 8)
            flags = builder.icmp_signed("<", packed, packed.type(None))
        word = builder.bitcast(flags, ir.IntType(_BLOCK))
        return builder.ctpop(builder.zext(word, ir.IntType(64)))

    return (types.int64(mask, compared), build) if mask.lanes == _BLOCK else None


@_operation
def nearest(_: Any, values: Any, dtype: Any) -> Any:
    """Round 32 float32 to int16, within whose range they must lie, or to int8, which saturates.

    Only AVX2 has the second.
    """
    result = Vector(dtype.dtype, _BLOCK)
    bits = result.element.bitwidth

    def with_avx2(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole, runs = ir.VectorType(I32, 8), 32 // bits
        parts = _split(builder, args[0], 32)
        parts = _pack(builder, [_x86(builder, "avx.cvt.ps2dq.256", whole, x) for x in parts], bits)
        n = parts[0].type.count  # Packing leaves runs of four, with all lower halves first.
        order = [i // n * n + i % n // 8 * 4 + i // 4 % 2 * 4 * runs + i % 4 for i in range(_BLOCK)]
        return shuffle(builder, parts[0], parts[-1], order)

    def portable(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shifted = builder.fadd(args[0], args[0].type([1.5 * 2**23] * _BLOCK))
        words = builder.bitcast(shifted, ir.VectorType(I32, _BLOCK))
        return builder.trunc(words, context.get_value_type(result))

    fits = values == Vector(types.float32, _BLOCK) and (AVX2 or bits == 16)
    return (result(values, dtype), with_avx2 if AVX2 else portable) if fits else None


@_literal_operation
def gather_fours(_: Any, array: Any, indices: Any, index: Any, lanes: Any) -> Any:
    """As `gather`, for uint16 indices. It reads four at a time, since loads limit its speed."""
    result = Vector(array.dtype, lane_count(lanes))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = context.make_array(array)(context, builder, args[0]).data
        word, vector = ir.IntType(64), context.get_value_type(result)(ir.Undefined)
        first = address(context, builder, signature.replace(args=(indices, index)), args[1:], word)
        for i in range(result.lanes):
            if i % 4 == 0:
                four = builder.load(builder.gep(first, [I32(i // 4)]), align=1, typ=word)
            at = builder.and_(builder.lshr(four, word(i % 4 * 16)), word(0xFFFF))
            vector = builder.insert_element(vector, builder.load(builder.gep(values, [at])), I32(i))
        return vector

    return (result(array, indices, index, lanes), build) if indices.dtype == types.uint16 else None


def _extreme(name: str) -> Any:
    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        bits = a.element.bitwidth
        instruction = f"avx.{name}.{'ps' if bits == 32 else 'pd'}.256"

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            sides = args[0], spread(context, builder, args[1], b, a)
            pairs: Any = zip(*(_split(builder, x, bits) for x in sides), strict=True)
            parts = [_x86(builder, instruction, x.type, x, y) for x, y in pairs]
            while len(parts) > 1:
                pairs = zip(parts[::2], parts[1::2], strict=True)
                parts = [shuffle(builder, x, y, range(2 * x.type.count)) for x, y in pairs]
            return parts[0]

        return (a(a, b), build) if a.is_float else None

    return function


#: `maximum` and `minimum` of floats that fill whole registers. LLVM makes two instructions of a
#: maximum with 0, and a masked store, very slow on Zen 3, of one that goes back to its operand.
larger, smaller = (_extreme("max"), _extreme("min")) if AVX2 else (maximum, minimum)
