"""Operations across the lanes of a vector."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from neuralfec.simd.vector.core import I32, Vector, compare, lane_count, shuffle, spread


@intrinsic(prefer_literal=True)
def splat(_: Any, value: Any, lanes: Any) -> Any:
    """Repeat a scalar. The element type is that of ``lanes`` if a vector, else the scalar's."""
    result = (
        lanes if isinstance(lanes, Vector) else Vector(types.unliteral(value), lane_count(lanes))
    )
    return result(value, lanes), lambda c, b, s, args: spread(c, b, args[0], value, result)


@intrinsic
def width(_: Any, a: Any) -> Any:
    """Return the number of lanes."""
    return types.intp(a), lambda c, b, s, args: c.get_constant(types.intp, a.lanes)


@intrinsic
def is_float(_: Any, a: Any) -> Any:
    """Tell floats from integers. It is a constant, so the branch not taken costs nothing."""
    return types.boolean(a), lambda c, b, s, args: c.get_constant(types.boolean, a.is_float)


@intrinsic
def lane(_: Any, a: Any, index: Any) -> Any:
    """Return the value in one lane."""
    return a.element(a, index), lambda c, b, s, args: b.extract_element(*args)


@intrinsic(prefer_literal=True)
def unpack(_: Any, word: Any, lanes: Any) -> Any:
    """Make a mask of the lowest bits of an integer, lane 0 from the lowest."""
    result = Vector(types.boolean, lane_count(lanes))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.trunc(args[0], ir.IntType(result.lanes))
        return builder.bitcast(bits, context.get_value_type(result))

    return result(word, lanes), build


@intrinsic
def count(_: Any, mask: Any) -> Any:
    """Return the number of lanes, of up to 64, in which a mask holds."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        packed = builder.bitcast(args[0], ir.IntType(mask.lanes))
        return builder.ctpop(builder.zext(packed, ir.IntType(64)))

    return types.int64(mask), build


def _rearrangement(order: Callable[[int], Any]) -> Any:
    """Make a function of one vector that picks the lanes ``order(lanes)``."""

    @intrinsic
    def function(_: Any, a: Any) -> Any:
        picks = list(order(a.lanes))
        result = Vector(a.element, len(picks))
        return result(a), lambda c, b, s, args: shuffle(b, args[0], args[0], picks)

    return function


#: The first and the second half of a vector, and its even and odd lanes.
low = _rearrangement(lambda n: range(n // 2))
high = _rearrangement(lambda n: range(n // 2, n))
evens = _rearrangement(lambda n: range(0, n, 2))
odds = _rearrangement(lambda n: range(1, n, 2))


@intrinsic(prefer_literal=True)
def each_of(_: Any, a: Any, size: Any, place: Any) -> Any:
    """Fill each group of ``size`` lanes with its lane at ``place``. Both are constants."""
    group, own = size.literal_value, place.literal_value
    picks = [i - i % group + own for i in range(a.lanes)]
    return a(a, size, place), lambda c, b, s, args: shuffle(b, args[0], args[0], picks)


def _merger(order: Callable[[int], Any]) -> Any:
    """Make a function of two vectors that picks ``order(lanes)`` from the two end to end."""

    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        picks = list(order(a.lanes))
        result = Vector(a.element, len(picks))
        return result(a, a), lambda c, builder, s, args: shuffle(builder, args[0], args[1], picks)

    return function


#: Vectors of twice the length: ``a[0], b[0], a[1], b[1], ...``, and all of a, then all of b.
interleave = _merger(lambda n: (i // 2 + i % 2 * n for i in range(2 * n)))
concatenate = _merger(lambda n: range(2 * n))


@intrinsic
def permute(_: Any, a: Any, indices: Any) -> Any:
    """Return ``a[indices]`` for a vector of indices that is known only at run time."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = args[0]
        for i in range(a.lanes):  # LLVM knows this pattern as one permute instruction.
            value = builder.extract_element(args[0], builder.extract_element(args[1], I32(i)))
            result = builder.insert_element(result, value, I32(i))
        return result

    return a(a, indices), build


def _reduction(emit: Callable[..., Any]) -> Any:
    """Make a function that folds a vector, of a power of two of lanes, into a scalar."""

    @intrinsic
    def function(_: Any, a: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            x = args[0]
            while (half := x.type.count // 2) > 0:
                halves = (shuffle(builder, x, x, range(i, i + half)) for i in (0, half))
                x = emit(builder, a, *halves)
            return builder.extract_element(x, I32(0))

        return a.element(a), build

    return function


largest = _reduction(lambda b, k, x, y: b.select(compare(b, k, ">", x, y), x, y))
total = _reduction(lambda b, k, x, y: b.fadd(x, y) if k.is_float else b.add(x, y))
