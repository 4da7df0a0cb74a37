"""The LMMSE estimate of a channel that is sounded once a frame, one frame at a time.

`link.estimators.lmmse` defines the result, and covers all other layouts. Here a frame's arrays
never leave the cache. All are flat.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.mimo.matrices import Product, invert, multiply
from neuralfec.kernels.mimo.products import PAIRS
from neuralfec.kernels.tiles import (
    LANE_NUMBERS,
    LANES,
    add_product,
    conjugate,
    constant,
    fetch,
    get,
    scratch,
    zero,
)
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, load, load_every, select, store_every, total

_SUSPECT_SIGMAS = 4.0


class Tables(NamedTuple):
    """The layout's tables, as in `Plan`."""

    sent: np.ndarray
    despreading: np.ndarray
    """The adjoint of each carrier's pilots."""
    analysis: np.ndarray
    gram: np.ndarray
    pilot_paths: np.ndarray
    data_paths: np.ndarray
    """Empty if the data ride the pilots' carriers."""
    cell: np.ndarray
    energy: float
    carriers: int
    rx: int
    tx: int


class Rules(NamedTuple):
    """The constants of the statistics and of the fit."""

    taper: int
    quiet: int
    bias: float
    threshold: float
    spill: float
    rounds: int
    doubt: float
    best_snr: float
    sharpening_snr: float
    leaked: float
    tiny: float


class Found(NamedTuple):
    """The results. All but the channel have one value a frame."""

    channel: np.ndarray
    error: np.ndarray
    noise: np.ndarray
    level: np.ndarray
    suspect: np.ndarray
    """Whether the noise may not be white."""


@kernel
def _times(a: Any, b: Any, rows: int, columns: int, count: int) -> np.ndarray:
    """Return ``count`` products (rows, columns), each of its own two factors."""
    out, each = np.empty(count * rows * columns, np.complex64), np.arange(count).astype(np.int32)
    multiply(a, b, Product(rows, len(a) // (count * rows), columns, each, each), out)
    return out


@inline
def _energy(values: Any, start: int, length: int) -> float:
    sums, whole = constant(0), length - length % PAIRS
    for first in range(start, start + whole, PAIRS):
        pairs = load_every(values, first, 1, PAIRS, PAIRS)
        sums = fma(pairs, pairs, sums)
    rest = total(sums)
    for i in range(start + whole, start + length):
        rest += values[i].real ** 2 + values[i].imag ** 2
    return rest


@inline
def _mix(a: Any, i: int, x: float, b: Any, j: int, y: float, length: int, out: Any, k: int) -> None:
    """Write x · a[i:] + y · b[j:] to out[k:]."""
    for first in range(0, length, PAIRS):
        count = length - first
        value = load_every(a, i + first, 1, count, PAIRS) * x
        value = fma(load_every(b, j + first, 1, count, PAIRS), y, value)
        store_every(out, k + first, 1, count, value)


@kernel
def _paths(matched: Any, pairs: int, told: float, energy: float, rules: Rules) -> Any:
    """Return the delays that stand out, their powers, and the noise."""
    taper, count = rules.taper, len(matched) // pairs - 2 * rules.taper
    tapered, size = np.empty(count * pairs, np.complex64), count * pairs
    _mix(matched, 0, 0.5, matched, 2 * taper * pairs, 0.5, size, tapered, 0)
    _mix(tapered, 0, 1.0, matched, taper * pairs, 1.0, size, tapered, 0)
    spectrum, noise = np.empty(count), told if told >= 0 else np.inf
    for g in range(count):
        spectrum[g] = _energy(tapered, g * pairs, pairs) / (1.5 * energy * pairs)
    for g in range(count - rules.quiet + 1 if told < 0 else 0):
        mean = spectrum[g : g + rules.quiet : taper].sum() * taper / rules.quiet
        noise = min(noise, mean * rules.bias)
    noise, most, powers = max(noise, rules.tiny), spectrum.max(), np.zeros(count + 2)
    for g in range(count):
        if spectrum[g] > rules.threshold * noise or not spectrum[g] < most:
            excess = max(spectrum[g] - noise, noise / pairs) / (taper * energy)
            powers[g] += rules.spill * excess
            powers[g + 1] += (1 - 2 * rules.spill) * excess
            powers[g + 2] += rules.spill * excess
    delays = np.flatnonzero(powers[1:-1])
    return delays, powers[1:-1][delays], noise


@kernel
def _solve(matched: Any, tables: Tables, delays: Any, size: Any, refine: bool) -> Any:
    """Return the unknowns, times the noise's deviation, and how far each path is resolved."""
    count, pairs, width = (
        len(delays),
        tables.rx * tables.tx,
        len(tables.pilot_paths) // tables.carriers,
    )
    system, right = np.empty(count * count, np.complex64), np.empty(count * pairs, np.complex64)
    for i in range(count):
        for j in range(count):
            entry, scale = (
                tables.gram[delays[i] * width + delays[j]],
                size[i] * size[j] * tables.energy,
            )
            system[i * count + j] = complex(entry.real * scale + (i == j), entry.imag * scale)
        _mix(matched, delays[i] * pairs, size[i], matched, 0, 0.0, pairs, right, i * pairs)
    inverse = np.empty_like(system)
    invert(system, count, inverse)
    gains = _times(inverse, right, count, pairs, 1)
    if refine:
        _mix(right, 0, 1.0, _times(system, gains, count, pairs, 1), 0, -1.0, len(right), right, 0)
        _mix(gains, 0, 1.0, _times(inverse, right, count, pairs, 1), 0, 1.0, len(right), gains, 0)
    resolved = np.empty(count)
    for i in range(count):
        resolved[i] = max(1 - inverse[i * (count + 1)].real, 0)
    return gains, resolved


@kernel
def _fit(matched: Any, tables: Tables, delays: Any, powers: Any, noise: float, rules: Rules) -> Any:
    """Return the paths' gains, the values that the fit uses up, and the error's variance."""
    pairs, size = tables.rx * tables.tx, np.empty(len(delays))
    for turn in range(rules.rounds + 1):
        last = turn == rules.rounds
        level = powers.sum() * tables.energy / (rules.best_snr if last else rules.sharpening_snr)
        level = max(level, noise)
        for i in range(len(delays)):
            size[i] = math.sqrt(powers[i] / level)
        gains, resolved = _solve(matched, tables, delays, size, last)
        for i in range(len(delays)):
            found = _energy(gains, i * pairs, pairs) / (pairs * level)
            change = (found + rules.doubt) / (resolved[i] + rules.doubt)
            powers[i] *= change if pairs >= 4 else math.sqrt(change)
    for i in range(len(delays)):
        _mix(gains, i * pairs, size[i], gains, i * pairs, 0.0, pairs, gains, i * pairs)
    return gains, resolved.sum(), resolved.sum() * level / tables.energy


@kernel
def _response(paths: Any, width: int, delays: Any, gains: Any) -> np.ndarray:
    carriers, count = len(paths) // width, len(delays)
    steering = np.empty(carriers * count, np.complex64)
    for i in range(count):
        for f in range(carriers):
            steering[np.uintp(f * count + i)] = paths[np.uintp(delays[i] * carriers + f)]
    return _times(steering, gains, carriers, len(gains) // count, 1)


@kernel
def _is_suspect(residual: Any, carriers: int, rx: int, variance: float) -> bool:
    """Test whether the covariance over each 16 carriers is variance · I, by its χ²."""
    slots = len(residual) // (carriers * rx)
    work, statistic = scratch(2 * rx * slots), 0.0
    for first in range(0, carriers, LANES):
        count = min(carriers - first, LANES)
        fetch(residual, first, rx * slots, count, work, 0)
        there, scale = load(LANE_NUMBERS, 0, LANES) < count, 1 / (variance * count * slots)
        for i in range(rx):
            for j in range(i + 1):
                sums = zero()
                for k in range(slots):
                    other = conjugate(get(work, j * slots + k))
                    sums = add_product(sums, get(work, i * slots + k), other)
                real = total(select(there, sums[0], 0.0)) * scale - (i == j)
                imaginary = total(select(there, sums[1], 0.0)) * scale
                statistic += (real * real + imaginary * imaginary) * count * slots * (1 + (i != j))
    freedom = rx * rx * -(-carriers // LANES)
    return statistic > freedom + _SUSPECT_SIGMAS * math.sqrt(2 * freedom)


@kernel
def estimate_frames(pilots: Any, told: Any, tables: Tables, rules: Rules, found: Found) -> None:
    """Estimate each frame. ``told`` is each one's N0, or empty to measure it."""
    carriers, rx, tx, frames = tables.carriers, tables.rx, tables.tx, len(found.noise)
    size, pairs, width = len(pilots) // frames, rx * tx, len(tables.pilot_paths) // carriers
    margin = rules.taper * pairs
    slots, heard = size // (carriers * rx), np.empty(size, np.complex64)
    for frame in range(frames):
        level = max(_energy(pilots, frame * size, size) / size, 1e-30)
        _mix(pilots, frame * size, level**-0.5, pilots, frame * size, 0.0, size, heard, 0)
        despread = _times(heard, tables.despreading, rx, tx, carriers)
        matched = _times(tables.analysis, despread, width + 2 * rules.taper, pairs, 1)
        noise = min(told[frame] / level, 1 / rules.tiny) if len(told) else -1.0
        for _ in range(2):
            delays, powers, assumed = _paths(matched, pairs, noise, tables.energy, rules)
            gains, used, error = _fit(matched[margin:], tables, delays, powers, assumed, rules)
            channel = _response(tables.pilot_paths, width, delays, gains)
            residual = _times(channel, tables.sent, rx, slots, carriers)
            _mix(heard, 0, 1.0, residual, 0, -1.0, size, residual, 0)
            left = max(_energy(residual, 0, size), rules.tiny)
            spare = rx * max(carriers * slots - tx * used, 1)
            noise = assumed if len(told) else max(left / spare, rules.tiny)
            if noise >= rules.leaked * assumed:
                break
        found.suspect[frame] = _is_suspect(residual, carriers, rx, left / size)
        found.level[frame], found.error[frame], found.noise[frame] = (
            level,
            error * level,
            noise * level,
        )
        if len(tables.data_paths):
            channel = _response(tables.data_paths, width, delays, gains)
        for vector in range(len(tables.cell)):
            start, end = tables.cell[vector] * pairs, (frame * len(tables.cell) + vector) * pairs
            _mix(channel, start, math.sqrt(level), channel, start, 0.0, pairs, found.channel, end)
