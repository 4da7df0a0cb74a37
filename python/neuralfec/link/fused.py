"""The link from coded bits to soft bits in one pass, for simulations on a CPU.

It computes what `link.Link` does, with no array between the stages. Two shortcuts change no
distribution: the least-squares error is drawn directly, since orthogonal pilots make it white
with variance N0 / slots, and BPSK stays on the real axis, since noise and fading are circular.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.link import Link, ls_error_variance
from neuralfec.link.detection import filter_loading, pivot_floor
from neuralfec.link.fused_bits import (
    demap_symbol,
    gather_frames,
    map_symbol,
    scatter_frames,
    weight_of,
)
from neuralfec.link.fused_mimo import correlate, equalise, invert, propagate, respond
from neuralfec.link.fused_noise import LANES, STATE_WORDS, draw, get, put
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import splat

MAX_LENGTH = 1 << 21
"""Longer frames would need too much memory, at 16 lanes for each."""

_BLOCK = 16
"""Vectors whose noise is drawn in one go: enough to hide its latency, and still in the cache."""
NOISE, FADING, PILOTS = range(3)
"""The generators. Each has its own state, so the noise does not depend on the receiver."""


class _Modem(NamedTuple):
    places: np.ndarray
    levels: np.ndarray
    axes: int
    width: int
    distance: bool


class _Fading(NamedTuple):
    steering: np.ndarray
    """(vectors, taps, 2); with no taps, every vector has a channel of its own."""
    rx: int
    tx: int
    error: np.float32
    """Standard deviation of the channel estimate."""
    noise: np.float32
    loading: np.float32
    floor: np.float32
    biased: bool


class _Scratch(NamedTuple):
    columns: np.ndarray
    rows: np.ndarray
    tiles: np.ndarray
    received: np.ndarray
    taps: np.ndarray
    channel: np.ndarray
    estimate: np.ndarray
    work: np.ndarray


def _lanes(rows: int) -> np.ndarray:
    """Return float32 (rows, LANES) on a cache line."""
    return aligned_zeros(rows * LANES, np.float32).reshape(rows, LANES)


class FusedLink:
    """A `Link` for frames of n bits, as one kernel. Each thread needs its own."""

    def __init__(self, link: Link, n: int) -> None:
        self.link, self._vectors = link, link.vectors(n)
        constellation, mimo = link.constellation, link.mimo
        self._rx, self._tx = (mimo.rx, mimo.tx) if mimo else (1, 1)
        interleaver = link.interleaver_for(n)
        # The padding of the last vector reads and writes the spare position n.
        order = np.full(self._vectors * self._tx * constellation.bits_per_symbol, n, np.uint32)
        order[:n] = np.arange(n) if interleaver is None else interleaver.permutation
        places = order.reshape(-1, constellation.bits_per_symbol)[:, constellation.axis_bits]
        levels, distance = np.resize(constellation.levels, LANES), link.demapper == "distance"
        axes, width = constellation.axis_bits.shape
        self._modem = _Modem(places.flatten(), levels, axes, width, distance)
        steering = mimo.steering(self._vectors) if mimo else np.zeros((0, 0), np.complex64)
        self._steering = np.stack([steering.real, steering.imag], -1)
        entries = self._rx * self._tx
        sizes = (_BLOCK * self._rx, steering.shape[1] * entries, entries, entries, 2 * entries)
        self._scratch = _Scratch(
            np.zeros(n + 1, np.uint16),
            _lanes(n + 1),
            _lanes(2 * LANES),
            *(_lanes(2 * size) for size in sizes),
        )

    @staticmethod
    def supports(link: Link, n: int) -> bool:
        """Whether the kernel has everything that `link` asks for."""
        impaired = link.bursts or link.impulses or link.clipping
        plain_mimo = not link.mimo or (link.mimo.rx >= link.mimo.tx and link.subcarriers is None)
        return not impaired and plain_mimo and link.demapper != "exact" and n <= MAX_LENGTH

    @staticmethod
    def seeds(frames: int, rng: np.random.Generator) -> np.ndarray:
        """Draw the generators' states, uint32 (groups of LANES frames, 3, STATE_WORDS)."""
        return rng.integers(2**32, size=(-(-frames // LANES), 3, STATE_WORDS), dtype=np.uint32)

    def transmit(
        self, coded: np.ndarray, ebn0_db: float, rate: float, seeds: np.ndarray
    ) -> np.ndarray:
        """Carry uint8 (frames, n) over the link; return float32 soft bits of the same shape."""
        soft = np.empty(coded.shape, np.float32)
        variance = float(self.link.noise_variance(ebn0_db, rate))
        arguments = (np.ascontiguousarray(coded), seeds.copy(), self._modem, self._scratch, soft)
        if self.link.channel == "awgn":
            _awgn(*arguments, np.float32(variance))
        else:
            _fading(*arguments, np.float32(variance), self._receiver(variance))
        return np.sign(soft, out=soft) if self.link.demapper == "hard" else soft

    def _receiver(self, variance: float) -> _Fading:
        error = ls_error_variance(variance, self._tx) if self.link.csi == "ls" else 0.0
        noise, detector = variance + self._tx * error, self.link.detector_in_use
        loading = filter_loading(detector, variance, noise)
        floor = max(loading, pivot_floor(self._rx, self._tx))
        return _Fading(
            self._steering,
            self._rx,
            self._tx,
            error=np.float32(math.sqrt(error)),
            noise=np.float32(noise),
            loading=np.float32(loading),
            floor=np.float32(floor),
            biased=detector == "mmse-paper",
        )


@kernel
def _awgn(coded: Any, seeds: Any, modem: Any, scratch: Any, soft: Any, variance: float) -> None:
    for group in range(len(seeds)):
        frames = slice(group * LANES, (group + 1) * LANES)
        gather_frames(coded[frames], scratch.columns)
        _awgn_group(seeds[group, NOISE], modem, scratch, variance)
        scatter_frames(scratch.rows, soft[frames], scratch.tiles)


@inline
def _awgn_group(state: Any, modem: Any, scratch: Any, variance: float) -> None:
    size, weight = modem.axes * modem.width, weight_of(splat(variance, LANES))
    for index in range(len(modem.places) // size):
        if index % _BLOCK == 0:
            draw(state, scratch.received, _BLOCK, np.sqrt(variance))
        symbol = map_symbol(scratch.columns, index * size, modem)
        noise = get(scratch.received, index % _BLOCK)
        received = symbol[0] + noise[0], symbol[1] + noise[1]
        demap_symbol(received, weight, index * size, modem, scratch.rows)


@kernel
def _fading(
    coded: Any, seeds: Any, modem: Any, scratch: Any, soft: Any, variance: float, fading: Any
) -> None:
    for group in range(len(seeds)):
        frames = slice(group * LANES, (group + 1) * LANES)
        gather_frames(coded[frames], scratch.columns)
        states = seeds[group, NOISE], seeds[group, FADING], seeds[group, PILOTS]
        _fading_group(states, modem, scratch, np.sqrt(variance), fading)
        scatter_frames(scratch.rows, soft[frames], scratch.tiles)


@inline
def _fading_group(states: Any, modem: Any, scratch: Any, deviation: float, fading: Any) -> None:
    rx, tx, size, work = fading.rx, fading.tx, modem.axes * modem.width, scratch.work
    draw(states[FADING], scratch.taps, fading.steering.shape[1] * rx * tx, np.float32(1))
    for vector in range(len(modem.places) // (size * tx)):
        if vector % _BLOCK == 0:
            draw(states[NOISE], scratch.received, _BLOCK * rx, deviation)
        if fading.steering.shape[1]:
            respond(scratch.taps, fading.steering, vector, rx * tx, scratch.channel)
        else:
            draw(states[FADING], scratch.channel, rx * tx, np.float32(1))
        for stream in range(tx):
            put(work, stream, map_symbol(scratch.columns, (vector * tx + stream) * size, modem))
        first = vector % _BLOCK * rx
        propagate(scratch.channel, work, scratch.received, first, rx, tx)
        if fading.error > 0:
            _add_error(states[PILOTS], scratch, rx * tx, fading.error)
        correlate(scratch.channel, scratch.received, first, work, rx, tx)
        invert(work, fading.loading, fading.floor, tx)
        for stream in range(tx):
            symbol, spread = equalise(work, stream, fading.loading, fading.noise, fading.biased, tx)
            place = (vector * tx + stream) * size
            demap_symbol(symbol, weight_of(spread), place, modem, scratch.rows)


@inline
def _add_error(state: Any, scratch: Any, entries: int, deviation: float) -> None:
    """Turn the channel into its least-squares estimate."""
    draw(state, scratch.estimate, entries, deviation)
    for entry in range(entries):
        true, error = get(scratch.channel, entry), get(scratch.estimate, entry)
        put(scratch.channel, entry, (true[0] + error[0], true[1] + error[1]))
