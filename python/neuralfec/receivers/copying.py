"""Join the samples of several antennas. A copy waits for memory, so threads share it."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from neuralfec.arrays import Samples
from neuralfec.simd.threads import over_frames

WORTH_A_THREAD = 1 << 18  # samples


def stacked(rows: Sequence[Samples]) -> Samples:
    """Equally long complex64 rows as (antennas, n), which is valid only as long as they are.

    Any two rows are a stride apart, so they need no copy.
    """
    if len(rows) != 2 or rows[0].strides != rows[1].strides:
        return joined([rows], 2)
    apart = rows[1].ctypes.data - rows[0].ctypes.data
    return as_strided(rows[0], (2, len(rows[1])), (apart, *rows[0].strides), writeable=False)


def joined(parts: Sequence[Sequence[Samples] | Samples], threads: int) -> Samples:
    """(antennas, n) from parts that follow each other, each with a row for every antenna."""
    out = np.empty((len(parts[0]), sum(len(part[0]) for part in parts)), np.complex64)

    def copy(rows: slice) -> None:
        for row in range(len(out))[rows]:
            np.concatenate([part[row] for part in parts], out=out[row])

    over_frames(copy, len(out), threads if out.shape[1] >= WORTH_A_THREAD else 1, 1)
    return out
