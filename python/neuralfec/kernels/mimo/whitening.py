"""Whiten the noise and interference of 16 vectors at once; `link.detectors.inputs` defines it."""

from __future__ import annotations

from typing import Any

from neuralfec.kernels.limits import MAX_NOISE, MIN_POWER, REGULARISER
from neuralfec.kernels.mimo.linear import Vectors, per_vector
from neuralfec.kernels.tiles import (
    LANES,
    add_power,
    add_product,
    conjugate,
    constant,
    get,
    put,
    read,
    scaled,
    scratch,
    write,
)
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, maximum, sqrt


@inline
def _factorise(covariance: Any, rx: int, tile: Any, noise: Any, least: Any, factor: Any) -> None:
    """Leave L, with L Lᴴ = C + noise · I and its diagonal inverted."""
    (first, count), trace = tile, constant(0)
    for i in range(rx):
        for j in range(i + 1):
            put(factor, i * rx + j, read(covariance, (first * rx + i) * rx + j, rx * rx, count))
        trace = trace + get(factor, i * rx + i)[0] + noise
    floor = fma(trace, REGULARISER / rx, least)
    for j in range(rx):
        taken = constant(0)
        for k in range(j):
            taken = add_power(taken, get(factor, j * rx + k))
        inverse = 1.0 / sqrt(maximum(floor, get(factor, j * rx + j)[0] + noise - taken))
        put(factor, j * rx + j, (inverse, inverse))
        for i in range(j + 1, rx):
            total = get(factor, i * rx + j)
            for k in range(j):
                other = scaled(conjugate(get(factor, j * rx + k)), -1.0)
                total = add_product(total, get(factor, i * rx + k), other)
            put(factor, i * rx + j, scaled(total, inverse))


@inline
def _solve(factor: Any, rx: int, given: Any, columns: int, tile: Any, work: Any, out: Any) -> None:
    """Write L⁻¹ times a tile of matrices (rx, columns)."""
    first, count = tile
    for column in range(columns):
        for i in range(rx):
            index = (first * rx + i) * columns + column
            total = read(given, index, rx * columns, count)
            for k in range(i):
                total = add_product(total, get(factor, i * rx + k), scaled(get(work, k), -1.0))
            put(work, i, scaled(total, get(factor, i * rx + i)[0]))
            write(out, index, rx * columns, count, get(work, i))


@kernel
def whiten(vectors: Vectors, covariance: Any, received: Any, channel: Any) -> None:
    """Write L⁻¹ y and L⁻¹ H, given each vector's ``covariance`` (rx, rx)."""
    rx, tx, total = vectors.rx, vectors.tx, len(received) // vectors.rx
    factor, work = scratch(2 * rx * rx), scratch(2 * rx)
    for first in range(0, total, LANES):
        count = total - first
        thermal = per_vector(vectors.thermal, first, count)
        noise = fma(per_vector(vectors.error, first, count), tx, thermal)
        level = constant(0)
        for entry in range(first * rx * tx, (first + 1) * rx * tx):
            level = add_power(level, read(vectors.channel, entry, rx * tx, count))
        least = fma(level, 1 / MAX_NOISE, MIN_POWER)
        _factorise(covariance, rx, (first, count), noise, least, factor)
        _solve(factor, rx, vectors.received, 1, (first, count), work, received)
        _solve(factor, rx, vectors.channel, tx, (first, count), work, channel)
