"""Saturating sums, and the maxima of many vectors at once.

The maximum of one vector takes a shuffle for each halving. Two vectors can share those shuffles,
each going on in half of the lanes, so that many cost about three operations each.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from neuralfec.simd.vector.core import Vector, address, lane_count, shuffle

_operation: Callable[[Any], Any] = intrinsic(prefer_literal=True)


def _saturating(name: str) -> Any:
    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind = args[0].type
            full_name = f"llvm.{name}.sat.v{kind.count}{kind.element.intrinsic_name}"
            declared = cgutils.ir.FunctionType(kind, [kind, kind])
            return builder.call(
                cgutils.get_or_insert_function(builder.module, declared, full_name), args
            )

        return a(a, a), build

    return function


#: The sum and the difference of signed integers, held within their range.
plus, minus = _saturating("sadd"), _saturating("ssub")


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


def _fold(builder: Any, a: Any, b: Any, distance: int) -> Any:
    """Merge the lanes that are ``distance`` apart: a's into the lower one, b's into the upper."""
    n = a.type.count
    near = [n + i - distance if i & distance else i for i in range(n)]
    far = [i + distance for i in near]
    return _larger(builder, shuffle(builder, a, b, near), shuffle(builder, a, b, far))


def _narrow(builder: Any, x: Any, lanes: int) -> Any:
    while (n := x.type.count) > lanes:
        halves = (shuffle(builder, x, x, range(i, i + n // 2)) for i in (0, n // 2))
        x = _larger(builder, *halves)
    return x


@_operation
def pair_up(_: Any, a: Any, b: Any, lanes: Any) -> Any:
    """Return ``lanes`` integers, with a's maximum in the low half and b's in the high."""
    result = Vector(a.element, lane_count(lanes))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, second = (_narrow(builder, x, result.lanes) for x in args[:2])
        return _fold(builder, first, second, result.lanes // 2)

    return result(a, a, lanes), build


@_operation
def pair_maxima(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Read ``lanes / 2`` results of ``pair_up``; return all their a's maxima, then their b's."""
    result = Vector(array.dtype, lane_count(lanes))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(result)
        first = address(context, builder, signature, args, kind)

        def merged(row: int, distance: int) -> Any:
            if 2 * distance == result.lanes:
                at = builder.gep(first, [context.get_constant(types.intp, row)])
                return builder.load(at, align=1, typ=kind)
            pair = merged(row, 2 * distance), merged(row + distance, 2 * distance)
            return _fold(builder, *pair, distance)

        return merged(0, 1)

    return result(array, index, lanes), build
