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
from neuralfec.simd.jit import inline, register_bytes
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
#: Masks a count of vectors to those taken two at a time, where there are registers enough.
_PAIRED = -2 if register_bytes() == LANES else 0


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
def _signed(values: Any, signs: Any) -> Any:
    return select(signs < 0, -values, values)


@inline
def _hear(posteriors: Any, messages: Any, place: int, step: int, so_far: Any) -> Any:
    """Leave an edge's input in place of its message. Keep the three least, and the signs' XOR."""
    least, second, third, signs = so_far
    heard = minus(load(posteriors, place, LANES), load(messages, step * LANES, LANES))
    store(messages, step * LANES, heard)
    size = view(abs(heard), np.uint8)
    third = minimum(third, maximum(second, size))
    return minimum(least, size), minimum(second, maximum(least, size)), third, signs ^ heard


@inline
def _sum_up(heard: Any, rule: Any, summaries: Any, vector: int) -> None:
    """Keep the least input of a vector of checks, and their two messages."""
    least, second, third, signs = heard
    others = _joined(second, third, rule[5])
    usual = _weighed(_joined(least, others, rule[2]), rule[0], rule[1])
    store(summaries, vector * SUMMARY, view(least, np.int8))
    store(summaries, vector * SUMMARY + LANES, _signed(usual, signs))
    store(
        summaries, vector * SUMMARY + 2 * LANES, _signed(_weighed(others, rule[3], rule[4]), signs)
    )


@inline
def _summary(summaries: Any, vector: int) -> Any:
    kept = vector * SUMMARY
    least, usual = load(summaries, kept, LANES), load(summaries, kept + LANES, LANES)
    return least, usual, load(summaries, kept + 2 * LANES, LANES)


@inline
def _answer(posteriors: Any, messages: Any, place: int, step: int, summary: Any) -> Any:
    """Write an edge's message and posterior, and return that."""
    least, usual, weakest = summary
    heard = load(messages, step * LANES, LANES)
    posterior = plus(heard, _signed(select(abs(heard) == least, weakest, usual), heard))
    store(messages, step * LANES, posterior - heard)
    store(posteriors, place, posterior)
    return posterior


@inline
def _listen(
    posteriors: Any, messages: Any, summaries: Any, rings: Rings, row: int, rule: Any
) -> None:
    """The first pass over a row. Loops end at a mark, which keeps LLVM from unrolling them."""
    start, degree, reads = at(rings.starts, row), at(rings.degrees, row), rings.reads
    most = splat(np.uint8(127), LANES)
    nothing, paired = (most, most, most, splat(np.int8(0), LANES)), rings.vectors & _PAIRED
    for vector in range(0, paired, 2):
        step, one, other = start + vector * degree, nothing, nothing
        while True:
            one = _hear(posteriors, messages, at(reads, step), step, one)
            other = _hear(posteriors, messages, at(reads, step + degree), step + degree, other)
            if at(rings.ends, step):
                break
            step += 1
        _sum_up(one, rule, summaries, vector)
        _sum_up(other, rule, summaries, vector + 1)
    for vector in range(paired, rings.vectors):
        step, one = start + vector * degree, nothing
        while True:
            one = _hear(posteriors, messages, at(reads, step), step, one)
            if at(rings.ends, step):
                break
            step += 1
        _sum_up(one, rule, summaries, vector)


@inline
def _reply(posteriors: Any, messages: Any, summaries: Any, rings: Rings, row: int) -> None:
    """The second pass. A ring's first vector is written again past its end."""
    start, degree, writes = at(rings.starts, row), at(rings.degrees, row), rings.writes
    length, paired = rings.z * rings.slots, rings.vectors & _PAIRED
    for vector in range(0, paired, 2):
        step = start + vector * degree
        one, other = _summary(summaries, vector), _summary(summaries, vector + 1)
        while True:
            place = at(writes, step)
            posterior = _answer(posteriors, messages, place, step, one)
            _answer(posteriors, messages, place + LANES, step + degree, other)
            if vector == 0:
                store(posteriors, place + length, posterior)
            if at(rings.ends, step):
                break
            step += 1
    for vector in range(paired, rings.vectors):
        step, one = start + vector * degree, _summary(summaries, vector)
        while True:
            place = at(writes, step)
            posterior = _answer(posteriors, messages, place, step, one)
            if vector == 0 and rings.z > 1:
                store(posteriors, place + length, posterior)
            if at(rings.ends, step):
                break
            step += 1


@inline
def iterate(posteriors: Any, messages: Any, summaries: Any, rings: Rings, rules: Any) -> None:
    """Run every row once, with the (kinds, 6) `rules` of this iteration."""
    for row in range(len(rings.kinds)):
        i = 6 * at(rings.kinds, row)
        usual = at(rules, i), at(rules, i + 1), at(rules, i + 2)
        rule = (*usual, at(rules, i + 3), at(rules, i + 4), at(rules, i + 5))
        _listen(posteriors, messages, summaries, rings, row, rule)
        _reply(posteriors, messages, summaries, rings, row)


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
