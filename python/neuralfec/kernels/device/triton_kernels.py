"""Fused Triton kernels for Viterbi and BCJR.

One program decodes ``FRAMES`` frames from end to end. Their metrics are a (FRAMES, STATES) tile
that stays in registers; only survivor bits, or forward metrics, go to memory and come back.
Rows past the last frame repeat it, and store nothing.
"""

# Triton reads annotations at run time, and takes a kernel's arguments one by one.
# ruff: noqa: ANN001, ANN201, ANN202
# mypy: allow-untyped-defs

import triton
import triton.language as tl

from neuralfec.kernels import contract

_ANY = tl.constexpr(contract.ANY)
_CERTAIN = tl.constexpr(contract.CERTAIN)
_IMPOSSIBLE = tl.constexpr(contract.IMPOSSIBLE)


@triton.jit
def _rows(frames, FRAMES: tl.constexpr):
    """Return this program's frames as a column, and which of them exist."""
    frame = (tl.program_id(0).to(tl.int64) * FRAMES + tl.arange(0, FRAMES))[:, None]
    return tl.minimum(frame, frames - 1), frame < frames


@triton.jit
def _score(value, bit):
    against = tl.where(bit != 0, -value, value)
    return tl.where(against > 0, -tl.minimum(against, _CERTAIN), 0.0)


@triton.jit
def _branches(llr, first_word, second_word, OUTPUTS: tl.constexpr):
    """Score two output words against the soft bits of one step."""
    value = tl.load(llr)
    first, second = _score(value, first_word & 1), _score(value, second_word & 1)
    for j in tl.static_range(1, OUTPUTS):
        value = tl.load(llr + j)
        first += _score(value, (first_word >> j) & 1)
        second += _score(value, (second_word >> j) & 1)
    return first, second


@triton.jit
def _begin(each, state):
    return tl.where((each == state) | (state == _ANY), 0.0, _IMPOSSIBLE).to(tl.float32)


@triton.jit
def _merge(a, b, EXACT: tl.constexpr):
    merged = tl.maximum(a, b)
    if EXACT:
        merged += tl.log(1 + tl.exp(-tl.abs(a - b)))
    return merged


@triton.jit
def _merge_states(metrics, EXACT: tl.constexpr):
    merged = tl.max(metrics, 1, keep_dims=True)
    if EXACT:
        merged += tl.log(tl.sum(tl.exp(metrics - merged), 1, keep_dims=True))
    return merged


@triton.jit
def _normalise(metrics):
    return metrics - tl.max(metrics, 1, keep_dims=True)


@triton.jit
def _limit(value):
    return tl.minimum(tl.maximum(value, -_CERTAIN), _CERTAIN)


@triton.jit
def _of_output(llr, around, words, J: tl.constexpr, OUTPUTS: tl.constexpr, EXACT: tl.constexpr):
    """Return output J's extrinsic, from the scores of two branches without their outputs."""
    first, second = around
    first_word, second_word = words
    for j in tl.static_range(OUTPUTS):
        if j != J:
            value = tl.load(llr + j)
            first += _score(value, (first_word >> j) & 1)
            second += _score(value, (second_word >> j) & 1)
    a, b = (first_word >> J) & 1 != 0, (second_word >> J) & 1 != 0
    ones = _merge(tl.where(a, first, _IMPOSSIBLE), tl.where(b, second, _IMPOSSIBLE), EXACT)
    zeros = _merge(tl.where(a, _IMPOSSIBLE, first), tl.where(b, _IMPOSSIBLE, second), EXACT)
    return _limit(_merge_states(ones, EXACT) - _merge_states(zeros, EXACT))


@triton.jit(do_not_specialize=["frames", "steps"])
def viterbi(
    llr,
    ends,
    tables,
    choices,
    paths,
    frames,
    steps,
    FRAMES: tl.constexpr,
    STATES: tl.constexpr,
    OUTPUTS: tl.constexpr,
):
    """Add, compare and select, with 32 survivor bits to a word of ``choices``; then trace back."""
    start, end = ends
    _, _, word_in, bit_in = tables
    bits, origin, scores = paths
    WORDS: tl.constexpr = (STATES + 31) // 32
    frame, exists = _rows(frames, FRAMES)
    each = tl.broadcast_to(tl.arange(0, STATES)[None, :], (FRAMES, STATES))
    first_word, second_word = tl.load(word_in + each), tl.load(word_in + STATES + each)
    llr += frame * steps * OUTPUTS
    choices += frame * steps * WORDS
    metrics = _begin(each, tl.load(start + frame))
    offset = tl.zeros((FRAMES, 1), tl.float32)
    for t in range(steps):
        first, second = _branches(llr + t * OUTPUTS, first_word, second_word, OUTPUTS)
        first += tl.gather(metrics, each >> 1, 1)
        second += tl.gather(metrics, (each + STATES) >> 1, 1)
        flags = (second > first).to(tl.int32) << (each & 31)
        packed = tl.sum(tl.reshape(flags, (FRAMES, WORDS, STATES // WORDS)), 2)
        tl.store(choices + t * WORDS + tl.arange(0, WORDS)[None, :], packed, exists)
        metrics = tl.maximum(first, second)
        best = tl.max(metrics, 1, keep_dims=True)
        metrics -= best
        offset += best
    tl.store(scores + frame * STATES + each, metrics + offset, exists)
    tl.debug_barrier()  # Other threads wrote the survivor bits that this one will read.
    state = tl.load(end + frame)
    state = tl.where(state == _ANY, tl.argmax(metrics, 1)[:, None], state)
    for back in range(steps):
        t = steps - 1 - back
        word = tl.load(choices + t * WORDS + (state >> 5), exists, 0)
        branch = state + ((word >> (state & 31)) & 1) * STATES
        tl.store(bits + frame * steps + t, tl.load(bit_in + branch).to(tl.uint8), exists)
        state = branch >> 1
    tl.store(origin + frame, state, exists)


@triton.jit(do_not_specialize=["frames", "steps", "start", "end"])
def bcjr(
    inputs,
    tables,
    alphas,
    extrinsics,
    frames,
    steps,
    start,
    end,
    FRAMES: tl.constexpr,
    STATES: tl.constexpr,
    OUTPUTS: tl.constexpr,
    EXACT: tl.constexpr,
    CODED: tl.constexpr,
):
    """Run forward into ``alphas``; then run backward, and give each step's output on the way."""
    llr, prior = inputs
    of_inputs, of_outputs = extrinsics
    next_state, word_out, word_in, bit_in = tables
    frame, exists = _rows(frames, FRAMES)
    each = tl.broadcast_to(tl.arange(0, STATES)[None, :], (FRAMES, STATES))
    llr += frame * steps * OUTPUTS
    prior += frame * steps
    alphas += frame * steps * STATES + each

    first_word, second_word = tl.load(word_in + each), tl.load(word_in + STATES + each)
    first_bit, second_bit = tl.load(bit_in + each), tl.load(bit_in + STATES + each)
    alpha = _begin(each, start)
    for t in range(steps):
        tl.store(alphas + t * STATES, alpha, exists)
        first, second = _branches(llr + t * OUTPUTS, first_word, second_word, OUTPUTS)
        known = tl.load(prior + t)
        first += _score(known, first_bit) + tl.gather(alpha, each >> 1, 1)
        second += _score(known, second_bit) + tl.gather(alpha, (each + STATES) >> 1, 1)
        alpha = _normalise(_merge(first, second, EXACT))
    tl.debug_barrier()

    zero_word, one_word = tl.load(word_out + 2 * each), tl.load(word_out + 2 * each + 1)
    zero_next, one_next = tl.load(next_state + 2 * each), tl.load(next_state + 2 * each + 1)
    beta = _begin(each, end)
    for back in range(steps):
        t = steps - 1 - back
        zero, one = _branches(llr + t * OUTPUTS, zero_word, one_word, OUTPUTS)
        after_zero, after_one = tl.gather(beta, zero_next, 1), tl.gather(beta, one_next, 1)
        zero += after_zero
        one += after_one
        alpha = tl.load(alphas + t * STATES, exists, 0.0)
        value = _merge_states(alpha + one, EXACT) - _merge_states(alpha + zero, EXACT)
        tl.store(of_inputs + frame * steps + t, _limit(value), exists)
        known = tl.load(prior + t)
        if CODED:
            around = alpha + after_zero + _score(known, 0), alpha + after_one + _score(known, 1)
            for j in tl.static_range(OUTPUTS):
                news = _of_output(
                    llr + t * OUTPUTS, around, (zero_word, one_word), j, OUTPUTS, EXACT
                )
                tl.store(of_outputs + (frame * steps + t) * OUTPUTS + j, news, exists)
        beta = _normalise(_merge(zero + _score(known, 0), one + _score(known, 1), EXACT))
