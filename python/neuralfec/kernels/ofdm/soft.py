"""From the equalised subcarriers of 802.11 packets to soft bits, by the link's demapper."""

import numpy as np

from neuralfec.kernels.modem.demapper import MAX_LOG, Alphabet, demap_symbols
from neuralfec.kernels.tiles import LANES, read, scaled, write
from neuralfec.simd.jit import kernel
from neuralfec.simd.vector import load_every, maximum, store_every

_LEAST_WEIGHT = 1e-30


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
