"""Fading and linear detection for 16 frames at once; `link.detection` defines the result.

Arrays are float32 (rows, 2, LANES). Entry (r, t) of a matrix is in row r · tx + t.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.link.detection import MIN_GAIN
from neuralfec.link.fused_noise import LANES, get, put
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import fma, maximum, splat


@inline
def _zero() -> Any:
    return splat(np.float32(0), LANES), splat(np.float32(0), LANES)


@inline
def _add_product(total: Any, a: Any, b: Any) -> Any:
    """Return total + a · b."""
    return fma(a[1], -b[1], fma(a[0], b[0], total[0])), fma(a[1], b[0], fma(a[0], b[1], total[1]))


@inline
def _conjugate(a: Any) -> Any:
    return a[0], -a[1]


@inline
def respond(taps: Any, steering: Any, vector: int, entries: int, channel: Any) -> None:
    """Sum the taps into the channel on one subcarrier; ``steering`` is (vectors, taps, 2)."""
    for entry in range(entries):
        total = _zero()
        for tap in range(steering.shape[1]):
            turn = steering[vector, tap, 0], steering[vector, tap, 1]
            total = _add_product(total, get(taps, tap * entries + entry), turn)
        put(channel, entry, total)


@inline
def propagate(channel: Any, symbols: Any, received: Any, first: int, rx: int, tx: int) -> None:
    """Add H x to the noise in the rows of ``received`` from ``first``."""
    for r in range(rx):
        total = get(received, first + r)
        for t in range(tx):
            total = _add_product(total, get(channel, r * tx + t), get(symbols, t))
        put(received, first + r, total)


@inline
def correlate(channel: Any, received: Any, first: int, work: Any, rx: int, tx: int) -> None:
    """Put Hᴴ H in the first tx² rows of ``work``, and Hᴴ y after them."""
    for i in range(tx):
        total = _zero()
        for r in range(rx):
            h = _conjugate(get(channel, r * tx + i))
            total = _add_product(total, h, get(received, first + r))
        put(work, tx * tx + i, total)
        for j in range(i, tx):
            total = _zero()
            for r in range(rx):
                h = _conjugate(get(channel, r * tx + i))
                total = _add_product(total, h, get(channel, r * tx + j))
            put(work, j * tx + i, _conjugate(total))
            put(work, i * tx + j, total)


@inline
def invert(work: Any, loading: float, floor: float, tx: int) -> None:
    """Replace the matrix A in ``work`` by B = (A + loading · I)⁻¹, and the vector z by B z."""
    for step in range(tx):
        scale = 1.0 / maximum(get(work, step * tx + step)[0] + loading, floor)
        put(work, step * tx + step, (splat(1.0, scale), splat(0.0, scale)))
        for j in range(tx):
            value = get(work, step * tx + j)
            put(work, step * tx + j, (value[0] * scale, value[1] * scale))
        value = get(work, tx * tx + step)
        solved = value[0] * scale, value[1] * scale
        put(work, tx * tx + step, solved)
        for i in range(tx):
            if i != step:
                value = get(work, i * tx + step)
                factor = -value[0], -value[1]
                put(work, i * tx + step, _zero())
                for j in range(tx):
                    row = get(work, step * tx + j)
                    put(work, i * tx + j, _add_product(get(work, i * tx + j), factor, row))
                put(work, tx * tx + i, _add_product(get(work, tx * tx + i), factor, solved))


@inline
def equalise(work: Any, stream: int, loading: float, noise: float, biased: bool, tx: int) -> Any:
    """Return one stream's symbol and 1 / SINR, from what `invert` left in ``work``.

    With l the loading, W H = I - l B and W Wᴴ = B - l B². So the gain is g = 1 - l Bᵢᵢ, and
    noise plus crosstalk is N Bᵢᵢ g + l (l - N) Σ |Bᵢⱼ|² over j ≠ i.
    """
    diagonal = get(work, stream * tx + stream)[0]
    others = splat(0.0, diagonal)
    for j in range(tx):
        if j != stream:
            value = get(work, stream * tx + j)
            others = fma(value[0], value[0], fma(value[1], value[1], others))
    gain = maximum(fma(diagonal, -loading, 1.0), MIN_GAIN)
    disturbance = fma(others, loading * (loading - noise), diagonal * gain * noise)
    inverse = 1.0 / gain
    symbol = get(work, tx * tx + stream)
    if not biased:
        symbol = symbol[0] * inverse, symbol[1] * inverse
    return symbol, abs(disturbance) * inverse * inverse
