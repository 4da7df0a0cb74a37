"""The learned detector on 16 neighbouring vectors at once; `plain` defines the result."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.elementary import exp, log
from neuralfec.kernels.mimo.ep import blend, find_cavities, find_moments, match, start
from neuralfec.kernels.mimo.linear import Vectors
from neuralfec.kernels.mimo.model import Tile, demap_tile, new_tile, read_tile, write_tile
from neuralfec.kernels.mimo.records import Groups
from neuralfec.kernels.modem.demapper import limit
from neuralfec.kernels.tiles import LANES, add_power, constant, get, get_real, put_real, scratch
from neuralfec.neural.unfolded.weights import (
    BOUND,
    DAMPING,
    FLOOR,
    LEAN,
    LEAST,
    MOST,
    OUTPUTS,
    OWN,
    PUSH,
    SCALE,
    SHARED,
    TINY,
    Weights,
)
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, load, maximum, minimum, registers, select, sqrt, total

_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


class _Work(NamedTuple):
    cavity: np.ndarray
    moments: np.ndarray
    own: np.ndarray
    """Each coordinate's inputs, and its surprise."""
    shared: np.ndarray
    common: np.ndarray
    """What the shared inputs and the bias add to each hidden unit."""
    updates: np.ndarray
    """Each coordinate's damping, then its floor."""


@inline
def _squashed(value: Any) -> Any:
    return log(minimum(value, MOST) + LEAST, 0) * 0.5


@inline
def _misfit(tile: Any, n: int, rx: int, tx: int, moments: Any) -> Any:
    """Return |y - H m|² over what the noise and the variances would make it."""
    energy, expected = constant(0), constant(2 * rx)
    for r in range(rx):
        energy = add_power(energy, get(tile.given, rx * tx + r))
    energy = energy * get_real(tile.gram, n * (n + 1))
    for i in range(n):
        mean, gain = get_real(moments, n + i), get_real(tile.gram, i * n + i)
        half = fma(gain * 0.5, mean, -get_real(tile.gram, n * n + i))
        for j in range(i):
            half = fma(get_real(tile.gram, i * n + j), get_real(moments, n + j), half)
        energy, expected = fma(half, mean + mean, energy), fma(gain, get_real(moments, i), expected)
    return minimum(maximum(energy / expected, 0.0), MOST)


@kernel
def _describe(tile: Tile, n: int, rx: int, tx: int, unit: float, count: int, work: _Work) -> None:
    """Fill in `own` and `shared`."""
    sums = registers(constant(0), 4)
    sums[0] = _misfit(tile, n, rx, tx, work.moments)
    sums[1] = sums[2] = sums[3] = constant(0)
    for row in range(n):
        seen, pull = get_real(work.cavity, row), get_real(work.cavity, n + row)
        variance, mean = get_real(work.moments, row), get_real(work.moments, n + row)
        spread = fma(seen, fma(seen, variance, 1.0), TINY)
        surprise, at = limit(fma(seen, -mean, pull) / sqrt(spread), BOUND), row * (OWN + 1)
        own = (
            surprise * surprise,
            variance * (1 / unit),
            seen * unit,
            1.0 / (get_real(tile.loading, row) * unit),
            get_real(tile.gram, row * n + row) * unit,
            mean * mean * 2.0,
        )
        for index in range(OWN - 1):
            put_real(work.own, at + index, _squashed(own[index]))
        put_real(work.own, at + OWN - 1, surprise * mean)
        put_real(work.own, at + OWN, surprise)
        for index in range(3):
            sums[index + 1] = fma(minimum(own[index], MOST), 1 / n, sums[index + 1])
    present = load(_LANE_NUMBERS, 0, LANES) < count
    for index in range(4):
        put_real(work.shared, index, sums[index])
        put_real(work.shared, 4 + index, constant(total(select(present, sums[index], 0.0)) / count))
    put_real(work.shared, 7, constant(10 * unit))
    put_real(work.shared, 8, constant(2 * rx / n))
    for index in range(SHARED):
        put_real(work.shared, index, _squashed(get_real(work.shared, index)))


@kernel
def _correct(weights: Weights, turn: int, n: int, unit: float, work: _Work) -> None:
    """Run the network: change the cavities, and fill in `updates`."""
    hidden, out, own = (
        len(weights.own),
        registers(constant(0), OUTPUTS),
        registers(constant(0), OWN),
    )
    for h in range(hidden):
        value = constant(weights.hidden_bias[np.uintp(turn), h])
        for index in range(SHARED):
            value = fma(get_real(work.shared, index), weights.shared[h, index], value)
        put_real(work.common, h, value)
    for row in range(n):
        for index in range(OWN):
            own[index] = get_real(work.own, row * (OWN + 1) + index)
        for index in range(OUTPUTS):
            out[index] = constant(weights.outer_bias[np.uintp(turn), index])
        for h in range(hidden):
            value = get_real(work.common, h)
            for index in range(OWN):
                value = fma(own[index], weights.own[h, index], value)
            value = maximum(value, 0.0)
            for index in range(OUTPUTS):
                out[index] = fma(value, weights.outer[index, h], out[index])
        for index in range(OUTPUTS):
            out[index] = limit(out[index], BOUND)
        seen, scale = get_real(work.cavity, row), exp(out[SCALE])
        shift = out[PUSH] * get_real(work.own, row * (OWN + 1) + OWN)
        shift = fma(out[LEAN], get_real(work.moments, n + row), shift)
        pull = fma(sqrt(seen + TINY), shift, get_real(work.cavity, n + row))
        put_real(work.cavity, row, scale * seen)
        put_real(work.cavity, n + row, scale * pull)
        put_real(work.updates, row, 1.0 / (exp(-out[DAMPING]) + 1.0))
        put_real(work.updates, n + row, exp(out[FLOOR]) * unit)


@kernel
def detect(
    vectors: Vectors,
    prior: Any,
    groups: Groups,
    weights: Weights,
    unit: float,
    exact: bool,
    soft: Any,
) -> None:
    """Write the extrinsics, ``soft`` (frames, vectors, bits). No tile spans two frames."""
    (frames, length, _), n, rounds = soft.shape, groups.dimensions, len(weights.outer_bias)
    tile, flat = new_tile(vectors.rx, vectors.tx, groups), soft.reshape(-1)
    inputs = scratch(n * (OWN + 1)), scratch(SHARED), scratch(len(weights.own))
    work = _Work(scratch(2 * n), scratch(2 * n), inputs[0], inputs[1], inputs[2], scratch(2 * n))
    for frame in range(frames):
        for first in range(frame * length, (frame + 1) * length, LANES):
            count = min(LANES, (frame + 1) * length - first)
            read_tile(vectors, prior, groups, first, count, tile)
            start(tile, groups, work.cavity, work.moments)
            for turn in range(rounds):
                if turn:
                    find_moments(tile, groups, work.cavity, work.moments)
                for row in range(n if turn else 0):
                    floor = get_real(work.updates, n + row)
                    gaussian = match(tile, n, row, work.cavity, work.moments, floor)
                    blend(tile, n, row, gaussian, get_real(work.updates, row))
                find_cavities(tile, n, work.cavity)
                _describe(tile, n, vectors.rx, vectors.tx, unit, count, work)
                _correct(weights, turn, n, unit, work)
            demap_tile(tile, groups, work.cavity, exact)
            write_tile(tile, groups, first, count, flat)
