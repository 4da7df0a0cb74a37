"""Products of many small complex matrices, which the channel and the estimator need.

All arrays are flat complex64, and hold their matrices row by row.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.kernels.mimo.transposes import deliver, fetch_fast
from neuralfec.kernels.tiles import (
    LANE_NUMBERS,
    LANES,
    add_product,
    constant,
    get,
    get_real,
    put,
    scratch,
    zero,
)
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import each_of, fma, load, load_every, permute, registers, store_every

PAIRS = LANES // 2
_HELD = 8
"""Tiles that stay in registers."""
_SWAP = LANE_NUMBERS ^ 1
_SIGNS = np.tile(np.array([-1, 1], np.float32), PAIRS)


@inline
def times_i(pairs: Any) -> Any:
    """Return i times complex values whose parts alternate in the lanes."""
    return permute(pairs, load(_SWAP, 0, LANES)) * load(_SIGNS, 0, LANES)


@inline
def _weigh(weights: Any, terms: int, rows: Any, out: Any, start: int, length: int) -> None:
    """``rows`` holds each term's part of a row, and that times i. A store may overrun its row."""
    held = registers(constant(0), _HELD)
    for i in range(min(2 * terms, _HELD)):
        held[i] = get_real(rows, i)
    for place in range(len(weights) // terms):
        real, imaginary = zero()
        for term in range(terms):
            weight = weights[np.uintp(place * terms + term)]
            row = (held[2 * term], held[2 * term + 1]) if 2 * terms <= _HELD else get(rows, term)
            real, imaginary = fma(row[0], weight.real, real), fma(row[1], weight.imag, imaginary)
        index, value = start + place * length, real + imaginary
        store_every(out, index, 1, len(out) - index, value)


@inline
def _weigh_two(weights: Any, rows: Any, out: Any, start: int) -> None:
    """The same for a matrix of 2 by 2, with four products in a vector."""
    a, b = _repeated(get(rows, 0), 4), _repeated(get(rows, 1), 4)
    for first in range(0, len(weights), PAIRS):
        x = load_every(weights, first, 1, len(weights) - first, PAIRS)
        real = fma(b[0], each_of(x, 4, 2), a[0] * each_of(x, 4, 0))
        imaginary = fma(b[1], each_of(x, 4, 3), a[1] * each_of(x, 4, 1))
        store_every(out, start + first, 1, len(weights) - first, real + imaginary)


@inline
def _weigh_four(weights: Any, rows: Any, out: Any, start: int) -> None:
    """The same for a matrix of 4 by 4, with two products in a vector."""
    a, b = _repeated(get(rows, 0), 8), _repeated(get(rows, 1), 8)
    c, d = _repeated(get(rows, 2), 8), _repeated(get(rows, 3), 8)
    for first in range(0, len(weights), PAIRS):
        x = load_every(weights, first, 1, len(weights) - first, PAIRS)
        real = fma(b[0], each_of(x, 8, 2), a[0] * each_of(x, 8, 0))
        imaginary = fma(b[1], each_of(x, 8, 3), a[1] * each_of(x, 8, 1))
        real = fma(d[0], each_of(x, 8, 6), fma(c[0], each_of(x, 8, 4), real))
        imaginary = fma(d[1], each_of(x, 8, 7), fma(c[1], each_of(x, 8, 5), imaginary))
        store_every(out, start + first, 1, len(weights) - first, real + imaginary)


@inline
def _repeated(row: Any, lanes: int) -> Any:
    """Fill both vectors of a row with their first ``lanes`` lanes, a power of two."""
    places = load(LANE_NUMBERS, 0, LANES) & (lanes - 1)
    return permute(row[0], places), permute(row[1], places)


@kernel
def weigh_rows(weights: Any, rows: Any, terms: int, length: int, out: Any) -> None:
    """For each frame's matrix in ``rows`` (terms, length), write ``weights`` (.., terms) times it.

    Lanes run along a row. This sums a channel's taps into its response at each place, sends
    pilots through it, and takes them out again.
    """
    places, work = len(weights) // terms, scratch(2 * terms)
    for frame in range(len(rows) // (terms * length)):
        # From the right, so that what overruns a row is written over.
        for first in range((length - 1) // PAIRS * PAIRS, -1, -PAIRS):
            for term in range(terms):
                index = (frame * terms + term) * length + first
                pairs = load_every(rows, index, 1, length - first, PAIRS)
                put(work, term, (pairs, times_i(pairs)))
            start = frame * places * length + first
            if terms == length == 4:  # Constants let the compiler unroll the usual cases.
                _weigh_four(weights, work, out, start)
            elif terms == length == 2:
                _weigh_two(weights, work, out, start)
            elif terms == 3:
                _weigh(weights, 3, work, out, start, length)
            else:
                _weigh(weights, terms, work, out, start, length)


@kernel
def propagate(channel: Any, symbols: Any, rx: int, tx: int, received: Any) -> None:
    """Write H x for each matrix (rx, tx) and its vector. Lanes run over the vectors."""
    work, total, start = scratch(2 * (rx + 1) * (tx + 1)), len(symbols) // tx, rx + tx
    for first in range(0, total, LANES):
        count = total - first
        fetch_fast(symbols, first, tx, count, work, rx)
        fetch_fast(channel, first, rx * tx, count, work, start)
        for r in range(rx):
            value = zero()
            for t in range(tx):
                value = add_product(value, get(work, start + r * tx + t), get(work, rx + t))
            put(work, r, value)
        deliver(work, rx, received, first, count)
