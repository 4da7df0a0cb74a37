"""Products of many small complex matrices, which the channel and the estimator need.

All arrays are flat complex64, and hold their matrices row by row.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.kernels.tiles import (
    LANES,
    add_product,
    constant,
    fetch,
    get,
    get_real,
    put,
    read,
    scratch,
    write,
    zero,
)
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, load, load_every, low, permute, registers, store_every

PAIRS, _QUARTET = LANES // 2, LANES // 4
_HELD = 8
"""Tiles that stay in registers."""
_SWAP = np.arange(LANES, dtype=np.int32) ^ 1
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
        if length == _QUARTET:
            store_every(out, index, 1, _QUARTET, low(value))
        else:
            store_every(out, index, 1, len(out) - index, value)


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
                _weigh(weights, 4, work, out, start, 4)
            elif terms == 2:
                _weigh(weights, 2, work, out, start, length)
            elif terms == 3:
                _weigh(weights, 3, work, out, start, length)
            else:
                _weigh(weights, terms, work, out, start, length)


@kernel
def propagate(channel: Any, symbols: Any, rx: int, tx: int, received: Any) -> None:
    """Write H x for each matrix (rx, tx) and its vector. Lanes run over the vectors."""
    work, total = scratch(2 * tx), len(symbols) // tx
    for first in range(0, total, LANES):
        count = total - first
        fetch(symbols, first, tx, count, work, 0)
        for r in range(rx):
            value = zero()
            for t in range(tx):
                gain = read(channel, (first * rx + r) * tx + t, rx * tx, count)
                value = add_product(value, gain, get(work, t))
            write(received, first * rx + r, rx, count, value)
