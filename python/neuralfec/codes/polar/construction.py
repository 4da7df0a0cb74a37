"""Choose a block's length, its inputs and the bits that are sent (TS 38.212, 5.3.1 and 5.4.1)."""

import math
from typing import NamedTuple

import numpy as np

from neuralfec.codes.polar.tables import INPUT_INTERLEAVER, RELIABILITY, SUBBLOCK_INTERLEAVER

_SHORTEST = 32


class Matching(NamedTuple):
    """How a block is fitted to the bits that the channel has room for."""

    length: int
    sent: np.ndarray  #: The coded bits that are sent, in order.
    shortened: np.ndarray  #: The coded bits that are always 0.
    usable: np.ndarray  #: The inputs that may carry a bit, from the least reliable to the most.


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def match(carried: int, sent: int, longest: int) -> Matching:
    """Fit `carried` bits (K) to `sent` bits (E), with a transform of at most `longest` bits."""
    length = _power_of_two(sent)
    if 16 * sent <= 9 * length and 16 * carried < 9 * sent:
        length //= 2
    length = max(min(length, _power_of_two(8 * carried), longest), _SHORTEST)
    order = np.arange(length).reshape(len(SUBBLOCK_INTERLEAVER), -1)[SUBBLOCK_INTERLEAVER].ravel()
    ranked, nothing = RELIABILITY[np.less(RELIABILITY, length)], order[:0]
    if sent >= length:
        return Matching(length, np.resize(order, sent), nothing, ranked)
    if 16 * carried > 7 * sent:
        return Matching(length, order[:sent], order[sent:], ranked[np.isin(ranked, order[:sent])])
    weak = 3 * length / 4 - sent / 2 if 4 * sent >= 3 * length else 9 * length / 16 - sent / 4
    usable = np.isin(ranked, order[-sent:]) & (ranked >= math.ceil(weak))
    return Matching(length, order[-sent:], nothing, ranked[usable])


def parity_places(chosen: np.ndarray, count: int, light: bool) -> np.ndarray:
    """Which of the `chosen` inputs, ranked as `Matching.usable`, are parity-check bits.

    They are the least reliable. If `light`, one is instead the best of those of least row weight.
    """
    if not light:
        return chosen[:count]
    best_first = chosen[count:][::-1]
    lightest = min(best_first, key=lambda place: int(place).bit_count())
    return np.append(chosen[: count - 1], lightest)


def input_order(count: int) -> np.ndarray:
    """The downlink's interleaver, which moves CRC bits forward: out = in[order]."""
    order = INPUT_INTERLEAVER - (len(INPUT_INTERLEAVER) - count)
    return order[order >= 0]


def triangular_order(count: int) -> np.ndarray:
    """The uplink's channel interleaver, a triangle written by rows and read by columns."""
    side = (math.isqrt(8 * count - 7) + 1) // 2
    inside = np.add.outer(np.arange(side), np.arange(side)) < side
    order = (np.cumsum(inside).reshape(side, side) - 1).T[inside]
    return order[order < count]
