"""List Viterbi: the paths of a trellis in falling order of score, until one passes a check.

The forward pass keeps the margin by which each state's survivor won. Any path is the survivor of
its end state but for some sidetracks, steps at which it takes the losing branch, and it falls
short by the sum of their margins. A path's children add one sidetrack before its own. A survivor
soon joins the best path, whose sidetracks are sorted once, so that a path costs a few dozen steps
however long the frame is. The check is linear, and is carried along as a word.
"""

import functools
import heapq
from typing import NamedTuple

import numpy as np

from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import interleave, largest, load, maximum, minimum, splat, store

_LANES = 16
_NEVER = 1e30
_MOST_PATHS = 1 << 20
# Columns of the table of paths. A path leaves its parent's survivor at the end of STEP, in STATE.
# LATER is the word of the steps behind, and RANK is the sidetrack's on the best path, or -1.
# Once the path is taken: BEFORE is its state before STEP, FROM the word of STEP and those behind,
# JOINS the step at which it meets the best path, and WORD the word of it all.
_PARENT, _STEP, _STATE, _LATER, _RANK, _BEFORE, _FROM, _JOINS, _WORD = range(9)


class Branches(NamedTuple):
    """The two branches into each state: 0 from state >> 1, and 1 from half the states further."""

    signs: np.ndarray  # (2, outputs, lanes) float32, of each coded bit
    inputs: np.ndarray  # (2, states)


class Search(NamedTuple):
    """What is looked for."""

    weights: np.ndarray  # (steps,) int64 of 32 bits: a path's word is their XOR where its bit is 1
    word: int  # the word that passes
    size: int  # the most words that are checked
    ceiling: float  # paths that fall short of the best by more are not looked at
    free_end: bool
    circular: bool  # only paths that end where they start count; others start in state 0


class _Graph(NamedTuple):
    margins: np.ndarray  # (steps, lanes); negative where branch 1 won
    inputs: np.ndarray
    weights: np.ndarray
    best: np.ndarray  # (steps + 1,) the states of the best path
    words: np.ndarray  # (steps + 1,) its word so far
    order: np.ndarray  # its steps by rising margin


@functools.lru_cache(maxsize=16)
def branches(trellis: Trellis) -> Branches:
    """The tables of a trellis."""
    signs = np.zeros((2, trellis.outputs, max(trellis.states, _LANES)), np.float32)
    inputs = np.empty((2, trellis.states), np.int64)
    for bit in (0, 1):
        side, target = np.arange(trellis.states) >> trellis.memory - 1, trellis.next_state[:, bit]
        inputs[side, target] = bit
        for j in range(trellis.outputs):
            signs[side, j, target] = 2 * (trellis.output[:, bit] >> j & 1) - 1
    return Branches(signs, inputs)


@kernel
def _forward(
    mother: np.ndarray, tables: Branches, circular: bool, margins: np.ndarray
) -> np.ndarray:
    """Fill the margins, and return the scores of the end states."""
    outputs, lanes, states = tables.signs.shape[1], tables.signs.shape[2], tables.inputs.shape[1]
    metrics, top = np.zeros((2, 2 * lanes), np.float32), np.float32(0)
    for state in range(1, 0 if circular else states):
        metrics[0, state] = -_NEVER
    zero = splat(np.float32(0), _LANES)
    for t in range(len(margins)):
        old, new, peak = (t & 1) * 2 * lanes, (~t & 1) * 2 * lanes, zero - _NEVER
        for first in range(0, lanes, _LANES):
            a, b = load(metrics, old + first // 2, 8), load(metrics, old + (first + states) // 2, 8)
            upper, lower = interleave(a, a) - top, interleave(b, b) - top
            for j in range(outputs):
                value = mother[t * outputs + j]
                upper += minimum(load(tables.signs, j * lanes + first, _LANES) * value, zero)
                at = (outputs + j) * lanes + first
                lower += minimum(load(tables.signs, at, _LANES) * value, zero)
            store(margins, t * lanes + first, upper - lower)
            store(metrics, new + first, maximum(upper, lower))
            peak = maximum(peak, maximum(upper, lower))
        top = largest(peak) if states >= _LANES else metrics[~t & 1, :states].max()
    return metrics[len(margins) & 1, :states]


@inline
def _back(graph: _Graph, t: int, state: int, losing: bool) -> tuple[int, int]:
    """The state before step `t`, and that step's input."""
    side = np.int64((graph.margins[t, state] < 0) != losing)
    return (state + side * graph.inputs.shape[1]) >> 1, graph.inputs[side, state]  # type: ignore[return-value]


@inline
def _walk(graph: _Graph, paths: np.ndarray, path: int, least: float, after: int, out: int) -> float:
    """Follow a path until it joins the best, and complete its row.

    Of the sidetracks on the way, write the next in order after that at step `after`, whose margin
    is `least`, to row `out`, and return its margin.
    """
    t, state, word = paths[path, _STEP], paths[path, _BEFORE], paths[path, _FROM]
    found = _NEVER
    while t > 0 and state != graph.best[t]:
        t -= 1
        margin = abs(graph.margins[t, state])
        if margin < found and (margin > least or (margin == least and t < after)):
            found = margin
            paths[out, _STEP], paths[out, _STATE], paths[out, _LATER] = t, state, word
        state, bit = _back(graph, t, state, False)
        word ^= graph.weights[t] * bit
    paths[path, _JOINS] = t
    paths[path, _WORD] = word ^ (graph.words[t] if t else state << 32)
    paths[out, _PARENT], paths[out, _RANK] = path, -1
    return found


@inline
def _along_best(graph: _Graph, paths: np.ndarray, path: int, rank: int, out: int) -> float:
    """As `_walk`, for the first sidetrack from `rank` on that the path shares with the best."""
    while rank < len(graph.order) and graph.order[rank] >= paths[path, _JOINS]:
        rank += 1
    if rank == len(graph.order):
        return _NEVER
    t = graph.order[rank]
    paths[out, _PARENT], paths[out, _RANK], paths[out, _STEP] = path, rank, t
    paths[out, _STATE] = graph.best[t + 1]
    paths[out, _LATER] = paths[path, _WORD] ^ graph.words[t + 1]
    return abs(graph.margins[t, graph.best[t + 1]])


@kernel
def _best_path(margins: np.ndarray, tables: Branches, search: Search, end: int) -> _Graph:
    steps = len(margins)
    best, words = np.empty(steps + 1, np.int64), np.empty(steps + 1, np.int64)
    graph = _Graph(margins, tables.inputs, search.weights, best, words, best)
    best[steps] = end
    for t in range(steps - 1, -1, -1):
        best[t], words[t + 1] = _back(graph, t, best[t + 1], False)
    words[0], near = best[0] << 32, [(0.0, 0)]
    near.pop()
    for t in range(steps):
        words[t + 1] = words[t] ^ search.weights[t] * words[t + 1]
        if abs(margins[t, best[t + 1]]) < search.ceiling:
            heapq.heappush(near, (np.float64(abs(margins[t, best[t + 1]])), t))  # type: ignore[misc]
    order = np.empty(len(near), np.int64)
    for rank in range(len(order)):
        order[rank] = heapq.heappop(near)[1]
    return _Graph(margins, tables.inputs, search.weights, best, words, order)


@kernel
def _trace(graph: _Graph, paths: np.ndarray, path: int, bits: np.ndarray) -> None:
    losing = np.zeros(len(graph.margins), np.bool_)
    while paths[path, _PARENT] >= 0:
        losing[paths[path, _STEP]], path = True, paths[path, _PARENT]
    state = paths[path, _BEFORE]
    for t in range(len(losing) - 1, -1, -1):
        state, bit = _back(graph, t, state, losing[t])
        if t < len(bits):
            bits[t] = bit


@kernel
def list_viterbi(mother: np.ndarray, tables: Branches, search: Search, bits: np.ndarray) -> int:
    """Write the first bits of the best path that passes, and return its place from 1; or return 0.

    `mother` is one frame's finite float32 soft bits, all outputs of step 0 first.
    """
    steps, states = len(search.weights), tables.inputs.shape[1]
    margins = np.empty((steps, tables.signs.shape[2]), np.float32)
    scores = _forward(mother, tables, search.circular, margins)[: states if search.free_end else 1]
    graph = _best_path(margins, tables, search, scores.argmax())
    most = min(search.size * (4 * states if search.circular else 1), _MOST_PATHS)
    paths, count = np.empty((3 * most + states + 1, 9), np.int64), len(scores)
    queue, top, checked = [(0.0, 0)], np.float64(scores.max()), 0
    queue.pop()
    for end in range(count):
        paths[end, _PARENT], paths[end, _STEP], paths[end, _BEFORE] = -1, steps, end
        paths[end, _FROM] = end << 32
        heapq.heappush(queue, (top - scores[end], end))
    for _ in range(most):
        if checked == search.size or len(queue) == 0 or queue[0][0] >= search.ceiling:
            break
        loss, path = heapq.heappop(queue)
        parent, t, state = paths[path, _PARENT], paths[path, _STEP], paths[path, _STATE]
        own, sibling = 0.0, _NEVER
        if parent >= 0:
            paths[path, _BEFORE], bit = _back(graph, t, state, True)
            paths[path, _FROM] = paths[path, _LATER] ^ search.weights[t] * bit
            own, rank = np.float64(abs(margins[t, state])), paths[path, _RANK]  # type: ignore[assignment]
            if rank < 0:
                sibling = _walk(graph, paths, parent, own, t, count)
            else:
                sibling = _along_best(graph, paths, parent, rank + 1, count)
        nearest = _walk(graph, paths, path, -1.0, 0, count + 1)
        if not (search.circular and paths[path, _WORD] >> 32):
            checked += 1
            if paths[path, _WORD] & 0xFFFFFFFF == search.word:
                _trace(graph, paths, path, bits)
                return checked
        shared = _along_best(graph, paths, path, 0, count + 2)
        for i, more in enumerate((sibling - own, nearest, shared)):
            if loss + more < search.ceiling:
                heapq.heappush(queue, (loss + more, count + i))
        count += 3
    return 0
