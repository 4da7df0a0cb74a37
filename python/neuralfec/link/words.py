"""Sync words."""

from __future__ import annotations

import hashlib
import reprlib

import numpy as np

from neuralfec.arrays import Samples, to_numpy
from neuralfec.errors import ConfigError
from neuralfec.kernels.modem.mixture import has_one_modulus
from neuralfec.link.constellation import Constellation
from neuralfec.options import integer

MIN_WORD, MAX_WORD = 8, 4096

_CANDIDATES = 64


def sync_word(length: int = 64, constellation: Constellation | str = "qpsk") -> Samples:
    """A word that resembles neither its own shifts nor its conjugate. It never changes.

    It is made of the constellation's points if they lie on a circle, so that a carrier loop
    holds through it, and otherwise of QPSK's.
    """
    length = integer("length", length, MIN_WORD, MAX_WORD)
    if not isinstance(constellation, Constellation):
        constellation = Constellation(constellation)
    points = constellation.points
    if not has_one_modulus(points):
        points = Constellation("qpsk").points
    points = points[np.argsort(np.angle(points).round(3) % 6.2)]  # Whatever the labelling.
    draws = np.frombuffer(hashlib.shake_128(b"sync word").digest(_CANDIDATES * length), np.uint8)
    words = points[draws.astype(int).reshape(_CANDIDATES, length) % len(points)].astype(complex)
    spectra = np.fft.fft(words, 2 * length)
    likeness = np.abs(np.fft.ifft(np.abs(spectra) ** 2)[:, 1:]).max(1)
    if len(points) > 2:
        likeness = np.maximum(
            likeness, np.abs(np.fft.ifft(spectra * np.fft.fft(words[:, ::-1], 2 * length))).max(1)
        )
    return words[np.argmin(likeness.round(3))].astype(np.complex64)


def as_word(word: object) -> np.ndarray:
    """Check a sync word, and return it as complex64."""
    try:
        with np.errstate(over="ignore"):
            symbols = np.array(to_numpy(word), np.complex64)
    except (TypeError, ValueError):
        symbols = np.empty(0, np.complex64)
    if symbols.ndim != 1 or not MIN_WORD <= len(symbols) <= MAX_WORD:
        raise ConfigError(
            f"word={reprlib.repr(word)} must be a list of {MIN_WORD} to {MAX_WORD} symbols, "
            "such as neuralfec.link.sync_word(64)"
        )
    if np.isin(symbols, (0, 1)).all() or (symbols == symbols[0]).all():
        raise ConfigError(
            f"word={reprlib.repr(word)} must be symbols that vary, not bits or one value; "
            "map bits with Constellation.map"
        )
    if not np.isfinite(symbols).all() or 2 * np.count_nonzero(symbols) <= len(symbols):
        raise ConfigError(f"word={reprlib.repr(word)} must be finite symbols, mostly not 0")
    return symbols
