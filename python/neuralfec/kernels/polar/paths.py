"""A list of paths with one in each lane: choose the survivors, and move values after them."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from neuralfec.simd.jit import inline, register_bytes
from neuralfec.simd.vector import largest, select, view, width
from neuralfec.simd.vector.core import I32, shuffle

#: The most lanes that one instruction permutes. Narrower registers do better through memory.
_NATIVE = register_bytes() // 4 if register_bytes() > 16 else 32
_NEVER = 0x7FFFFFFF


def _permuted(builder: Any, values: Any, indices: Any) -> Any:
    lanes = values.type.count
    if lanes <= _NATIVE:
        result = values
        for i in range(lanes):
            value = builder.extract_element(values, builder.extract_element(indices, I32(i)))
            result = builder.insert_element(result, value, I32(i))
        return result
    half, parts = lanes // 2, []
    halves = range(half), range(half, lanes)
    sources = [shuffle(builder, values, values, part) for part in halves]
    last = ir.Constant(ir.VectorType(I32, half), [half - 1] * half)
    for part in halves:
        wanted = shuffle(builder, indices, indices, part)
        lower, upper = (_permuted(builder, x, builder.and_(wanted, last)) for x in sources)
        parts.append(builder.select(builder.icmp_signed(">", wanted, last), upper, lower))
    return shuffle(builder, parts[0], parts[1], range(lanes))


@intrinsic
def follow(_: Any, values: Any, indices: Any) -> Any:
    """Return ``values[indices]`` for 32-bit lanes, which may fill several registers."""
    return values(values, indices), lambda c, builder, s, args: _permuted(builder, *args)


@inline
def ranked(metric: Any, lanes: Any) -> Any:
    """Make keys that order as the metrics do, which are not negative, and end in their lane."""
    return view(metric, np.int32) & -width(lanes) | lanes


@inline
def fork(metric: Any, other: Any, lanes: Any, usable: Any) -> tuple[Any, Any]:
    """Let the ``other`` continuations of the paths replace those with a higher ``metric``.

    Return the metrics, and the lane that each path comes from. A path that has moved took the
    other continuation. Few do, so they move one by one, which is quicker than sorting.
    """
    last, source = width(lanes) - 1, lanes
    kept, waiting = ranked(metric, lanes) & usable, ranked(other, lanes)
    while True:
        worst, best = largest(kept), ~largest(waiting ^ -1)
        if best | last >= worst:
            break
        leaves = kept == worst
        kept, source = select(leaves, 0, kept), select(leaves, best & last, source)
        waiting = select(waiting == best, _NEVER, waiting)
    return select(source == lanes, metric, follow(other, source)), source
