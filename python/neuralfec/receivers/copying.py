"""Join the samples of several antennas. A copy waits for memory, so threads share it."""

from collections.abc import Sequence

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.simd.threads import over_frames

WORTH_A_THREAD = 1 << 18  # samples


def joined(parts: Sequence[Sequence[Samples] | Samples], threads: int = 2) -> Samples:
    """(antennas, n) from parts that follow each other, each with a row for every antenna."""
    out = np.empty((len(parts[0]), sum(len(part[0]) for part in parts)), np.complex64)

    def copy(rows: slice) -> None:
        for row in range(len(out))[rows]:
            np.concatenate([part[row] for part in parts], out=out[row])

    over_frames(copy, len(out), threads if out.shape[1] >= WORTH_A_THREAD else 1, 1)
    return out
