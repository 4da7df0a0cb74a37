"""The DATA fields of 802.11 packets on several antennas, from samples to steady spectra."""

import cmath
from typing import NamedTuple

import numpy as np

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


@kernel
def window_moves(
    x: np.ndarray, fields: Fields, packet: int, drift: float
) -> tuple[np.ndarray, np.ndarray]:
    """How far a packet's windows follow the clock's `drift`, and where in `x` they start."""
    step, start, first = fields.size // SIZE, fields.starts[packet], fields.bounds[packet]
    count, last = fields.bounds[packet + 1] - first, x.shape[1] // step - SIZE - start
    moves, starts = np.empty(count, np.int64), np.empty(count, np.int64)
    for s in range(count):
        moves[s] = min(round(drift * fields.times[first + s]), last - fields.windows[first + s])
        starts[s] = max(step * (start + fields.windows[first + s] + moves[s]), 0)
    return moves, starts


@inline
def needs_moving(drift: float, pilots: Pilots) -> bool:
    """Whether the clock slips by more than a sample, and by no more than can be believed."""
    return bool(1 < abs(drift * pilots.times[-1]) < SIZE)


@kernel
def whitened(x: np.ndarray, fields: Fields, packet: int, drift: float) -> np.ndarray:
    """A packet's spectra. The windows follow the clock's `drift`, and are turned as if not."""
    moves, places = window_moves(x, fields, packet, drift)
    step, start, count = fields.size // SIZE, fields.starts[packet], len(moves)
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
def matched_pilots(spectra: np.ndarray, fields: Fields, packet: int) -> Pilots:
    """From a packet's whitened (symbols, pilots, antennas)."""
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
                seen[s, p] += spectra[s, p, antenna] * expected.conjugate()
                worth[s, p] += expected.real**2 + expected.imag**2
    return Pilots(seen, worth, carriers, fields.times[first : first + len(spectra)])


@kernel
def steadied(x: np.ndarray, fields: Fields, packet: int) -> np.ndarray:
    """`whitened` without the oscillators' phase, and with the drift that the pilots show."""
    drift = 0.0
    for _ in range(2):
        spectra = whitened(x, fields, packet, drift)
        heard = np.empty((len(spectra), len(fields.pilots), len(x)), np.complex64)
        for s in range(len(spectra)):
            for p, c in enumerate(fields.pilots):
                for antenna in range(len(x)):
                    heard[s, p, antenna] = spectra[s, c, antenna]
        pilots = matched_pilots(heard, fields, packet)
        drift = follow_pilots(spectra, fields.carriers, pilots)
        if not needs_moving(drift, pilots):
            break
    return spectra
