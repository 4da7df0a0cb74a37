"""The vector kernel for circular turbo codes, as ``symbol_turbo_arrays`` defines it."""

from __future__ import annotations

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.turbo.circular import CircularTurboCode
from neuralfec.kernels.contract import CERTAIN
from neuralfec.kernels.frame_lanes import (
    Group,
    Outputs,
    decode_in_lanes,
    deliver,
    fill,
    new_group,
)
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.kernels.turbo.symbol_trellis import (
    Table,
    advance,
    extrinsic,
    make_table,
    parity_extrinsic,
)
from neuralfec.kernels.turbo.trellis import STATES, labels, load_states, normalise, store_states
from neuralfec.simd.jit import Kernel, inline, kernel
from neuralfec.simd.vector import convert, is_float, load, maximum, splat, store, width

#: With a branch worth at most B = 4·511 + this, two steps reach every state of a duo-binary
#: trellis, and a path's score is within 5B of any other. A binary trellis needs less.
_PRIOR_LIMIT = 3072


class _Plan(NamedTuple):
    columns: Array  #: (2, steps, 2·symbol bits) the received value of each bit, n if punctured.
    slots: Array  #: (2, steps, symbols) see ``CircularTurboCode.symbol_slots``.
    iterations: int
    scaling: float
    coded: bool  #: Whether the extrinsics of the n received values follow the k posteriors.


class _Workspace(NamedTuple):
    prior: Array  #: A vector for each slot: what the last pass has learnt.
    alphas: Array  #: The states of every step.
    edges: Array  #: Alpha and beta where the circle closes, for each constituent.


class _Step(NamedTuple):
    columns: Array
    slots: Array


class VectorSymbolTurbo:
    """Decodes frames of ``code`` as they were received. Its data bits must be sent first."""

    def __init__(self, code: CircularTurboCode, iterations: int, scaling: float) -> None:
        column = np.full(code.mother_length, code.n, np.uint32)
        column[code.selection] = np.arange(code.n)
        slots = code.symbol_slots().astype(np.uint32)
        self._plan = _Plan(column[code.constituent_index], slots, iterations, scaling, False)
        self._k = code.k
        previous, parity = code.previous_state(), code.output >> code.symbol_bits
        back = make_table(previous, np.take_along_axis(parity, previous, 0))
        self._make = partial(_kernel, back, make_table(code.next_state, parity))

    def decode(self, llr: Array, out: Array) -> bool:
        """Fill (frames, k) ``out`` with uint8 bits or float32 posteriors; tell of any NaN.

        If it has n columns more, they get the extrinsics.
        """
        plan = self._plan._replace(coded=True) if out.shape[1] > self._k else self._plan
        return decode_in_lanes(self._make, llr, plan, out)


@inline
def _words(values: Array, columns: Array, symbols: int, zero: Any) -> Any:
    """Score the words of the one or two received values that start ``columns``."""
    first = load(values, columns[0] * width(zero), zero)
    return labels(load(values, columns[1] * width(zero), zero) if symbols == 4 else zero, first)


@inline
def _with_priors(scores: Any, prior: Array, slots: Array, symbols: int) -> Any:
    zero, lanes = scores[0], width(scores[0])
    return (
        scores[0] + load(prior, slots[0] * lanes, zero),
        scores[1] + load(prior, slots[1] * lanes, zero),
        scores[2] + load(prior, slots[symbols - 2] * lanes, zero),
        scores[3] + load(prior, slots[symbols - 1] * lanes, zero),
    )


@inline
def _step_scores(group: Group, prior: Array, step: _Step, symbols: int, zero: Any) -> Any:
    """Return the scores of the symbols, with their priors, and those of the parity words."""
    columns, slots = step
    informed = _with_priors(_words(group.values, columns, symbols, zero), prior, slots, symbols)
    return informed, _words(group.values, columns[symbols // 2 :], symbols, zero)


@inline
def _as_prior(score: Any, scaling: float) -> Any:
    if is_float(score):
        return maximum(score, -CERTAIN) * scaling
    factor = np.int16(min(scaling * 2**15, 2**15 - 1))
    product = convert(maximum(score, -_PRIOR_LIMIT) * 2, np.int32) * factor
    return convert(product >> 16, score)


@inline
def _conclude(posterior: Array, columns: Array, informed: Any, news: Any, symbols: int) -> None:
    lanes = width(news[0])
    s0, s1 = informed[0] + news[0], informed[1] + news[1]
    if symbols == 2:
        store(posterior, columns[0] * lanes, s1 - s0)
    else:
        s2, s3 = informed[2] + news[2], informed[3] + news[3]
        store(posterior, columns[0] * lanes, maximum(s1, s3) - maximum(s0, s2))
        store(posterior, columns[1] * lanes, maximum(s2, s3) - maximum(s0, s1))


@inline
def _tell_bits(values: Array, scores: Any, columns: Array, symbols: int, out: Array) -> None:
    """Turn the scores of a word, without its received values, into an extrinsic for each bit."""
    (s0, s1, s2, s3), lanes = scores, width(scores[0])
    if symbols == 2:
        store(out, columns[0] * lanes, s1 - s0)
    else:
        a = labels(splat(0, s0), load(values, columns[0] * lanes, s0))
        b = labels(load(values, columns[1] * lanes, s0), splat(0, s0))
        first = maximum(s1 + b[1], s3 + b[3]) - maximum(s0 + b[0], s2 + b[2])
        second = maximum(s2 + a[2], s3 + a[3]) - maximum(s0 + a[0], s1 + a[1])
        store(out, columns[0] * lanes, first)
        store(out, columns[1] * lanes, second)


@inline
def _pass(
    group: Group, work: _Workspace, plan: _Plan, turn: int, back: Table, ahead: Table, zero: Any
) -> None:
    """Run one constituent decoder. The last turn leaves the posteriors in ``group.spare``."""
    half, size = turn % 2, STATES * width(zero)
    columns, slots, symbols = plan.columns[half], plan.slots[half], len(ahead[0])
    alpha = load_states(work.edges, 2 * half * size, zero)
    for t in range(len(columns)):
        store_states(work.alphas, t * size, alpha)
        informed, parity = _step_scores(
            group, work.prior, _Step(columns[t], slots[t]), symbols, zero
        )
        alpha = normalise(advance(alpha, informed, parity, back))
    store_states(work.edges, 2 * half * size, alpha)
    telling = plan.coded and turn >= 2 * plan.iterations - 2
    told = group.spare[len(columns) * (symbols // 2) * width(zero) :]
    beta = load_states(work.edges, (2 * half + 1) * size, zero)
    for t in range(len(columns) - 1, -1, -1):
        informed, parity = _step_scores(
            group, work.prior, _Step(columns[t], slots[t]), symbols, zero
        )
        alpha = load_states(work.alphas, t * size, zero)
        news = extrinsic(alpha, beta, parity, ahead)
        if telling:
            data = _with_priors(news, work.prior, slots[t], symbols)
            _tell_bits(group.values, data, columns[t], symbols, told)
            checks = parity_extrinsic(alpha, beta, informed, ahead)
            _tell_bits(group.values, checks, columns[t][symbols // 2 :], symbols, told)
        beta = normalise(advance(beta, informed, parity, ahead))
        for symbol in range(symbols):
            store(work.prior, slots[t, symbol] * width(zero), _as_prior(news[symbol], plan.scaling))
        if turn == 2 * plan.iterations - 1:
            _conclude(group.spare, columns[t], informed, news, symbols)
    store_states(work.edges, (2 * half + 1) * size, beta)


@cache
def _kernel(back: Table, ahead: Table, dtype: Any, lanes: int) -> Kernel:
    @kernel
    def symbol_turbo(llr: Array, plan: _Plan, left: Array, outputs: Outputs) -> bool:
        _, steps, symbols = plan.slots.shape
        k, zero = steps * (symbols // 2), splat(dtype(0), lanes)
        group = new_group(llr.shape[1] + k * plan.coded, dtype, lanes)
        work = _Workspace(
            aligned_zeros(steps * symbols * lanes, dtype),
            aligned_zeros(steps * STATES * lanes, dtype),
            aligned_zeros(4 * STATES * lanes, dtype),
        )
        frame, found_nan = 0, False
        while frame < len(llr):
            frame, had_nan = fill(group, llr, k, frame, left, zero)
            found_nan |= had_nan
            if group.frames[0] >= 0:
                work.prior.fill(0)
                work.edges.fill(0)
                for turn in range(2 * plan.iterations):
                    _pass(group, work, plan, turn, back, ahead, zero)
                deliver(group, outputs, zero)
        return found_nan

    return symbol_turbo
