"""Join the samples of several antennas. A copy waits for memory, so threads share it."""

from collections.abc import Sequence

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.simd.threads import over_frames

WORTH_A_THREAD = 1 << 18  # samples


class _Pair:
    """Two rows as NumPy sees one array: any two are a stride apart. It keeps both alive."""

    def __init__(self, first: Samples, second: Samples) -> None:
        self._rows = first, second
        self.__array_interface__ = {
            "version": 3,
            "typestr": first.dtype.str,
            "shape": (2, len(first)),
            "strides": (second.ctypes.data - first.ctypes.data, *first.strides),
            "data": (first.ctypes.data, not (first.flags.writeable and second.flags.writeable)),
        }


def stacked(rows: Sequence[Samples]) -> Samples:
    """Equally long rows as (antennas, n). Of two that are alike it is a view."""
    kinds = {(row.dtype, row.shape, row.strides) for row in rows}
    return np.asarray(_Pair(*rows)) if len(rows) == 2 and len(kinds) == 1 else joined([rows], 2)


def joined(parts: Sequence[Sequence[Samples] | Samples], threads: int) -> Samples:
    """(antennas, n) from parts that follow each other, each with a row for every antenna."""
    out = np.empty((len(parts[0]), sum(len(part[0]) for part in parts)), np.complex64)

    def copy(rows: slice) -> None:
        for row in range(len(out))[rows]:
            np.concatenate([part[row] for part in parts], out=out[row])

    over_frames(copy, len(out), threads if out.shape[1] >= WORTH_A_THREAD else 1, 1)
    return out
