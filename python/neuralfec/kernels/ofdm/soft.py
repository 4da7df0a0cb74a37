"""From the equalised subcarriers of 802.11 packets to soft bits, by the link's demapper."""

import numpy as np

from neuralfec.kernels.modem.demapper import MAX_LOG, Alphabet, demap_symbols
from neuralfec.kernels.tiles import LANES, read, scaled, write
from neuralfec.simd.jit import kernel
from neuralfec.simd.vector import largest, load_every, maximum, splat, store_every

_LEAST_WEIGHT = 1e-30
#: Soft bits are whole steps up to a limit, or a notch's weak ones would rule out fast Viterbi.
STEP, SURE = 0.125, 32.0
_ROUNDING = np.float32(1.5 * 2**23 * STEP)


@kernel
def demap_packets(values: np.ndarray, weights: np.ndarray, alphabet: Alphabet) -> np.ndarray:
    """Soft bits (packets, symbols, subcarriers * bits) from the z and w of `demod.equalise`."""
    packets, symbols, carriers = values.shape
    soft = np.empty((packets, symbols, carriers * len(alphabet.places)), np.float32)
    points = np.empty(symbols * carriers, np.complex64)
    variance = np.empty(symbols * carriers, np.float32)
    for packet in range(packets):
        for first in range(0, carriers, LANES):
            count = carriers - first
            weight = load_every(weights, packet * carriers + first, 1, count, LANES)
            inverse = 1.0 / maximum(_LEAST_WEIGHT, weight)
            for index in range(first, symbols * carriers, carriers):
                value = read(values, packet * symbols * carriers + index, 1, count)
                write(points, index, 1, count, scaled(value, inverse))
                store_every(variance, index, 1, count, inverse)
        demap_symbols(points, variance, variance[:0], alphabet, MAX_LOG, soft[packet].reshape(-1))
    return soft


@kernel
def demap_in_steps(points: np.ndarray, variance: np.ndarray, alphabet: Alphabet) -> np.ndarray:
    """The soft bits of flat zero-forced points, in whole `STEP`s up to `SURE`."""
    soft, sure = np.empty(len(points) * len(alphabet.places), np.float32), np.float32(SURE)
    demap_symbols(points, variance, variance[:0], alphabet, MAX_LOG, soft)
    for i in range(len(soft)):
        soft[i] = min(max(soft[i], -sure), sure) + _ROUNDING - _ROUNDING
    return soft


@kernel
def in_code_order(soft: np.ndarray, order: np.ndarray, sent: int, n: int) -> np.ndarray:
    """(packets, n) from soft bits (packets, symbols, coded bits), each symbol's taken in `order`.

    Behind the first `sent` come zeros as sure as the surest bit: infinity would slow the decoder.
    """
    llr, size = np.empty((len(soft), n), np.float32), len(order)
    for packet in range(len(soft)):
        given, out, peaks = soft[packet].reshape(-1), llr[packet], splat(np.float32(0), LANES)
        for first in range(0, sent, size):
            for i in range(min(size, sent - first)):
                out[np.uintp(first + i)] = given[np.uintp(first) + order[i]]
        for first in range(0, len(given), LANES):
            peaks = maximum(peaks, abs(load_every(given, first, 1, len(given) - first, LANES)))
        surest = largest(peaks)
        for i in range(sent, n):
            out[np.uintp(i)] = -surest
    return llr
