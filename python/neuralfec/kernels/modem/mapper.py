"""From bits to symbols."""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.kernels.tiles import LANES, read, write
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import convert, lane, load, load_every, permute, splat, view

_TWO_TILES, _FOUR_TILES = 2 * LANES, 4 * LANES
_BYTES_TO_NIBBLE = 0x08040201
"""A product with this holds, in its top byte, the four bits that were four bytes."""


@inline
def _labels(bits: Any, first: int, width: int, count: int) -> Any:
    if count >= LANES and width == 1:
        return convert(load(bits, first, LANES), np.int32)
    if count >= LANES and width == 2:
        pairs = convert(view(load(bits, 2 * first, _TWO_TILES), np.uint16), np.int32)
        return (pairs << 1) | (pairs >> 8)
    if count >= LANES and width == 4:
        return (view(load(bits, 4 * first, _FOUR_TILES), np.int32) * _BYTES_TO_NIBBLE) >> 24
    label = splat(np.int32(0), LANES)
    for place in range(width):
        bit = load_every(bits, first * width + place, width, count, LANES)
        label = (label << 1) | convert(bit, np.int32)
    return label


@kernel
def map_bits(bits: Any, points: Any, width: int, symbols: Any) -> None:
    """Write the entry of ``points`` that each ``width`` bits choose, first bit highest."""
    table, last = read(points, 0, 1, len(points)), len(points) - 1
    for first in range(0, len(symbols), LANES):
        count = len(symbols) - first
        label = _labels(bits, first, width, count) & last
        if len(points) <= LANES:
            write(symbols, first, 1, count, (permute(table[0], label), permute(table[1], label)))
        else:
            for i in range(min(count, LANES)):
                symbols[np.uintp(first + i)] = points[np.uintp(lane(label, i))]
