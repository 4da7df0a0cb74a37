"""What the long training field of an 802.11 packet shows of its level and its channel."""

import math
from typing import NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.channel import BACK_OFF, delay, front_end, raw_channel
from neuralfec.kernels.ofdm.layout import LONG_TRAINING_AT, SIZE, TRAINING
from neuralfec.kernels.ofdm.vector import entry, inner, read
from neuralfec.simd.jit import kernel

_USED = np.flatnonzero(TRAINING[0])


class Soundings(NamedTuple):
    """Of some packets."""

    level_db: np.ndarray
    """(packets,): the power on the subcarriers in use, over that of samples of magnitude 1."""
    channel: np.ndarray
    """complex64 (packets, 52): the least-squares response, scaled to unit mean power."""


@kernel
def sound(x: np.ndarray, starts: np.ndarray, turns: np.ndarray) -> Soundings:
    """Measure the packets at `starts` in complex64 `x`, with the arguments of `demod.equalise`."""
    parts, levels = x.view(np.float32), np.empty(len(starts))
    responses = np.empty((len(starts), len(_USED)), np.complex64)
    channel, windows = np.empty((2, SIZE), np.float32), np.empty(2, np.int64)
    for i in range(len(starts)):
        windows[0] = starts[i] + LONG_TRAINING_AT - BACK_OFF
        windows[1] = windows[0] + SIZE
        front = front_end(parts, turns[i], windows)
        raw_channel(front, windows[0], 0 * i, channel)
        delay(channel, -float(BACK_OFF))
        energy = inner(read(channel), read(channel)).real + 1e-30
        levels[i] = 10 * math.log10(energy / (SIZE * abs(entry(front.carrier, 0))) ** 2)
        scale = math.sqrt(len(_USED) / energy)
        for column in range(len(_USED)):
            responses[i, column] = entry(channel, _USED[column]) * scale
    return Soundings(levels, responses)
