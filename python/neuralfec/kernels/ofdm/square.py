"""Vectors of 64 lanes as squares of 8 rows, each of which fills a register of AVX2."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from neuralfec.simd.jit import inline
from neuralfec.simd.vector import load
from neuralfec.simd.vector.core import Vector, shuffle

SIDE = 8

_intrinsic: Any = intrinsic  # whose callers leave out the first argument

#: The rounds of a transposition: how far apart two rows are, and the lanes that each takes of both.
#: LLVM does not find these by itself, and each is one instruction.
_ROUNDS = (
    (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)
_ORDER = (0, 2, 1, 3, 4, 6, 5, 7)  # in which they leave the rows


@_intrinsic
def rows_of(_: Any, square: Any) -> Any:
    """The tuple of a square's rows."""
    result = types.UniTuple(Vector(square.element, SIDE), SIDE)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = (range(first, first + SIDE) for first in range(0, SIDE * SIDE, SIDE))
        rows = [shuffle(builder, args[0], args[0], each) for each in lanes]
        return context.make_tuple(builder, result, rows)

    return result(square), build


@_intrinsic
def joined(_: Any, rows: Any) -> Any:
    """The square of a tuple of rows."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.extract_value(args[0], i) for i in range(SIDE)]
        while len(parts) > 1:
            both = range(2 * parts[0].type.count)
            parts = [
                shuffle(builder, a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    return Vector(rows.dtype.element, SIDE * SIDE)(rows), build


@_intrinsic
def transposed(_: Any, rows: Any) -> Any:
    """The tuple of the columns of a tuple of rows."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.extract_value(args[0], i) for i in range(SIDE)]
        for apart, *picks in _ROUNDS:
            parts = [
                shuffle(builder, parts[i & ~apart], parts[i | apart], picks[bool(i & apart)])
                for i in range(SIDE)
            ]
        return context.make_tuple(builder, rows, [parts[i] for i in _ORDER])

    return rows(rows), build


@inline
def columns_at(array: np.ndarray, at: int, stride: int) -> Any:
    """The columns of the square whose rows lie `stride` apart in an array."""
    a, b = load(array, at, SIDE), load(array, at + stride, SIDE)
    c, d = load(array, at + 2 * stride, SIDE), load(array, at + 3 * stride, SIDE)
    e, f = load(array, at + 4 * stride, SIDE), load(array, at + 5 * stride, SIDE)
    g, h = load(array, at + 6 * stride, SIDE), load(array, at + 7 * stride, SIDE)
    return transposed((a, b, c, d, e, f, g, h))
