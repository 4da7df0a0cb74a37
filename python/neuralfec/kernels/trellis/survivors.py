"""The lane order of the vector Viterbi kernels, and the two ends of a path through it.

Lane j holds the state whose bits are those of j reversed. Its predecessors are then the lanes
2j and 2j + 1 (modulo the number of states), and tracing back is one shift and one bit test.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.kernels.contract import ANY, Paths
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import (
    convert,
    lane,
    load,
    store,
    unpack,
)

#: Steps that are traced back before their bits are written out.
RUN = 32


class Lanes(NamedTuple):
    """A trellis in lane order."""

    order: Array  #: (states,) the lane of each state, and also the state of each lane.
    signs: Array  #: (2, outputs, states) ±1: the bits on the branch from each predecessor.
    tail_input: Array  #: (states,), or empty for a feed-forward code.
    memory: int


class Shape(NamedTuple):
    """The constants of one compiled kernel."""

    together: int  #: Frames that are decoded at once.
    memory: int


@lru_cache(maxsize=64)
def in_lanes(trellis: Trellis) -> tuple[Lanes, bool]:
    """Return the tables, and whether all polynomials tap both ends of the register."""
    states, j = trellis.states, np.arange(trellis.states)
    order = sum((j >> bit & 1) << (trellis.memory - 1 - bit) for bit in range(trellis.memory))
    before = np.take(order, (2 * j + np.arange(2)[:, None]) % states)
    words = trellis.output[before, trellis.tail_input[before] ^ (2 * j // states)]
    signs = 2 * (words[:, None] >> np.arange(trellis.outputs)[:, None] & 1) - 1
    halves = np.split(signs, 2, axis=2)
    symmetric = not (signs[0] + signs[1]).any() and not (halves[0] + halves[1]).any()
    tail_input = trellis.tail_input[: states if trellis.recursive else 0].astype(np.uint8)
    tables = Lanes(np.asarray(order), signs.astype(np.int16, order="C"), tail_input, trellis.memory)
    return tables, symmetric


@inline
def _step_back(history: Any, decisions: Array, t: int, shape: Shape) -> None:
    """Shift into each history the decision of the lane that its low bits name."""
    together, memory = shape
    words = max(1 << memory >> 6, 1)
    for g in range(together):
        at = history[g] & ((1 << memory) - 1)
        word = lane(load(decisions, (t * together + g) * words + (at >> 6), 1), 0)
        history[g] = 2 * history[g] + (word >> (at & 63) & 1)


@inline
def trace_back(history: Any, decisions: Array, steps: int, bits: Array, shape: Shape) -> None:
    """Trace frames back from the lanes in ``history``.

    A decision is the bit that entered the register ``memory`` steps before, so the histories
    collect the decoded bits. ``bits`` has a row for each frame, in whole runs.
    """
    together, memory = shape
    for first in range((steps - 1) // RUN * RUN, -1, -RUN):
        for t in range(min(first + RUN, steps) - 1, first - 1, -1):
            _step_back(history, decisions, t, shape)
        for g in range(together):
            run = convert(unpack(history[g] >> memory, RUN), np.uint8)
            store(bits, g * bits.shape[1] + first, run)


@inline
def begin(metrics: Array, state: int, order: Array, impossible: float) -> None:
    """Set the metrics of a frame that starts in ``state``."""
    for j in range(len(metrics)):
        metrics[j] = 0 if state == ANY else impossible
    if state != ANY:
        metrics[order[state]] = 0


@inline
def end_lane(metrics: Array, offset: float, state: int, order: Array, scores: Array) -> Any:
    """Report the scores if they are wanted, and return the lane to trace back from."""
    for s in range(len(scores)):
        scores[s] = metrics[order[s]] + offset
    if state != ANY:
        return order[state]
    best = 0
    for j in order:
        best = j if metrics[j] > metrics[best] else best
    return best


@inline
def finish(paths: Paths, frame: int, shifted: Array, history: int, tables: Lanes) -> None:
    """Note the origin, and turn the bits that entered the register into the encoder's input."""
    bits, last = paths.bits[frame], len(tables.order) - 1
    state = paths.origin[frame] = tables.order[history & last]
    if len(tables.tail_input):
        for t in range(len(bits)):
            bits[t] = shifted[t] ^ tables.tail_input[state]
            state = (2 * state + shifted[t]) & last
    else:
        for t in range(len(bits)):
            bits[t] = shifted[t]
