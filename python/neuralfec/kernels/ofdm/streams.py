"""The DATA fields of 802.11 packets on several antennas, from samples to soft bits."""

import cmath
from typing import NamedTuple

import numpy as np

from neuralfec.kernels.modem.demapper import MAX_LOG, Alphabet, demap_symbols
from neuralfec.kernels.ofdm.antennas import Pilots, Windows, follow_pilots, transform, whiten
from neuralfec.kernels.ofdm.channel import BIN
from neuralfec.kernels.ofdm.layout import SIZE
from neuralfec.simd.jit import inline, kernel


class Fields(NamedTuple):
    """Packets on the same subcarriers. Positions count samples at 20 MS/s."""

    size: int  # of the transform
    carriers: np.ndarray  # int64, signed
    pilots: np.ndarray  # int64: places in `carriers`
    starts: np.ndarray  # int64 (packets,)
    turns: np.ndarray  # (packets,): the carrier offset in radians a position
    filters: np.ndarray  # (packets, carriers, rx, rx), as for `whiten`
    channel: np.ndarray  # (packets, carriers, rx, chains), whitened
    bounds: np.ndarray  # int64 (packets + 1,): where each one's symbols begin in the next three
    windows: np.ndarray  # int64 (symbols,), from the packet's start
    times: np.ndarray  # (symbols,), since the training
    sent: np.ndarray  # float32 (symbols, pilots, chains)


class Separation(NamedTuple):
    """A linear detector for each packet."""

    data: np.ndarray  # int64: the places of the data carriers
    weights: np.ndarray  # complex64 (packets, data, rx, streams)
    variance: np.ndarray  # float32 (packets, data, streams), of what they give


@kernel
def whitened(x: np.ndarray, fields: Fields, packet: int, drift: float) -> np.ndarray:
    """A packet's spectra. The windows follow the clock's `drift`, and are turned as if not."""
    step, start, first = fields.size // SIZE, fields.starts[packet], fields.bounds[packet]
    count, last = fields.bounds[packet + 1] - first, x.shape[1] // step - SIZE - start
    moves, places = np.empty(count, np.int64), np.empty(count, np.int64)
    for s in range(count):
        moves[s] = min(round(drift * fields.times[first + s]), last - fields.windows[first + s])
        places[s] = step * (start + fields.windows[first + s] + moves[s])
    turns, origins = np.full(count, fields.turns[packet] / step), np.full(count, step * start)
    spectra = transform(x, Windows(places, turns, origins), fields.size, fields.carriers)
    for s in range(count):
        for c in range(len(fields.carriers) if moves[s] else 0):
            turn = np.complex64(cmath.rect(1.0, -BIN * fields.carriers[c] * moves[s]))
            for antenna in range(len(x)):
                spectra[s, c, antenna] *= turn
    whiten(spectra, np.full(count, packet), fields.filters)
    return spectra


@kernel
def _pilots(spectra: np.ndarray, fields: Fields, packet: int) -> Pilots:
    first, channel, count = fields.bounds[packet], fields.channel[packet], len(fields.pilots)
    seen, worth = np.zeros((len(spectra), count), np.complex128), np.zeros((len(spectra), count))
    carriers = np.empty(count, np.int64)
    for p in range(count):
        c = fields.pilots[p]
        carriers[p] = fields.carriers[c]
        for s in range(len(spectra)):
            for antenna in range(spectra.shape[2]):
                expected = 0j
                for chain in range(channel.shape[2]):
                    expected += channel[c, antenna, chain] * fields.sent[first + s, p, chain]
                seen[s, p] += spectra[s, c, antenna] * expected.conjugate()
                worth[s, p] += expected.real**2 + expected.imag**2
    return Pilots(seen, worth, carriers, fields.times[first : first + len(spectra)])


@kernel
def steadied(x: np.ndarray, fields: Fields, packet: int) -> np.ndarray:
    """The same without the oscillators' phase, and with the drift that the pilots show."""
    drift = 0.0
    for _ in range(2):
        spectra = whitened(x, fields, packet, drift)
        pilots = _pilots(spectra, fields, packet)
        drift = follow_pilots(spectra, fields.carriers, pilots)
        if not 1 < abs(drift * pilots.times[-1]) < SIZE:
            break
    return spectra


@inline
def _apply(weights: np.ndarray, spectra: np.ndarray, data: np.ndarray, points: np.ndarray) -> None:
    carriers, antennas, streams = weights.shape
    for s in range(len(spectra)):
        for stream in range(streams):
            for c in range(carriers):
                points[s, c, stream] = weights[c, 0, stream] * spectra[s, np.uintp(data[c]), 0]
            for antenna in range(1, antennas):
                for c in range(carriers):
                    value = spectra[s, np.uintp(data[c]), antenna]
                    points[s, c, stream] += weights[c, antenna, stream] * value


@kernel
def separated(
    x: np.ndarray, fields: Fields, by: Separation, packets: np.ndarray, alphabet: Alphabet
) -> np.ndarray:
    """Max-log soft bits (packets, symbols, data · streams · bits) of some equally long packets."""
    _, carriers, _, streams = by.weights.shape
    symbols, size = fields.bounds[packets[0] + 1] - fields.bounds[packets[0]], carriers * streams
    soft = np.empty((len(packets), symbols, size * len(alphabet.places)), np.float32)
    points = np.empty((symbols, carriers, streams), np.complex64)
    variance = np.empty(symbols * size, np.float32)
    for i, packet in enumerate(packets):
        _apply(by.weights[packet], steadied(x, fields, packet), by.data, points)
        own, out = by.variance[packet].reshape(-1), soft[i].reshape(-1)
        for first in range(0, len(variance), size):
            for j in range(size):
                variance[np.uintp(first + j)] = own[j]
        demap_symbols(points.reshape(-1), variance, variance[:0], alphabet, MAX_LOG, out)
    return soft
