"""Linear detection of 16 vectors at once; `link.detectors.linear` defines the result."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.limits import MAX_NOISE, MIN_GAIN, MIN_POWER, REGULARISER
from neuralfec.kernels.mimo.transposes import deliver, deliver_reals, fetch_fast
from neuralfec.kernels.tiles import (
    LANES,
    add_power,
    add_product,
    conjugate,
    constant,
    get,
    put,
    put_real,
    scaled,
    scratch,
    zero,
)
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, load_every, maximum, minimum, select, sqrt


class Vectors(NamedTuple):
    """What a detector is given, in flat arrays. A float32 array has one value, or one a vector."""

    received: np.ndarray
    channel: np.ndarray
    thermal: np.ndarray
    """N0."""
    error: np.ndarray
    """The variance of each entry of the channel's error."""
    power: np.ndarray
    """The mean power of the channel's entries. Empty to measure it on each matrix."""
    rx: int
    tx: int


class Filter(NamedTuple):
    """W = (Hᴴ H + loading · I)⁻¹ Hᴴ, with loading = by_noise · N + by_square · N0² + λ."""

    by_noise: float
    by_square: float
    biased: bool
    floor: float
    """The least pivot."""


@inline
def per_vector(array: Any, first: int, count: int) -> Any:
    """Read a tile from an array that has one value, or one for each vector."""
    return load_every(array, first, 1, count, LANES) if len(array) > 1 else constant(array[0])


@inline
def fetch_vectors(vectors: Any, rx: int, tx: int, first: int, count: int, given: Any) -> Any:
    """Put H, then y, in ``given``, scaled to unit power. Return N0 and all noise on that scale."""
    entries = rx * tx
    fetch_fast(vectors.channel, first, entries, count, given, 0)
    fetch_fast(vectors.received, first, rx, count, given, entries)
    if len(vectors.power):
        level = per_vector(vectors.power, first, count)
    else:
        level = constant(0)
        for entry in range(entries):
            level = add_power(level, get(given, entry))
        level = level * (1 / entries)
    thermal = per_vector(vectors.thermal, first, count)
    total = fma(per_vector(vectors.error, first, count), tx, thermal)
    if len(vectors.power) == 1 and vectors.power[0] == 1:
        return minimum(MAX_NOISE, thermal), minimum(MAX_NOISE, total)
    level = maximum(MIN_POWER, level)
    inverse, most = 1.0 / level, level * MAX_NOISE
    scale = sqrt(inverse)
    for entry in range(entries + rx):
        put(given, entry, scaled(get(given, entry), scale))
    return minimum(most, thermal) * inverse, minimum(most, total) * inverse


@inline
def _set_up(given: Any, rx: int, tx: int, loading: Any, table: Any) -> None:
    """Put [A Aᴴ + loading · I | A] in ``table``, where A is Hᴴ, or H if that has fewer rows."""
    size, other = min(rx, tx), max(rx, tx)
    width = size + other
    for i in range(size):
        for k in range(other):
            entry = get(given, i * tx + k) if rx < tx else conjugate(get(given, k * tx + i))
            put(table, i * width + size + k, entry)
        for j in range(i + 1):
            total = (loading if i == j else constant(0)), constant(0)
            for k in range(size, width):
                entry = conjugate(get(table, j * width + k))
                total = add_product(total, get(table, i * width + k), entry)
            put(table, j * width + i, conjugate(total))
            put(table, i * width + j, total)


@inline
def solve(table: Any, size: int, width: int, floor: Any) -> None:
    """Turn the right part of [G | A] into G⁻¹ A by Gauss-Jordan elimination, for G ≥ floor · I."""
    for step in range(size):
        scale = 1.0 / maximum(floor, get(table, step * width + step)[0])
        for j in range(step + 1, width):
            put(table, step * width + j, scaled(get(table, step * width + j), scale))
        for i in range(size):
            if i != step:
                factor = scaled(get(table, i * width + step), -1.0)
                for j in range(step + 1, width):
                    row = get(table, step * width + j)
                    put(table, i * width + j, add_product(get(table, i * width + j), row, factor))


@inline
def _weight(table: Any, rx: int, tx: int, stream: int, r: int) -> Any:
    if rx < tx:
        return conjugate(get(table, r * (rx + tx) + rx + stream))
    return get(table, stream * (rx + tx) + tx + r)


@inline
def _equalise(given: Any, table: Any, rx: int, tx: int, stream: int, noise: Any) -> Any:
    """Return one stream's W y, its gain (W H)ᵢᵢ, and its noise plus crosstalk."""
    symbol, disturbance, gain = zero(), constant(0), constant(0)
    for r in range(rx):
        weight = _weight(table, rx, tx, stream, r)
        symbol = add_product(symbol, weight, get(given, rx * tx + r))
        disturbance = add_power(disturbance, weight)
    disturbance = disturbance * noise
    for t in range(tx):
        response = zero()
        for r in range(rx):
            response = add_product(
                response, _weight(table, rx, tx, stream, r), get(given, r * tx + t)
            )
        if t == stream:
            gain = maximum(MIN_GAIN, response[0])
        else:
            disturbance = add_power(disturbance, response)
    return symbol, gain, select(gain <= 2 * MIN_GAIN, disturbance + 1.0, disturbance)


@inline
def _filter(vectors: Any, rx: int, tx: int, rule: Any, given: Any, table: Any, out: Any) -> None:
    symbols, variance, results = out
    total = len(symbols) // tx
    for first in range(0, total, LANES):
        count = total - first
        thermal, noise = fetch_vectors(vectors, rx, tx, first, count, given)
        loading = fma(noise, rule.by_noise, fma(thermal * thermal, rule.by_square, REGULARISER))
        _set_up(given, rx, tx, loading, table)
        solve(table, min(rx, tx), rx + tx, maximum(rule.floor, loading))
        for stream in range(tx):
            symbol, gain, disturbance = _equalise(given, table, rx, tx, stream, noise)
            inverse = 1.0 / gain
            put(results, stream, symbol if rule.biased else scaled(symbol, inverse))
            put_real(results, 2 * tx + stream, disturbance * inverse * inverse)
        deliver(results, tx, symbols, first, count)
        deliver_reals(results, 2 * tx, tx, variance, first, count)


@kernel
def filter_vectors(vectors: Vectors, rule: Filter, symbols: Any, variance: Any) -> None:
    """Write each stream's symbol and 1 / SINR."""
    rx, tx, out = vectors.rx, vectors.tx, (symbols, variance, scratch(3 * vectors.tx))
    if rx == tx == 1:  # Constants let the compiler unroll the usual cases.
        _filter(vectors, 1, 1, rule, scratch(4), scratch(4), out)
    elif rx == tx == 2:
        _filter(vectors, 2, 2, rule, scratch(12), scratch(16), out)
    elif rx == tx == 4:
        _filter(vectors, 4, 4, rule, scratch(40), scratch(64), out)
    else:
        given, table = scratch(2 * rx * (tx + 1)), scratch(2 * min(rx, tx) * (rx + tx))
        _filter(vectors, rx, tx, rule, given, table, out)
