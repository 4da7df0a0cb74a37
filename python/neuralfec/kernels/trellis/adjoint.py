"""BCJR on any graph of branches, and its gradient, with a frame in each of 16 lanes.

`kernels.device.gradients` defines the result. Arrays are flat float32, with a tile for each step
and state, or each step and word.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.contract import IMPOSSIBLE
from neuralfec.kernels.elementary import exp, soft_minimum
from neuralfec.kernels.tiles import LANES, constant, get_real, put_real, scratch
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import maximum, select


class Graph(NamedTuple):
    """One step of a trellis. Each branch has an entry in the first three arrays, int64."""

    origin: np.ndarray
    target: np.ndarray
    word: np.ndarray
    """Branches that carry the same bits share a word, and its score."""
    first: np.ndarray
    """float32: the score of starting in each state."""
    last: np.ndarray
    """That of ending there."""
    words: int


class _Sweep(NamedTuple):
    """The recursion in one direction."""

    source: np.ndarray
    sink: np.ndarray
    onward: bool
    metrics: np.ndarray
    """For each state, before each step and after the last."""
    shifts: np.ndarray
    """For each step, the best metric that it starts from."""


@inline
def _merge(rows: Any, row: int, value: Any, exact: bool) -> None:
    old = get_real(rows, row)
    put_real(rows, row, -soft_minimum(-old, -value) if exact else maximum(old, value))


@inline
def _add(rows: Any, row: int, value: Any) -> None:
    put_real(rows, row, get_real(rows, row) + value)


@inline
def _share(value: Any, merged: Any, slopes: Any, row: int, exact: bool) -> Any:
    """Return the part of a merged value's slope that is owed to `value`. The first best has all."""
    slope = get_real(slopes, row)
    if exact:
        gap = value - get_real(merged, row)
        return select(gap > -30.0, slope * exp(gap), 0.0)
    owed = select(value >= get_real(merged, row), slope, 0.0)
    put_real(slopes, row, slope - owed)
    return owed


@inline
def _places(sweep: Any, turn: int, steps: int, states: int) -> tuple[int, int, int]:
    """Return the step of a turn, and where the metrics that it reads and writes start."""
    if sweep.onward:
        return turn, turn * states, (turn + 1) * states
    return steps - 1 - turn, (steps - turn) * states, (steps - 1 - turn) * states


@inline
def _arrival(sweep: Any, branch: int, old: int, score: Any, shift: Any) -> Any:
    return get_real(sweep.metrics, old + sweep.source[branch]) - shift + score


@kernel
def _run_sweep(scores: Any, graph: Graph, onward: bool, exact: bool) -> _Sweep:
    states, steps = len(graph.first), len(scores) // (graph.words * LANES)
    source, sink = (graph.origin, graph.target) if onward else (graph.target, graph.origin)
    sweep = _Sweep(source, sink, onward, scratch((steps + 1) * states), scratch(steps))
    begin, ends = _places(sweep, 0, steps, states)[1], graph.first if onward else graph.last
    for state in range(states):
        put_real(sweep.metrics, begin + state, constant(ends[state]))
    for turn in range(steps):
        step, old, new = _places(sweep, turn, steps, states)
        shift = constant(IMPOSSIBLE)
        for state in range(states):
            shift = maximum(shift, get_real(sweep.metrics, old + state))
            put_real(sweep.metrics, new + state, constant(IMPOSSIBLE))
        put_real(sweep.shifts, step, shift)
        for branch in range(len(sink)):
            score = get_real(scores, step * graph.words + graph.word[branch])
            value = _arrival(sweep, branch, old, score, shift)
            _merge(sweep.metrics, new + sink[branch], value, exact)
    return sweep


@kernel
def _undo_sweep(
    scores: Any, graph: Graph, sweep: _Sweep, exact: bool, slopes: Any, out: Any
) -> None:
    """Add to ``out`` the scores' slopes that come of the metrics' ``slopes``."""
    states, steps = len(graph.first), len(sweep.shifts) // LANES
    for turn in range(steps - 1, -1, -1):
        step, old, new = _places(sweep, turn, steps, states)
        shift = get_real(sweep.shifts, step)
        for branch in range(len(sweep.sink)):
            word = step * graph.words + graph.word[branch]
            value = _arrival(sweep, branch, old, get_real(scores, word), shift)
            owed = _share(value, sweep.metrics, slopes, new + sweep.sink[branch], exact)
            _add(slopes, old + sweep.source[branch], owed)
            _add(out, word, owed)


@kernel
def surround(scores: Any, graph: Graph, exact: bool, around: Any, slopes: Any, out: Any) -> None:
    """Write what lies ``around`` each word, and given its ``slopes``, those of the scores.

    The slopes are used up. ``out`` must start as zeros.
    """
    states, steps = len(graph.first), len(scores) // (graph.words * LANES)
    alpha, beta = _run_sweep(scores, graph, True, exact), _run_sweep(scores, graph, False, exact)
    rows = (steps + 1) * states if len(slopes) else 0
    of_alpha, of_beta = scratch(rows), scratch(rows)
    around[:] = IMPOSSIBLE
    for stage in range(2 if rows else 1):
        for step in range(steps):
            for branch in range(len(graph.word)):
                before = step * states + graph.origin[branch]
                after = (step + 1) * states + graph.target[branch]
                word = step * graph.words + graph.word[branch]
                value = get_real(alpha.metrics, before) + get_real(beta.metrics, after)
                if stage:
                    owed = _share(value, around, slopes, word, exact)
                    _add(of_alpha, before, owed)
                    _add(of_beta, after, owed)
                else:
                    _merge(around, word, value, exact)
    if rows:
        _undo_sweep(scores, graph, alpha, exact, of_alpha, out)
        _undo_sweep(scores, graph, beta, exact, of_beta, out)
