"""The checks of the int8 LDPC kernel: one iteration, and the test of a codeword.

Values are positive for 0. A stored message changes only as far as its posterior can, so a posterior
is always the exact sum of its input and its messages. If saturation lost that, codewords that are
already found would wear away in later iterations.

A leaf, which is in one check only, always tells it the same. So its step holds that input in place
of a message, and its posterior is worked out only when someone will look at it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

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


class Memory(NamedTuple):
    """int8 arrays."""

    posteriors: Any  #: the rings
    messages: Any  #: a vector for each step
    turned: Any  #: the posteriors of one row's steps, between its two passes
    summaries: Any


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
def _hear(memory: Memory, place: int, step: int, start: int, so_far: Any) -> Any:
    """Take in an edge of the row at `start`: keep the three least inputs, and the signs' XOR."""
    least, second, third, signs = so_far
    posterior = load(memory.posteriors, place, LANES)
    store(memory.turned, (step - start) * LANES, posterior)
    heard = minus(posterior, load(memory.messages, step * LANES, LANES))
    size = view(abs(heard), np.uint8)
    third = minimum(third, maximum(second, size))
    return minimum(least, size), minimum(second, maximum(least, size)), third, signs ^ heard


@inline
def _begin(memory: Memory, leaf: bool, step: int) -> Any:
    """What `_hear` starts from: nothing, or the leaf at `step`."""
    most = splat(np.uint8(127), LANES)
    if not leaf:
        return most, most, most, splat(np.int8(0), LANES)
    heard = load(memory.messages, step * LANES, LANES)
    return view(abs(heard), np.uint8), most, most, heard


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
def _message(heard: Any, summary: Any) -> Any:
    least, usual, weakest = summary
    return _signed(select(abs(heard) == least, weakest, usual), heard)


@inline
def _answer(memory: Memory, place: int, step: int, start: int, summary: Any) -> Any:
    """Write an edge's message and posterior, and return that."""
    before = load(memory.turned, (step - start) * LANES, LANES)
    old = load(memory.messages, step * LANES, LANES)
    after = plus(before, _message(minus(before, old), summary) - old)
    store(memory.messages, step * LANES, after - (before - old))
    store(memory.posteriors, place, after)
    return after


@inline
def _listen(memory: Memory, rings: Rings, row: int, rule: Any) -> None:
    """The first pass over a row. Loops end at a mark, which keeps LLVM from unrolling them."""
    start, degree, reads = at(rings.starts, row), at(rings.degrees, row), rings.reads
    leaf, paired = at(rings.leaves, row) > 0, rings.vectors & _PAIRED
    for vector in range(0, paired, 2):
        step = start + vector * degree
        one = _begin(memory, leaf, step + degree - 1)
        other = _begin(memory, leaf, step + 2 * degree - 1)
        while True:
            one = _hear(memory, at(reads, step), step, start, one)
            other = _hear(memory, at(reads, step + degree), step + degree, start, other)
            if at(rings.ends, step):
                break
            step += 1
        _sum_up(one, rule, memory.summaries, vector)
        _sum_up(other, rule, memory.summaries, vector + 1)
    for vector in range(paired, rings.vectors):
        step = start + vector * degree
        one = _begin(memory, leaf, step + degree - 1)
        while True:
            one = _hear(memory, at(reads, step), step, start, one)
            if at(rings.ends, step):
                break
            step += 1
        _sum_up(one, rule, memory.summaries, vector)


@inline
def _reply(memory: Memory, rings: Rings, row: int) -> None:
    """The second pass. A ring's first vector is written again past its end."""
    start, degree, writes = at(rings.starts, row), at(rings.degrees, row), rings.writes
    length, paired = rings.z * rings.slots, rings.vectors & _PAIRED
    for vector in range(0, paired, 2):
        step = start + vector * degree
        one, other = _summary(memory.summaries, vector), _summary(memory.summaries, vector + 1)
        while True:
            place = at(writes, step)
            posterior = _answer(memory, place, step, start, one)
            _answer(memory, place + LANES, step + degree, start, other)
            if vector == 0:
                store(memory.posteriors, place + length, posterior)
            if at(rings.ends, step):
                break
            step += 1
    for vector in range(paired, rings.vectors):
        step, one = start + vector * degree, _summary(memory.summaries, vector)
        while True:
            place = at(writes, step)
            posterior = _answer(memory, place, step, start, one)
            if vector == 0 and rings.z > 1:
                store(memory.posteriors, place + length, posterior)
            if at(rings.ends, step):
                break
            step += 1


@inline
def _tell_leaf(memory: Memory, rings: Rings, row: int) -> None:
    for vector in range(rings.vectors):
        step = at(rings.starts, row) + (vector + 1) * at(rings.degrees, row) - 1
        heard = load(memory.messages, step * LANES, LANES)
        posterior = plus(heard, _message(heard, _summary(memory.summaries, vector)))
        store(memory.posteriors, at(rings.writes, step), posterior)


@inline
def exchange_leaves(memory: Memory, rings: Rings) -> None:
    """Turn each leaf's message into its input, or back: they add up to its posterior."""
    for row in range(len(rings.kinds)):
        for vector in range(rings.vectors if rings.leaves[row] else 0):
            step = at(rings.starts, row) + (vector + 1) * at(rings.degrees, row) - 1
            posterior = load(memory.posteriors, at(rings.writes, step), LANES)
            store(
                memory.messages,
                step * LANES,
                posterior - load(memory.messages, step * LANES, LANES),
            )


@inline
def iterate(memory: Memory, rings: Rings, rules: Any, watched: bool) -> None:
    """Run every row once, with this iteration's (kinds, 6) `rules`. Leaves follow if `watched`."""
    for row in range(len(rings.kinds)):
        i = 6 * at(rings.kinds, row)
        usual = at(rules, i), at(rules, i + 1), at(rules, i + 2)
        rule = (*usual, at(rules, i + 3), at(rules, i + 4), at(rules, i + 5))
        _listen(memory, rings, row, rule)
        _reply(memory, rings, row)
        if watched and rings.leaves[row]:
            _tell_leaf(memory, rings, row)


@inline
def passing(memory: Memory, rings: Rings, slots: int, scratch: Any) -> int:
    """Of `slots`, which has a bit for each frame, those that meet all checks."""
    posteriors, messages = memory.posteriors, memory.messages
    for row in range(len(rings.kinds)):
        start, end = at(rings.starts, row), at(rings.starts, row + 1)
        degree = at(rings.degrees, row)
        failed = splat(np.int8(0), LANES)
        for first in range(start, end, degree):
            signs = splat(np.int8(0), LANES)
            for step in range(first, first + degree):
                signs ^= load(posteriors, at(rings.settled, step), LANES)
            if rings.leaves[row]:
                erased = load(messages, (first + degree - 1) * LANES, LANES) == 0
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
