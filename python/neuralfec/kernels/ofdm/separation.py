"""What `streams.steadied`, a linear detector and the demapper do, with whole symbols in vectors.

Whitening is folded into the detector's weights, and all phases into one turn at the end. A
spectrum is (halves, 2 · 64): carrier k lies in half k mod halves, at k div halves + 32.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from neuralfec.kernels.modem.demapper import MAX_LOG, Alphabet, demap_symbols
from neuralfec.kernels.ofdm.antennas import clock_drift, common_phases
from neuralfec.kernels.ofdm.channel import BIN
from neuralfec.kernels.ofdm.layout import CENTRE, SIZE
from neuralfec.kernels.ofdm.streams import Fields, matched_pilots, needs_moving, window_moves
from neuralfec.kernels.ofdm.vector import PARTS, fft, ramp, read, times, write
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import evens, load, odds


class Separation(NamedTuple):
    """A linear detector for each packet."""

    data: np.ndarray  # int64: the places of the data carriers
    weights: np.ndarray  # complex64 (packets, data, rx, streams), for whitened spectra
    variance: np.ndarray  # float32 (packets, data, streams), of what they give


@inline
def _place(carrier: int, halves: int) -> int:
    return carrier % halves * PARTS + carrier // halves + CENTRE


@kernel
def _transform(x: np.ndarray, starts: np.ndarray, turn: float, out: np.ndarray) -> None:
    """Fill (symbols, antennas, halves, 2 · 64). The carrier's phase is 0 at each window's start."""
    parts, length, halves = x.reshape(-1).view(np.float32), x.shape[1], out.shape[2]
    carrier = np.empty(PARTS, np.float32)
    for half in range(halves):
        write(carrier, times(ramp(0.0, math.pi - turn - half * BIN / 2), (1 / SIZE / halves, 0.0)))
        lag = cmath.rect(1.0, math.pi * half - turn * SIZE)
        for s in range(len(starts)):
            for antenna in range(len(x)):
                both = load(parts, 2 * (antenna * length + starts[s]), PARTS)
                z = evens(both), odds(both)
                if halves > 1:
                    both = load(parts, 2 * (antenna * length + starts[s]) + PARTS, PARTS)
                    late = times((evens(both), odds(both)), (lag.real, lag.imag))
                    z = z[0] + late[0], z[1] + late[1]
                write(out[s, antenna, half], fft(times(z, read(carrier))))


@kernel
def _observed(
    x: np.ndarray, fields: Fields, packet: int, spectra: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fill `spectra`. Each symbol is right once turned by a phase and a slope over the carriers."""
    (symbols, antennas, halves, _), first = spectra.shape, fields.bounds[packet]
    origin, turn, drift = halves * fields.starts[packet], fields.turns[packet] / halves, 0.0
    flat, heard = (
        spectra.reshape(-1),
        np.empty((symbols, len(fields.pilots), antennas), np.complex64),
    )
    for _ in range(2):
        moves, starts = window_moves(x, fields, packet, drift)
        _transform(x, starts, turn, spectra)
        heard[:] = 0
        for s in range(symbols):
            phasor = cmath.rect(1.0, turn * (origin - starts[s]))
            for p, c in enumerate(fields.pilots):
                k, filters = fields.carriers[c], fields.filters[packet, c]
                turned = phasor * cmath.rect(1.0, -BIN * k * moves[s]) if moves[s] else phasor
                for a in range(antennas):
                    at = (s * antennas + a) * halves * PARTS + _place(k, halves)
                    value = np.complex64(complex(flat[at], flat[at + SIZE]) * turned)
                    for row in range(a, antennas):
                        heard[s, p, row] += filters[row, a] * value
        pilots = matched_pilots(heard, fields, packet)
        drift = clock_drift(pilots)
        if not needs_moving(drift, pilots):
            break
    phases, slopes = common_phases(pilots, drift), np.empty(symbols)
    for s in range(symbols):
        phases[s] = turn * (origin - starts[s]) - phases[s]
        slopes[s] = BIN * (drift * fields.times[first + s] - moves[s])
    return phases, slopes


@inline
def _fold(fields: Fields, by: Separation, packet: int, places: np.ndarray, out: np.ndarray) -> None:
    """Write the weights (streams, antennas, halves · 2 · 64) for spectra that are not whitened."""
    for c in range(len(places)):
        filters, weights = fields.filters[packet, by.data[c]], by.weights[packet, c]
        for stream in range(len(out)):
            for a in range(len(filters)):
                weight = np.complex64(0)
                for row in range(a, len(filters)):
                    weight += weights[row, stream] * filters[row, a]
                out[stream, a, places[c]] = weight.real
                out[stream, a, places[c] + np.uint32(SIZE)] = weight.imag


@kernel
def separated(
    x: np.ndarray, fields: Fields, by: Separation, packets: np.ndarray, alphabet: Alphabet
) -> np.ndarray:
    """Max-log soft bits (packets, symbols, data · streams · bits) of some equally long packets."""
    (_, carriers, antennas, streams), halves = by.weights.shape, fields.size // SIZE
    symbols, size = fields.bounds[packets[0] + 1] - fields.bounds[packets[0]], carriers * streams
    soft = np.empty((len(packets), symbols, size * len(alphabet.places)), np.float32)
    spectra = np.empty((symbols, antennas, halves, PARTS), np.float32)
    weights = np.zeros((streams, antennas, halves * PARTS), np.float32)
    work, places = np.empty((streams, halves * PARTS), np.float32), np.empty(carriers, np.uint32)
    points, variance = (
        np.empty((symbols, carriers, streams), np.complex64),
        np.empty(symbols * size, np.float32),
    )
    for c in range(carriers):
        places[c] = _place(fields.carriers[by.data[c]], halves)
    for i, packet in enumerate(packets):
        phases, slopes = _observed(x, fields, packet, spectra)
        _fold(fields, by, packet, places, weights)
        own, out = by.variance[packet].reshape(-1), soft[i].reshape(-1)
        for s in range(symbols):
            for half in range(halves):
                lowest, at = slopes[s] * (half - CENTRE * halves), half * PARTS
                turn = ramp(phases[s] + lowest, slopes[s] * halves)
                for stream in range(streams):
                    z = times(read(spectra[s, 0, half]), read(weights[stream, 0, at:]))
                    for a in range(1, antennas):
                        term = times(read(spectra[s, a, half]), read(weights[stream, a, at:]))
                        z = z[0] + term[0], z[1] + term[1]
                    write(work[stream, at:], times(z, turn))
            for stream in range(streams):
                for c in range(carriers):
                    real, imag = work[stream, places[c]], work[stream, places[c] + np.uint32(SIZE)]
                    points[s, c, stream] = complex(real, imag)
            for j in range(size):
                variance[np.uintp(s * size + j)] = own[j]
        demap_symbols(points.reshape(-1), variance, variance[:0], alphabet, MAX_LOG, out)
    return soft
