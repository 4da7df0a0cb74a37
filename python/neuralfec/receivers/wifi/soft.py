"""Soft bits from equalised subcarriers."""

import functools

import numpy as np

from neuralfec.kernels.modem.demapper import Alphabet
from neuralfec.kernels.ofdm.soft import demap_packets
from neuralfec.link import Constellation
from neuralfec.link.demapping import alphabet


@functools.cache
def alphabet_of(modulation: str) -> Alphabet:
    """The demapper's tables."""
    return alphabet(Constellation(modulation))


def demap(values: np.ndarray, weights: np.ndarray, modulation: str) -> np.ndarray:
    """Max-log soft bits (packets, symbols, subcarriers * bits) from z and w of `equalise`."""
    return demap_packets(values, weights, alphabet_of(modulation))
