"""The DFT of many rows of any smooth length, by Stockham's algorithm. Lanes run over the rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.kernels.tiles import (
    LANES,
    add_product,
    get,
    get_real,
    put,
    put_real,
    scaled,
    scratch,
    zero,
)
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import high, interleave, load_every, low, store_every

_PAIRS = LANES // 2


@inline
def _turned(total: Any, value: Any, turns: Any, index: int) -> Any:
    turn = turns[np.uintp(index)]
    return add_product(total, value, (turn.real, turn.imag))


@inline
def _both(a: Any, b: Any) -> Any:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inline
def _fours(work: Any, source: int, target: int, stride: int, turns: Any) -> None:
    part = len(turns) // 4
    sign = turns[part].imag
    for start in range(0, part, stride):
        for offset in range(stride):
            row, out = source + start + offset, target + 4 * start + offset
            even, first = _both(get(work, row), get(work, row + 2 * part))
            odd, second = _both(get(work, row + part), get(work, row + 3 * part))
            zeroth, two = _both(even, odd)
            one, three = _both(first, scaled((-second[1], second[0]), sign))
            put(work, out, zeroth)
            put(work, out + stride, _turned(zero(), one, turns, start))
            put(work, out + 2 * stride, _turned(zero(), two, turns, 2 * start))
            put(work, out + 3 * stride, _turned(zero(), three, turns, 3 * start))


@inline
def _any(work: Any, source: int, target: int, stride: int, turns: Any, radix: int) -> None:
    size = len(turns)
    part = size // radix
    for start in range(0, part, stride):
        for k in range(radix):
            for offset in range(stride):
                total, index = zero(), k * start
                for term in range(radix):
                    value = get(work, source + start + offset + term * part)
                    total, index = _turned(total, value, turns, index), index + k * part
                    index -= size * (index >= size)
                put(work, target + radix * start + k * stride + offset, total)


@inline
def transform_tiles(work: Any, room: int, turns: Any, radices: Any) -> int:
    """Transform the first complex tiles, unscaled. Returns the result's first row, 0 or `room`."""
    source, stride = 0, 1
    for radix in radices:
        if radix == 4:
            _fours(work, source, room - source, stride, turns)
        else:
            _any(work, source, room - source, stride, turns, radix)
        source, stride = room - source, stride * radix
    return source


@inline
def _transpose(square: Any) -> None:
    """Transpose the first 16 real tiles by four perfect shuffles; the next 16 are room."""
    for source in (0, LANES, 0, LANES):
        for row in range(_PAIRS):
            both = interleave(
                get_real(square, source + row), get_real(square, source + _PAIRS + row)
            )
            put(square, (LANES - source) // 2 + row, (low(both), high(both)))


@kernel
def transform_rows(rows: Any, turns: Any, radices: Any, out: Any) -> None:
    """Write the unitary DFT of complex ``rows``, which are flat float32 pairs, as ``out`` is.

    ``turns`` holds exp(∓2πi n / length), and the product of ``radices`` is that length.
    """
    width, room, scale = 2 * len(turns), len(turns) + _PAIRS, np.float32(len(turns) ** -0.5)
    work, square, total = scratch(4 * room), scratch(2 * LANES), len(rows) // width
    for first in range(0, total, LANES):
        count = min(LANES, total - first)
        for column in range(0, width, LANES):
            for row in range(count):
                index = (first + row) * width + column
                put_real(square, row, load_every(rows, index, 1, width - column, LANES))
            _transpose(square)
            for row in range(LANES):
                put_real(work, column + row, get_real(square, row) * scale)
        source = transform_tiles(work, room, turns, radices)
        for column in range(0, width, LANES):
            for row in range(LANES):
                put_real(square, row, get_real(work, 2 * source + column + row))
            _transpose(square)
            for row in range(count):
                index = (first + row) * width + column
                store_every(out, index, 1, width - column, get_real(square, row))
