"""A link from coded bits to soft bits in one call, a few frames at a time.

It calls the stages' own kernels in the order of `link.Link`, and gives the same soft bits. It
saves the time that Python takes between the stages, and its arrays never leave the cache.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.codes.interleaver_kernel import reorder
from neuralfec.kernels.mimo.linear import Filter, Vectors, filter_vectors
from neuralfec.kernels.mimo.products import propagate, weigh_rows
from neuralfec.kernels.modem.demapper import Alphabet, demap_symbols
from neuralfec.kernels.modem.mapper import map_bits
from neuralfec.kernels.modem.noise import add_keyed
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.simd.jit import inline, kernel

# For a plain number, Numba would compile the noise again.
_FIRST_DRAW, _SECOND_DRAW = np.int64(1), np.int64(2)


class Modem(NamedTuple):
    """Both ends of the link."""

    permutation: np.ndarray
    """int32, the interleaver. Empty for none."""
    inverse: np.ndarray
    padded: int
    """The bits of a frame with its padding."""
    points: np.ndarray
    alphabet: Alphabet
    method: int


class Fading(NamedTuple):
    """A channel that fades, and how it is estimated and undone. Matrices are flat complex64."""

    steering: np.ndarray
    """(vectors, taps). Empty if every vector has a channel of its own."""
    sounding: np.ndarray
    """The pilots (tx, slots). Empty if the receiver is told the channel."""
    inverse: np.ndarray
    """Their pseudoinverse (slots, tx)."""
    groups: int
    pilot_draw: int
    rx: int
    tx: int
    rule: Filter


@inline
def _interleave(coded: Any, modem: Any, sent: Any) -> None:
    if len(modem.permutation):
        reorder(coded, modem.permutation, sent)
        return
    for frame in range(len(coded)):
        for i in range(coded.shape[1]):
            sent[frame, i] = coded[frame, i]


@kernel
def _modulate(coded: Any, modem: Modem, sent: Any, symbols: Any) -> None:
    plain = not len(modem.permutation) and modem.padded == coded.shape[1]
    bits = coded if plain else sent[: len(coded)]
    if not plain:
        _interleave(coded, modem, bits)
    map_bits(bits.reshape(-1), modem.points, len(modem.alphabet.places), symbols)


@kernel
def _demodulate(symbols: Any, variance: Any, modem: Modem, heard: Any, soft: Any) -> None:
    plain = not len(modem.permutation) and modem.padded == soft.shape[1]
    values = soft if plain else heard[: len(soft)]
    demap_symbols(symbols, variance, variance[:0], modem.alphabet, modem.method, values.reshape(-1))
    if len(modem.permutation):
        reorder(values, modem.inverse, soft)
    elif not plain:
        for frame in range(len(soft)):
            for i in range(soft.shape[1]):
                soft[frame, i] = values[frame, i]


@kernel
def over_awgn(coded: Any, variance: Any, keys: Any, modem: Modem, step: int, soft: Any) -> None:
    """Carry ``step`` frames at a time. There is one ``variance``, or one a frame and step 1."""
    sent, heard = (
        np.zeros((step, modem.padded), np.uint8),
        np.empty((step, modem.padded), np.float32),
    )
    length = modem.padded // len(modem.alphabet.places)
    room = aligned_zeros(step * length, np.complex64)
    for first in range(0, len(coded), step):
        rows = slice(first, first + step)
        symbols = room[: len(keys[rows]) * length]
        level = variance[rows] if len(variance) > 1 else variance
        _modulate(coded[rows], modem, sent, symbols)
        add_keyed(symbols, level, keys[rows], _FIRST_DRAW, symbols)
        _demodulate(symbols, level, modem, heard, soft[rows])


@kernel
def _respond(keys: Any, fading: Fading, channel: Any) -> None:
    unit, entries = np.ones(1, np.float32), fading.rx * fading.tx
    if not len(fading.steering):
        add_keyed(channel[:0], unit, keys, _FIRST_DRAW, channel)
        return
    count = len(fading.steering) * entries * len(keys) // len(channel)
    taps = np.empty(len(keys) * count * entries, np.complex64)
    add_keyed(taps[:0], unit, keys, _FIRST_DRAW, taps)
    weigh_rows(fading.steering, taps, count, entries, channel)


@kernel
def _estimate(keys: Any, variance: Any, fading: Fading, pilots: Any, channel: Any) -> None:
    """Turn the channel into its least-squares estimate."""
    tx, slots, size = fading.tx, len(fading.sounding) // fading.tx, len(channel) // len(keys)
    sounded = fading.groups * fading.rx * tx
    for frame in range(len(keys)):
        own, key = channel[frame * size : (frame + 1) * size], keys[frame : frame + 1]
        if slots == 1:  # The pilot is 1.
            add_keyed(own[:sounded], variance, key, fading.pilot_draw, own[:sounded])
        else:
            weigh_rows(own[:sounded], fading.sounding, tx, slots, pilots)
            add_keyed(pilots, variance, key, fading.pilot_draw, pilots)
            weigh_rows(pilots, fading.inverse, slots, tx, own[:sounded])
        for i in range(size - sounded):
            own[np.uintp(sounded + i)] = own[np.uintp(i)]


@kernel
def over_fading(
    coded: Any, variance: Any, keys: Any, modem: Modem, fading: Fading, step: int, soft: Any
) -> None:
    """The same as `over_awgn`, with a channel, an estimator and a detector."""
    rx, tx, slots = fading.rx, fading.tx, len(fading.sounding) // fading.tx
    sent, heard = (
        np.zeros((step, modem.padded), np.uint8),
        np.empty((step, modem.padded), np.float32),
    )
    vectors = modem.padded // (len(modem.alphabet.places) * tx)
    room, spreads = (
        aligned_zeros(step * vectors * (tx + 1) * (rx + 1), np.complex64),
        np.empty(heard.size, np.float32),
    )
    pilots, unit = aligned_zeros(fading.groups * rx * slots, np.complex64), np.ones(1, np.float32)
    for first in range(0, len(coded), step):
        rows = slice(first, first + step)
        count, level = len(keys[rows]) * vectors, variance[rows] if len(variance) > 1 else variance
        channel, rest = room[: count * rx * tx], room[count * rx * tx :]
        symbols, samples = rest[: count * tx], rest[count * tx : count * (tx + rx)]
        _modulate(coded[rows], modem, sent, symbols)
        _respond(keys[rows], fading, channel)
        propagate(channel, symbols, rx, tx, samples)
        add_keyed(samples, level, keys[rows], _SECOND_DRAW, samples)
        if slots:
            _estimate(keys[rows], level, fading, pilots, channel)
        error = np.full(1, level[0] / np.float32(slots) if slots else 0, np.float32)
        spread = spreads[: count * tx]
        filter_vectors(
            Vectors(samples, channel, level, error, unit, rx, tx), fading.rule, symbols, spread
        )
        _demodulate(symbols, spread, modem, heard, soft[rows])
