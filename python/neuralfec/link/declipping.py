"""Take out the distortion of a transmitter's amplifiers, once the decoder knows most symbols.

Nothing is known of the amplifiers but that they act on each sample of the OFDM waveform s by its
magnitude. Their distortion is then close to a mixture of two Laguerre terms, s (|s|² - 2 P) and
s (|s|⁴ - 6 P |s|² + 6 P²), where P is the mean of |s|². The expected value of each, given uncertain
symbols, is the same term of the expected waveform. Least squares finds each frame's mixture.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

from neuralfec.arrays import Array, Samples, is_tensor, namespace
from neuralfec.kernels.limits import MIN_POWER
from neuralfec.link import waveform
from neuralfec.link.backend import cast, power
from neuralfec.link.layout import Layout
from neuralfec.link.products import through

_OVERSAMPLING = 2
_PIECE_VALUES = 1 << 14
"""Arrays are taken in pieces of about so many samples, which stay in the cache."""
_CHANCE = 8.0
"""A fit counts only as far as it explains more than so many real samples' worth of the residual."""


def declipped(received: Samples, channel: Samples, symbols: Samples, layout: Layout) -> Samples:
    """Return y (frames, vectors, rx) without the distortion that the expected `symbols` cause."""
    step = len(received) if is_tensor(received) else _PIECE_VALUES // math.prod(received.shape[1:])
    channel = namespace(received).broadcast_to(channel, (*received.shape, symbols.shape[2]))
    pieces = [slice(first, first + step + 1) for first in range(0, len(received), step + 1)]
    found = [_declipped(received[rows], channel[rows], symbols[rows], layout) for rows in pieces]
    return namespace(received).concatenate(found) if found else received


def _declipped(received: Samples, channel: Samples, symbols: Samples, layout: Layout) -> Samples:
    frames, size = len(received), received.shape[1] * received.shape[2]
    unit = power(received).reshape(frames, size).mean(1)[:, None].clip(MIN_POWER) ** -0.5
    residual = (received - through(channel, symbols)).reshape(frames, size) * unit
    first, second = (
        through(channel, term).reshape(frames, size) * unit for term in _terms(symbols, layout)
    )
    first = _normalised(first)
    second = _normalised(second - _inner(second, first) * first)
    a, b = _inner(residual, first), _inner(residual, second)
    chance = _CHANCE * _inner(residual, residual) / (2 * size)
    trust = (1 - chance / (a * a + b * b).clip(MIN_POWER)).clip(0) / unit
    distortion = (trust * a) * first + (trust * b) * second
    return received - cast(distortion, "complex64").reshape(received.shape)


def _terms(symbols: Samples, layout: Layout) -> list[Samples]:
    """Return what each Laguerre term adds to the symbols (frames, vectors, tx)."""
    values = symbols if layout.sounded else waveform.joined(layout, symbols)
    layout = _without_sounding(layout) if layout.sounded else layout
    samples = waveform.transform(waveform.to_spectra(layout, values, _OVERSAMPLING), inverse=True)
    level = power(samples)
    mean = level.mean(-1)[..., None]
    gains = level - 2 * mean, level * (level - 6 * mean) + 6 * mean * mean
    terms = (waveform.transform(samples * gain) for gain in gains)
    return [waveform.from_spectra(layout, term)[:, : symbols.shape[1]] for term in terms]


@lru_cache(maxsize=32)
def _without_sounding(layout: Layout) -> Layout:
    """Leave out the OFDM symbols before the data, whose waveform has no bearing on theirs."""
    data, pilots = layout.data, layout.pilots
    data = replace(data, symbol=data.symbol - data.symbol.min())
    pilots = replace(pilots, carrier=pilots.carrier[:0], symbol=pilots.symbol[:0])
    symbols = int(data.symbol.max()) + 1
    return replace(layout, data=data, pilots=pilots, sent=layout.sent[:0], symbols=symbols)


def _inner(a: Array, b: Array) -> Array:
    """Return Re bᴴ a for each row, (frames, 1)."""
    return (a * b.conj()).real.sum(1)[:, None]


def _normalised(rows: Array) -> Array:
    return rows * (_inner(rows, rows) + 1e-12) ** -0.5
