"""Successive cancellation in min-sum, with a path of the list in each lane.

With a list of one, the lanes hold different blocks instead. A node of m inputs has its beliefs in
rows m to 2m. No path is ever copied: each node hands up the lanes that its survivors came from,
and its parent permutes its rows as it reads them. A lane packs 32 partial sums in a word.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.polar.beliefs import Beliefs, get, of_sum, put, turned
from neuralfec.kernels.polar.paths import fork, ranked
from neuralfec.kernels.polar.plan import FREE, FROZEN, LEFT, PARITY, RIGHT, UP, WORD, Plan
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.simd.jit import Kernel, inline, kernel
from neuralfec.simd.vector import (
    convert,
    count,
    follow,
    lane,
    largest,
    load_every,
    maximum,
    minimum,
    select,
    splat,
    store,
    unpack,
    view,
)

#: The fewest lanes, and so the blocks that a list of one decodes at once.
SIDE_BY_SIDE = 8
#: For each stage of the transform within a word, the bits that take a sum.
_UPPER = (0x55555555, 0x33333333, 0x0F0F0F0F, 0x00FF00FF, 0x0000FFFF)


class Decisions(NamedTuple):
    """What the kernel fills. It leaves a block alone that has passed already."""

    bits: Array  #: (blocks, data bits) uint8
    passed: Array  #: (blocks,) whether the CRC holds.


class _Work(NamedTuple):
    """Flat arrays of vectors."""

    beliefs: Array
    priors: Array  #: Empty if there are none.
    words: Array
    origins: Array  #: A stack: where the paths came from in each left child that is finished.


class _List(NamedTuple):
    lanes: Any  #: 0, 1, 2...
    usable: Any  #: -1 in the lanes of the list, else 0.
    forks: bool


def cancel(beliefs: Beliefs, plan: Plan, list_size: int, out: Decisions) -> None:
    """Decide each block: for the likeliest path that passes the CRC, or else the likeliest."""
    lanes = max(SIDE_BY_SIDE, 1 << (list_size - 1).bit_length())
    _kernel(lanes)(beliefs.coded, beliefs.prior, plan, list_size, out)


@inline
def _go_right(work: _Work, half: int, first: int, origin: Any) -> None:
    for start in range(0, half, WORD):
        word = get(work.words, (first + start) >> 5, origin) << 31 - (first & 31) - (half - 1 & 31)
        for i in range(start + min(half, WORD) - 1, start - 1, -1):
            upper = follow(get(work.beliefs, 2 * half + i, origin), origin)
            lower = follow(get(work.beliefs, 3 * half + i, origin), origin)
            put(work.beliefs, half + i, lower + turned(upper, word))
            word += word


@inline
def _go_up(words: Array, half: int, first: int, origin: Any) -> None:
    at, apart = first >> 5, half >> 5
    if apart == 0:
        word = get(words, at, origin)
        put(words, at, word ^ (word >> half & ((1 << half) - 1) << (first & 31)))
    for i in range(at, at + apart):
        put(words, i, follow(get(words, i, origin), origin) ^ get(words, i + apart, origin))


@inline
def _costs(beliefs: Array, size: int, prior: Any) -> tuple[Any, Any]:
    """Return what it costs a path to make all bits of a node 0, and to make them 1."""
    zeros, ones = minimum(prior, 0), maximum(prior, 0)
    for i in range(size, 2 * size):
        value = get(beliefs, i, prior)
        zeros, ones = zeros + minimum(value, 0), ones + maximum(value, 0)
    return abs(zeros), abs(ones)


@inline
def _free_node(work: _Work, size: int, first: int, metric: Any, paths: _List) -> tuple[Any, Any]:
    """Decide bits that nothing ties together. Return the metrics and where the paths came from."""
    lanes, usable, forks = paths
    origin, word = lanes, get(work.words, first >> 5, lanes)
    worst = largest(view(metric, np.int32) & usable) if forks else 0
    for i in range(size):
        value, bit = follow(get(work.beliefs, size + i, lanes), origin), 1 << (first + i & 31)
        word |= select(value < 0, splat(bit, lanes), 0)
        other = metric + abs(value)
        if count(view(other, np.int32) < worst):
            metric, source = fork(metric, other, lanes, usable)
            word = follow(word, source) ^ select(source == lanes, 0, splat(bit, lanes))
            origin, worst = follow(origin, source), largest(view(metric, np.int32) & usable)
    put(work.words, first >> 5, word)
    return metric, origin


@inline
def _walk(work: _Work, steps: Array, metric: Any, paths: _List) -> Any:
    """Leave each path's codeword in ``work.words``, and return the metrics."""
    lanes, zero, depth = paths.lanes, splat(0, metric), 0
    origin, parities = lanes, splat(0, lanes)
    for step in range(len(steps)):
        kind, size, first, tap = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        half = size >> 1
        if kind == LEFT:
            for i in range(half, size):
                upper, lower = get(work.beliefs, half + i, zero), get(work.beliefs, size + i, zero)
                put(work.beliefs, i, of_sum(upper, lower))
        elif kind == RIGHT:
            put(work.origins, depth, origin)
            _go_right(work, half, first, origin)
            depth += 1
        elif kind == UP:
            depth -= 1
            _go_up(work.words, half, first, origin)
            origin = follow(get(work.origins, depth, lanes), origin)
        elif kind == FREE:
            metric, origin = _free_node(work, size, first, metric, paths)
        elif kind == FROZEN:
            metric, origin = metric + _costs(work.beliefs, size, zero)[0], lanes
        else:
            prior = get(work.priors, first, zero) if len(work.priors) else zero
            zeros, ones = _costs(work.beliefs, size, prior)
            is_one = parities & tap != 0 if kind == PARITY else ones < zeros
            other, bits = metric + maximum(zeros, ones), select(is_one, splat(-1, lanes), 0)
            metric, origin = metric + select(is_one, ones, zeros), lanes
            if kind != PARITY:
                if paths.forks:
                    metric, origin = fork(metric, other, lanes, paths.usable)
                bits = follow(bits, origin) ^ select(origin == lanes, 0, splat(-1, lanes))
                parities = follow(parities, origin) ^ (bits & tap)
            word = follow(get(work.words, first >> 5, lanes), origin)
            put(work.words, first >> 5, word | bits & ((1 << size) - 1) << (first & 31))
    return metric


@inline
def _to_inputs(words: Array, size: int, like: Any) -> None:
    """Turn codewords of ``size`` words into the inputs of the transform."""
    for i in range(size):
        word = get(words, i, like)
        for stage in range(len(_UPPER)):
            word ^= word >> (1 << stage) & _UPPER[stage]
        put(words, i, word)
    apart = 1
    while apart < size:
        for pair in range(size // 2):
            i = pair + (pair & -apart)
            put(words, i, get(words, i, like) ^ get(words, i + apart, like))
        apart *= 2


@inline
def _failures(words: Array, plan: Plan, like: Any) -> Any:
    """Return 1 for each path whose CRC fails, else 0."""
    failed = splat(0, like)
    for check in range(len(plan.masks)):
        total = splat(plan.offset >> check & 1, like)
        for i in range(plan.masks.shape[1]):
            total ^= get(words, i, like) & plan.masks[check, i]
        for stage in range(len(_UPPER)):
            total ^= total >> (1 << stage)
        failed |= total & 1
    return failed


@cache
def _kernel(size: int) -> Kernel:
    @kernel
    def successive(coded: Array, prior: Array, plan: Plan, list_size: int, out: Decisions) -> None:
        length, forks = coded.shape[1], list_size > 1
        work = _Work(
            aligned_zeros(2 * length * size, np.float32),
            aligned_zeros(prior.shape[1] * size, np.float32),
            aligned_zeros(length // WORD * size, np.int32),
            aligned_zeros(WORD * size, np.int32),
        )
        inputs, zero = np.empty(length, np.uint8), splat(np.float32(0), size)
        for i in range(size):
            work.origins[i] = i
        lanes = get(work.origins, 0, zero)
        paths = _List(lanes, select(lanes < list_size, splat(-1, lanes), 0), forks)
        for first in range(0, len(coded), 1 if forks else size):
            if forks and out.passed[first]:
                continue
            held = 1 if forks else min(size, len(coded) - first)
            for i in range(length):
                at = first * length + i
                if held == 1:
                    put(work.beliefs, length + i, splat(coded[first, i], zero))
                else:
                    put(work.beliefs, length + i, load_every(coded, at, length, held, size))
            for i in range(prior.shape[1]):
                put(work.priors, i, load_every(prior, first * length + i, length, held, size))
            work.words[:] = 0
            metric = _walk(work, plan.steps, select(lanes < held, zero, np.inf), paths)
            _to_inputs(work.words, length // WORD, lanes)
            failed = _failures(work.words, plan, lanes) | convert(metric == np.inf, lanes)
            # Keys are below 2^31, so with the top bit set for a pass they order as wanted.
            best = ~largest((ranked(metric, lanes) | (failed ^ 1) << 31) ^ -1) & size - 1
            for block in range(first, first + held):
                chosen, bits = best if forks else block - first, out.bits[block]
                for i in range(length // WORD):
                    word = work.words[i * size + chosen]
                    store(inputs, i * WORD, convert(unpack(word, WORD), np.uint8))
                for i in range(len(bits)):
                    bits[i] = inputs[np.uint32(plan.data[i])]
                out.passed[block] = lane(failed, chosen) == 0

    return successive
