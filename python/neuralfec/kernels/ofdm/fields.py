"""From the soft bits of 802.11 DATA fields to their bytes, in one call.

A packet is short work. Step by step, the calls would take as long as its Viterbi decoder does,
and two threads would mostly wait for each other at Python's lock.
"""

from typing import NamedTuple

import numpy as np

from neuralfec.kernels.contract import Paths
from neuralfec.kernels.ofdm.soft import in_code_order
from neuralfec.kernels.trellis.intake import Frames
from neuralfec.kernels.trellis.survivors import Lanes
from neuralfec.kernels.trellis.viterbi import fast_kernel
from neuralfec.simd.jit import kernel

_MEMORY = 6
_viterbi = fast_kernel(_MEMORY, 2, 1)


class Coding(NamedTuple):
    """What the fields of one mode and length share."""

    order: np.ndarray  # as for `in_code_order`, like `sent` and `n`
    sent: int
    n: int
    selection: np.ndarray  # as in `Frames`, like `steps`
    steps: int
    wanted: int  # bits of SERVICE and PSDU


class Scrambler(NamedTuple):
    """The scrambler's output in bytes, and where it goes on behind each first 7 bits."""

    sequence: np.ndarray
    phases: np.ndarray


@kernel
def unscrambled(bits: np.ndarray, scrambler: Scrambler) -> np.ndarray:
    """The bytes of each row of bits, whose first 7 give the scrambler's state."""
    out = np.empty((len(bits), bits.shape[1] // 8), np.uint8)
    for row in range(len(bits)):
        own, packed = bits[row], out[row]
        for i in range(len(packed)):
            byte = 0
            for j in range(8):
                byte |= own[np.uintp(8 * i + j)] << j
            packed[i] = byte
        sequence = scrambler.sequence[scrambler.phases[packed[0] & 127] :]
        for i in range(len(packed)):
            packed[i] ^= sequence[i]
    return out


@kernel
def read_fields(
    soft: np.ndarray, coding: Coding, trellis: Lanes, scrambler: Scrambler
) -> tuple[bool, np.ndarray, np.ndarray]:
    """Whether the int16 decoder took them all; if so their bits, and those `unscrambled`."""
    count = len(soft)
    llr, state = in_code_order(soft, coding.order, coding.sent, coding.n), np.zeros(count, np.int32)
    bits = np.zeros((count, coding.wanted), np.uint8)
    paths = Paths(bits, np.empty(count, np.int32), np.empty((count, 0)))
    frames = Frames(llr, coding.selection, coding.steps, state, state)
    taken = _viterbi(frames, trellis, paths, np.ones(count, np.bool_))
    return taken, bits, unscrambled(bits, scrambler)
