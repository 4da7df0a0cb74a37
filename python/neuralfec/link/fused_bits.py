"""Mapping and demapping for 16 frames at once; `link.demapping` defines the result.

A frame is a lane, so interleaving is only a choice of rows. ``places`` lists the position in the
codeword of every bit in channel order, each symbol's bits sorted by axis.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.link.demapping import MAX_AMPLITUDE, MIN_VARIANCE
from neuralfec.link.fused_noise import LANES
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import (
    interleave,
    load,
    maximum,
    minimum,
    permute,
    splat,
    sqrt,
    store,
)

_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)
_TILE = LANES * LANES
_FAR = 1e30


@kernel
def gather_frames(coded: Any, columns: Any) -> None:
    """Set bit f of ``columns[i]``, uint16, to bit i of frame f."""
    for i in range(len(columns)):
        columns[i] = 0
    for frame in range(coded.shape[0]):
        for i in range(coded.shape[1]):
            columns[i] |= np.uint16(coded[frame, i]) << np.uint16(frame)


@kernel
def scatter_frames(rows: Any, soft: Any, tiles: Any) -> None:
    """Transpose ``rows`` (n or more, LANES) into ``soft`` (frames, n), through 2 spare tiles."""
    frames, n = soft.shape
    whole = n - n % LANES
    for start in range(0, whole, LANES):
        _shuffle_tile(rows, start * LANES, tiles, 0)
        _shuffle_tile(tiles, 0, tiles, _TILE)
        _shuffle_tile(tiles, _TILE, tiles, 0)
        _shuffle_tile(tiles, 0, tiles, _TILE)
        for frame in range(frames):
            store(soft, frame * n + start, load(tiles, _TILE + frame * LANES, LANES))
    for frame in range(frames):
        for i in range(whole, n):
            soft[frame, i] = rows[i, frame]


@inline
def _shuffle_tile(source: Any, start: int, target: Any, offset: int) -> None:
    """Interleave the two halves of a tile. Four such shuffles transpose it."""
    for i in range(0, _TILE // 2, LANES):
        upper = load(source, start + _TILE // 2 + i, LANES)
        store(target, offset + 2 * i, interleave(load(source, start + i, LANES), upper))


@inline
def map_axis(columns: Any, places: Any, first: int, width: int, levels: Any) -> Any:
    """Return the amplitude that ``width`` bits choose; ``levels`` is padded to LANES values."""
    lanes = load(_LANE_NUMBERS, 0, LANES)
    label = splat(0, lanes)
    for bit in range(width):
        label = (label << 1) | ((splat(columns[places[np.uintp(first + bit)]], lanes) >> lanes) & 1)
    return permute(load(levels, 0, LANES), label)


@inline
def limit(value: Any) -> Any:
    """Hold a coordinate to the range that the demapper resolves."""
    return minimum(maximum(value, -MAX_AMPLITUDE), MAX_AMPLITUDE)


@inline
def weight_of(variance: Any) -> Any:
    """Return 1 / variance, kept finite."""
    return 1.0 / maximum(variance, MIN_VARIANCE)


@inline
def nearest(value: Any, levels: Any, width: int) -> Any:
    """Return the squared distance to the nearest of the 2**width levels."""
    best = splat(_FAR, value)
    for label in range(1 << width):
        error = value - levels[label]
        best = minimum(best, error * error)
    return best


@inline
def nearest_by_bit(value: Any, levels: Any, width: int, bit: int) -> Any:
    """Return the squared distances to the nearest levels whose ``bit`` is 0, and is 1."""
    zero = one = splat(_FAR, value)
    mask = 1 << (width - 1 - bit)
    for rest in range(1 << (width - 1)):
        label = np.uintp(rest + (rest & -mask))
        error = value - levels[label]
        zero = minimum(zero, error * error)
        error = value - levels[label + np.uintp(mask)]
        one = minimum(one, error * error)
    return zero, one


@inline
def demap_symbol(symbol: Any, weight: Any, first: int, modem: Any, rows: Any) -> None:
    """Write the soft bits of one symbol, whose places start at ``first``."""
    axes = limit(symbol[0]), limit(symbol[1])
    for axis in range(modem.axes):
        value, across = (axes[1], axes[0]) if axis else axes
        rest = across * across
        if modem.distance and modem.axes == 2:
            rest = nearest(across, modem.levels, modem.width)
        for bit in range(modem.width):
            zero, one = nearest_by_bit(value, modem.levels, modem.width, bit)
            soft = sqrt(zero + rest) - sqrt(one + rest) if modem.distance else (zero - one) * weight
            store(rows, LANES * modem.places[np.uintp(first + axis * modem.width + bit)], soft)


@inline
def map_symbol(columns: Any, first: int, modem: Any) -> Any:
    """Return the symbol whose places start at ``first``."""
    real = map_axis(columns, modem.places, first, modem.width, modem.levels)
    if modem.axes == 1:
        return real, splat(0.0, real)
    return real, map_axis(columns, modem.places, first + modem.width, modem.width, modem.levels)
