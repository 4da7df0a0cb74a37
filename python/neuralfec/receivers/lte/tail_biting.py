"""Decode many guesses at a MIB or a grant at once, and check their masked CRCs."""

import functools

import numpy as np

from neuralfec import registry
from neuralfec.codes.convolutional.code import ConvolutionalCode
from neuralfec.codes.convolutional.lte_tail_biting import TRELLIS
from neuralfec.codes.crc import CRCS
from neuralfec.decoding import Decoder
from neuralfec.kernels.trellis.circular_arrays import wrap_around_viterbi

CRC_BITS = 16


@functools.lru_cache(maxsize=32)
def _decoder(k: int) -> Decoder:
    code = ConvolutionalCode(3 * k, TRELLIS.polynomials, termination="truncated")
    return registry.decoder("viterbi", code, device="cpu", threads=1)


@functools.lru_cache(maxsize=32)
def _generator(k: int) -> np.ndarray:
    """(k, 3 k): the mother word of each single bit."""
    state, response = 0, np.zeros((k, 3), np.float32)
    for step in range(k):
        response[step] = TRELLIS.output[state][int(step == 0)] >> np.arange(3) & 1
        state = TRELLIS.next_state[state][int(step == 0)]
    return np.stack([np.roll(response, step, 0).ravel() for step in range(k)])


def decode(mother: np.ndarray, compiled: bool = True) -> np.ndarray:
    """(guesses, k) bits from (guesses, 3 k) soft bits, as the middle of three rounds.

    Most guesses are noise, on which the search for the exact best path takes thirty rounds.
    """
    k = mother.shape[1] // 3
    if compiled:
        return _decoder(k).decode(np.tile(mother, 3))[:, k : 2 * k]
    return wrap_around_viterbi(mother.reshape(len(mother), k, 3), TRELLIS)


def encode(bits: np.ndarray) -> np.ndarray:
    """(..., 3 k) from (..., k), before rate matching."""
    return (bits @ _generator(bits.shape[-1])).astype(np.uint8) & 1


def remainders(bits: np.ndarray) -> np.ndarray:
    """(..., 16): the CRC of (..., n) bits."""
    words = np.bitwise_xor.reduce(bits * CRCS["16"].weights(bits.shape[-1]), -1)
    return (words[..., None] >> np.arange(CRC_BITS, dtype=np.uint32)[::-1] & 1).astype(np.uint8)


def passes(bits: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Whether each of (guesses, k) ends in its CRC, XORed with its mask."""
    return (remainders(bits[:, :-CRC_BITS]) ^ masks == bits[:, -CRC_BITS:]).all(1)
