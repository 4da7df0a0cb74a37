"""Plain Viterbi and BCJR in float64: the contract that every other variant is tested against.

Soft bits are log P(1)/P(0), float32, shaped (frames, steps, outputs). NaN counts as 0, and
magnitudes are limited to ``CERTAIN``. A branch scores minus the summed magnitude of the soft
bits that it contradicts. A huge soft bit thus adds nothing to the paths that agree with it, and
takes no precision from the small ones. A start or end state of ``ANY`` leaves that end free.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neuralfec.kernels.contract import ANY, CERTAIN, IMPOSSIBLE, Extrinsics, Paths
from neuralfec.simd.jit import inline, kernel

if TYPE_CHECKING:
    from neuralfec.arrays import Array
    from neuralfec.codes.convolutional.trellis import Trellis


def viterbi(llr: Array, trellis: Trellis, start: Array, end: Array) -> Paths:
    """Find the most likely path of each frame, between int32 (frames,) start and end states."""
    frames, steps, _ = llr.shape
    paths = Paths.empty(frames, steps, trellis.states)
    _viterbi(np.ascontiguousarray(llr), _tables(trellis), start, end, paths)
    return paths


def bcjr(llr: Array, prior: Array, trellis: Trellis, ends: tuple[int, int], exact: bool) -> Array:
    """Return the extrinsic soft value of each input bit, float32 (frames, steps).

    That is its posterior less ``prior`` (frames, steps), limited to ``CERTAIN``. ``ends`` are the
    start and end state of all frames. ``exact`` selects log-MAP rather than max-log.
    """
    return _run_bcjr(llr, prior, trellis, _Settings(*ends, exact), 0).inputs


def bcjr_coded(
    llr: Array, prior: Array, trellis: Trellis, ends: tuple[int, int], exact: bool
) -> Extrinsics:
    """Return what ``bcjr`` does, and the same for each output bit."""
    return _run_bcjr(llr, prior, trellis, _Settings(*ends, exact), trellis.outputs)


class _Settings(NamedTuple):
    start: int
    end: int
    exact: bool


class _Tables(NamedTuple):
    next_state: Array
    output: Array


def _run_bcjr(
    llr: Array, prior: Array, trellis: Trellis, settings: _Settings, outputs: int
) -> Extrinsics:
    llr, prior = np.array(llr, order="C"), np.array(prior, order="C")
    out = Extrinsics(np.empty_like(prior, "f4"), np.empty((*prior.shape, outputs), "f4"))
    _bcjr(llr, prior, _tables(trellis), settings, out)
    return out


def _tables(trellis: Trellis) -> _Tables:
    return _Tables(np.array(trellis.next_state, np.int64), np.array(trellis.output, np.int64))


@inline
def _score(value: float, bit: int) -> float:
    against = -value if bit else value
    return -min(against, CERTAIN) if against > 0 else 0.0


@inline
def _branch(values: Array, word: int, without: int) -> float:
    score = 0.0
    for j in range(len(values)):
        score += 0.0 if j == without else _score(values[j], word >> j & 1)
    return score


@inline
def _begin(metrics: Array, state: int) -> None:
    for s in range(len(metrics)):
        metrics[s] = 0.0 if state in (s, ANY) else IMPOSSIBLE


@inline
def _normalise(metrics: Array) -> float:
    best = -np.inf
    for value in metrics:
        best = max(best, value)
    for s in range(len(metrics)):
        metrics[s] -= best
    return best


@inline
def _merge(a: float, b: float, exact: bool) -> float:
    """Return log(e^a + e^b), or just the larger."""
    gap = abs(a - b)
    return max(a, b) + (math.log1p(math.exp(-gap)) if exact and gap < 20 else 0.0)


@kernel
def _viterbi(llr: Array, tables: _Tables, start: Array, end: Array, paths: Paths) -> None:
    (next_state, output), (bits, origin, scores) = tables, paths
    frames, steps, _ = llr.shape
    states = len(next_state)
    old, new = np.empty(states), np.empty(states)
    survivor = np.empty((steps, states), np.uint8)  # Twice the oldest bit left behind, plus input.
    for frame in range(frames):
        _begin(old, start[frame])
        offset = 0.0
        for t in range(steps):
            for s in range(states):
                new[s] = -np.inf
            for s in range(states):
                for u in range(2):
                    metric = old[s] + _branch(llr[frame, t], output[s, u], -1)
                    if metric > new[next_state[s, u]]:
                        new[next_state[s, u]] = metric
                        survivor[t, next_state[s, u]] = 2 * (2 * s // states) + u
            offset += _normalise(new)
            old, new = new, old
        for s in range(states):
            scores[frame, s] = old[s] + offset
        state = np.argmax(old) if end[frame] == ANY else end[frame]
        for t in range(steps - 1, -1, -1):
            bits[frame, t] = survivor[t, state] & 1
            state = (state + (survivor[t, state] >> 1) * states) >> 1
        origin[frame] = state


@kernel
def _bcjr(llr: Array, prior: Array, tables: _Tables, settings: _Settings, out: Extrinsics) -> None:
    (next_state, output), exact = tables, settings.exact
    frames, steps, _ = llr.shape
    states = len(next_state)
    alpha = np.empty((steps + 1, states))
    beta, earlier, best = np.empty(states), np.empty(states), np.empty(2)
    for frame in range(frames):
        _begin(alpha[0], settings.start)
        for t in range(steps):
            for s in range(states):
                alpha[t + 1, s] = -np.inf
            for s in range(states):
                for u in range(2):
                    gamma = _branch(llr[frame, t], output[s, u], -1) + _score(prior[frame, t], u)
                    to = next_state[s, u]
                    alpha[t + 1, to] = _merge(alpha[t + 1, to], alpha[t, s] + gamma, exact)
            _normalise(alpha[t + 1])
        _begin(beta, settings.end)
        for t in range(steps - 1, -1, -1):
            best[0] = best[1] = -np.inf
            for s in range(states):
                earlier[s] = -np.inf
                for u in range(2):
                    onward = _branch(llr[frame, t], output[s, u], -1) + beta[next_state[s, u]]
                    best[u] = _merge(best[u], alpha[t, s] + onward, exact)
                    earlier[s] = _merge(earlier[s], onward + _score(prior[frame, t], u), exact)
            out.inputs[frame, t] = max(-CERTAIN, min(CERTAIN, best[1] - best[0]))
            for j in range(out.outputs.shape[2]):
                best[0] = best[1] = IMPOSSIBLE
                for s in range(states):
                    for u in range(2):
                        gamma = _branch(llr[frame, t], output[s, u], j) + _score(prior[frame, t], u)
                        through, bit = alpha[t, s] + beta[next_state[s, u]], output[s, u] >> j & 1
                        best[bit] = _merge(best[bit], through + gamma, exact)
                out.outputs[frame, t, j] = max(-CERTAIN, min(CERTAIN, best[1] - best[0]))
            _normalise(earlier)
            beta, earlier = earlier, beta
