"""Soft cancellation (SCAN) in min-sum, with a block in each lane.

It walks the tree as successive cancellation does, but hands up beliefs in place of decisions. It
does so once: further rounds, or the exact sum in place of min-sum, gain a link's passes little.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.polar.beliefs import SURE, get, of_sum, put
from neuralfec.kernels.polar.plan import FROZEN, LEFT, RIGHT, UP
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import load_every, splat, store_every

#: Min-sum is too sure of itself.
DAMPING = 0.9
_LANES = 8


class Marginals(NamedTuple):
    """What the code says, in the units of the beliefs. Both are (blocks, length)."""

    inputs: Array  #: Of each input of the transform, without its prior.
    outputs: Array  #: Of each output, without what was received for it.


@inline
def _damped(a: Any, b: Any) -> Any:
    return of_sum(a, b) * DAMPING


@inline
def _inner_step(
    beliefs: Array, answers: Array, step: Array, node: int, apart: int, like: Any
) -> None:
    """The node's answers start at row ``node``, and those of its children ``apart`` rows on."""
    kind, half = step[0], step[1] >> 1
    for i in range(half):
        upper, lower = get(beliefs, 2 * half + i, like), get(beliefs, 3 * half + i, like)
        left = get(answers, node + apart + i, like)
        right = get(answers, node + apart + half + i, like)
        if kind == LEFT:
            put(beliefs, half + i, _damped(upper, lower + right))
        elif kind == RIGHT:
            put(beliefs, half + i, lower + _damped(upper, left))
        else:
            put(answers, node + i, _damped(left, lower + right))
            put(answers, node + half + i, right + _damped(upper, left))


@kernel
def scan(coded: Array, prior: Array, steps: Array, out: Marginals) -> None:
    """Fill ``out``, by the steps of a bitwise plan. Frozen inputs are left as they are."""
    length, zero = coded.shape[1], splat(np.float32(0), _LANES)
    beliefs = aligned_zeros(2 * length * _LANES, np.float32)
    answers = aligned_zeros((int(np.log2(length)) + 1) * length * _LANES, np.float32)
    for first in range(0, len(coded), _LANES):
        held, start = len(coded) - first, first * length
        for i in range(length):
            put(beliefs, length + i, load_every(coded, start + i, length, held, _LANES))
        answers[:] = 0
        for turn in range(2):  # The first only enters what is known of the inputs.
            level = 0
            for step in steps:
                kind, size, place = step[0], step[1], step[2]
                level -= length if kind in (RIGHT, UP) else 0
                if kind == FROZEN:
                    for i in range(size):
                        put(answers, level + place + i, zero + SURE)
                elif kind > FROZEN and turn:
                    store_every(out.inputs, start + place, length, held, get(beliefs, 1, zero))
                elif kind > FROZEN and prior.shape[1]:
                    known = load_every(prior, start + place, length, held, _LANES)
                    put(answers, level + place, known)
                elif kind < FROZEN and turn:
                    _inner_step(beliefs, answers, step, level + place, length, zero)
                level += length if kind < UP else 0
        for i in range(length):
            store_every(out.outputs, start + i, length, held, get(answers, i, zero))
