"""What the decoders share whose vector kernel holds one frame in each lane."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from neuralfec.arrays import Array
from neuralfec.classical.backend import KernelDecoder, contiguous, read_only
from neuralfec.kernels.frame_lanes import group_size

#: Values that the plain NumPy form holds at a time.
_BATCH_VALUES = 1 << 22


def in_batches(work: Callable[[Array], Array], llr: Array, size: int) -> Array:
    """Run `work` on frames along the last axis. NumPy takes a few at a time, of `size` values."""
    if not isinstance(llr, np.ndarray):
        return contiguous(work(contiguous(llr.T)).T)
    step = max(_BATCH_VALUES // size, 1)
    parts = [work(contiguous(llr[i : i + step].T)).T for i in range(0, len(llr), step)]
    return np.ascontiguousarray(np.concatenate(parts), np.float32)


class LaneDecoder(KernelDecoder, ABC):
    """Runs a vector kernel, or its plain form on NumPy ("reference") or torch ("torch")."""

    _branches: int
    """The work of one frame, in trellis branches."""

    @abstractmethod
    def _vector(self, llr: Array, out: Array) -> bool:
        """Fill (frames, k) `out` with uint8 bits or float32 posteriors, and tell of any NaN."""

    @abstractmethod
    def _plain(self, llr: Array) -> Array:
        """Return the (frames, k) posteriors of (frames, n) soft bits."""

    def _decode(self, llr: Array) -> Array:
        if self.backend == "vector":
            return self._run_vector(llr, np.uint8)
        return super()._decode(llr)

    def _decode_soft(self, llr: Array) -> Array:
        return self._run_vector(llr, np.float32) if self.backend == "vector" else self._plain(llr)

    def _run_vector(self, llr: Array, dtype: type, columns: int = 0) -> Array:
        llr = read_only(llr)
        out: Array = np.empty((len(llr), columns or self.code.k), dtype)
        self._in_threads(
            lambda part: self._vector(llr[part], out[part]), len(llr), self._branches, group_size()
        )
        return out
