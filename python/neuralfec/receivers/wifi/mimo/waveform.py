"""The fields of a packet with several transmit chains or 40 MHz, as spectra."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Bits
from neuralfec.kernels.ofdm import layout
from neuralfec.link import Constellation, pilot_matrix
from neuralfec.receivers.wifi.mimo import space_time
from neuralfec.receivers.wifi.mimo.tones import Tones, tones
from neuralfec.receivers.wifi.modes import Header

_LEGACY_TONES = 52  # the energy of a spectrum that has unit power in time


class Part(NamedTuple):
    """Symbols with one length and one guard, both in samples at 20 MS/s."""

    spectra: np.ndarray
    """(symbols, size, chains), centred."""
    length: int
    guard: int


def parts(header: Header, signals: np.ndarray, coded: Bits, wide: bool) -> Iterator[Part]:
    """A packet, mapped directly: each space-time stream has a chain of its own.

    `signals` are the (symbols, 64) spectra of SIGNAL and HT-SIG, and `coded` is (symbols, bits).
    A legacy packet that is `wide` is sent in both halves.
    """
    mode, legacy, on = header.mode, tones(False, wide), tones(header.mode.ht, wide)

    def common(spectra: np.ndarray, of: Tones) -> np.ndarray:
        values = np.tile(np.atleast_2d(spectra), 1 + wide)[:, of.carriers + of.size // 2]
        scale = np.sqrt(len(of.carriers) / len(legacy.carriers))
        return _spread(values[:, :, None].repeat(mode.chains, 2) * scale, of)

    yield Part(common(layout.SHORT_TRAINING, legacy), 160, 0)
    yield Part(common(layout.TRAINING[0], legacy), 160, 2 * layout.GUARD)
    yield Part(common(signals, legacy), layout.SYMBOL, layout.GUARD)
    if mode.ht:
        training = on.training[:, None] * pilot_matrix(mode.chains).T[:, None]
        spectra = np.concatenate([common(layout.SHORT_TRAINING, on), _spread(training, on)])
        yield Part(spectra, layout.SYMBOL, layout.GUARD)
    points = Constellation(mode.modulation).map(coded[:, mode.permutation])
    points = np.tile(points, 1 if mode.ht else 1 + wide).reshape(len(coded), -1, mode.streams)
    values = np.empty((len(coded), len(on.carriers), mode.chains), complex)
    values[:, on.data] = space_time.encode(points, mode.stbc)
    values[:, on.pilots] = on.pilot_values(mode.chains, 3 if mode.ht else 1, len(coded))
    yield Part(_spread(values, on), layout.SIZE + header.guard, header.guard)


def _spread(values: np.ndarray, on: Tones) -> np.ndarray:
    """(symbols, carriers, chains) to whole spectra. All chains together have unit power."""
    symbols, carriers, chains = values.shape
    spectra = np.zeros((symbols, on.size, chains), complex)
    spectra[:, on.carriers + on.size // 2] = values * on.shaping(chains)
    return spectra * np.sqrt(_LEGACY_TONES / (carriers * chains))
