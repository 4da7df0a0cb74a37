"""The checks of the int8 LDPC kernel: one iteration, and the test of a codeword.

Values are positive for 0. A message is stored as the change that it made to the posterior, so that
taking it out again is exact even where the posterior saturates.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.kernels.graph.quantiser import LARGEST_MESSAGE
from neuralfec.kernels.graph.rings import LANES, Rings
from neuralfec.kernels.trellis.maxima import minus, plus
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import (
    lane,
    load,
    maximum,
    minimum,
    select,
    splat,
    store,
    store_mask,
    view,
)

SUMMARY = 4 * LANES
"""The bytes that a vector of checks keeps between its two passes."""


@inline
def at(table: Any, index: int) -> int:
    """An entry, without the test for a negative index."""
    return np.int64(lane(load(table, index, 1), 0))  # type: ignore[return-value]


@inline
def _less(a: Any, b: Any) -> Any:
    """a - b of unsigned lanes, but not below 0."""
    return maximum(a, b) - b


@inline
def _joined(a: Any, b: Any, margin: int) -> Any:
    """The a ⊞ b of `Rule`."""
    return a - (minimum(_less(margin, _less(b, a)), a + a) >> 2)


@inline
def _weighed(sizes: Any, weight: int, offset: int) -> Any:
    """weight · sizes - offset, in 256ths. No CPU multiplies bytes, so they take turns."""
    pairs = view(sizes, np.uint16)
    even, odd = _less((pairs & 255) * weight, offset), _less((pairs >> 8) * weight, offset)
    return view(minimum(view(even >> 8 | odd & 0xFF00, np.uint8), LARGEST_MESSAGE), np.int8)


@inline
def _listen(posteriors: Any, messages: Any, reads: Any, first: int, last: int) -> Any:
    """Leave each edge's input in place of its message. Return the three least, and the signs' XOR."""
    least = second = third = splat(np.uint8(127), LANES)
    signs = splat(np.int8(0), LANES)
    for step in range(first, last):
        heard = minus(load(posteriors, at(reads, step), LANES), load(messages, step * LANES, LANES))
        store(messages, step * LANES, heard)
        size = view(abs(heard), np.uint8)
        third = minimum(third, maximum(second, size))
        second = minimum(second, maximum(least, size))
        least = minimum(least, size)
        signs ^= heard
    return least, second, third, signs


@inline
def _answer(
    posteriors: Any, messages: Any, writes: Any, first: int, last: int, sizes: Any, copy: int
) -> None:
    """Write the messages and posteriors; with `copy`, those again so many bytes further on."""
    least, usual, weakest = sizes
    for step in range(first, last):
        heard = load(messages, step * LANES, LANES)
        size = select(abs(heard) == least, weakest, usual)
        posterior = plus(heard, select(heard < 0, -size, size))
        store(messages, step * LANES, posterior - heard)
        place = at(writes, step)
        store(posteriors, place, posterior)
        if copy:
            store(posteriors, place + copy, posterior)


@inline
def iterate(posteriors: Any, messages: Any, summaries: Any, rings: Rings, rules: Any) -> None:
    """Run every row once, with the (kinds, 6) `rules` of this iteration."""
    vectors, length = rings.vectors, rings.z * rings.slots
    for row in range(len(rings.kinds)):
        start, rule = at(rings.starts, row), 6 * at(rings.kinds, row)
        degree = at(rings.degrees, row)
        weight, offset, margin = at(rules, rule), at(rules, rule + 1), at(rules, rule + 2)
        own = at(rules, rule + 3), at(rules, rule + 4), at(rules, rule + 5)
        for vector in range(vectors):
            first = start + vector * degree
            least, second, third, signs = _listen(
                posteriors, messages, rings.reads, first, first + degree
            )
            others = _joined(second, third, own[2])
            usual = _weighed(_joined(least, others, margin), weight, offset)
            weakest = _weighed(others, own[0], own[1])
            store(summaries, vector * SUMMARY, view(least, np.int8))
            store(summaries, vector * SUMMARY + LANES, select(signs < 0, -usual, usual))
            store(summaries, vector * SUMMARY + 2 * LANES, select(signs < 0, -weakest, weakest))
        for vector in range(vectors):
            first, kept = start + vector * degree, vector * SUMMARY
            sizes = (
                load(summaries, kept, LANES),
                load(summaries, kept + LANES, LANES),
                load(summaries, kept + 2 * LANES, LANES),
            )
            if vector == 0 and rings.z > 1:
                _answer(posteriors, messages, rings.writes, first, first + degree, sizes, length)
            else:
                _answer(posteriors, messages, rings.writes, first, first + degree, sizes, 0)


@inline
def passing(posteriors: Any, messages: Any, rings: Rings, slots: int, scratch: Any) -> int:
    """Of `slots`, which has a bit for each frame, those that meet all checks."""
    for row in range(len(rings.kinds)):
        start, end = at(rings.starts, row), at(rings.starts, row + 1)
        degree = at(rings.degrees, row)
        failed = splat(np.int8(0), LANES)
        for first in range(start, end, degree):
            signs = last = splat(np.int8(0), LANES)
            for step in range(first, first + degree):
                last = load(posteriors, at(rings.settled, step), LANES)
                signs ^= last
            if rings.leaves[row]:
                erased = last == load(messages, (first + degree - 1) * LANES, LANES)
                signs = select(erased, 0, signs)
            failed |= signs
        store_mask(scratch, 0, failed < 0)
        lanes, half = scratch[0], LANES // 2
        while half >= rings.slots:
            lanes |= lanes >> half & (1 << half) - 1
            half //= 2
        slots &= ~lanes
        if not slots:
            break
    return slots
