"""Measure how badly decoded paths fit their soft bits, on a scale that frames have in common."""

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.kernels.contract import CERTAIN
from neuralfec.kernels.soft_bits import sanitise
from neuralfec.simd.jit import inline, kernel

#: The most that one soft bit counts, so that an outlier cannot outvote the rest.
_CAP = 4.0


def misfit(llr: Array, selection: Array, bits: Array, origin: Array, trellis: Trellis) -> Array:
    """Return (frames,) the summed size of the soft bits that each path contradicts.

    ``llr`` (frames, n) stands at the mother positions ``selection``, and the paths are ``bits``
    (frames, steps) from the states ``origin``. The unit is a frame's geometric mean magnitude.
    """
    step, output = np.divmod(selection.astype(np.uint32), np.uint32(trellis.outputs))
    tables = trellis.next_state.astype(np.uint32), trellis.output.astype(np.uint8)
    return _misfit(np.array(llr, order="C"), (step, output), bits, origin.astype(np.uint32), tables)


@inline
def _typical_size(patterns: Array) -> float:
    """The bits of a float, read as an integer, are close to its logarithm."""
    total = count = 0
    for pattern in patterns:
        total += pattern & 0x7FFFFFFF
        count += pattern & 0x7FFFFFFF != 0
    return 2.0 ** (total / count / 2**23 - 127) if count else CERTAIN


@kernel
def _misfit(llr: Array, places: Array, bits: Array, origin: Array, tables: Array) -> Array:
    (step, output), (next_state, branch_word) = places, tables
    words, soft = np.empty(bits.shape[1], np.uint8), np.empty(llr.shape[1], np.float32)
    result = np.empty(len(llr))
    for frame in range(len(llr)):
        state = origin[frame]
        for t in range(len(words)):
            words[t] = branch_word[state, bits[frame, t]]
            state = next_state[state, bits[frame, t]]
        sanitise(llr[frame], soft)
        scale, total = 1 / _typical_size(soft.view(np.int32)), 0.0
        for i in range(len(soft)):
            against = soft[i] * scale * (1 - 2 * np.int64(words[step[i]] >> output[i] & 1))
            total += min(max(against, 0.0), _CAP)
        result[frame] = total
    return result
