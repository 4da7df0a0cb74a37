"""Warnings of input that is probably not the soft bits that were meant."""

import warnings

import numpy as np

from neuralfec.arrays import Array, on_gpu, to_numpy
from neuralfec.errors import NeuralFecWarning

#: Soft bits at the start of a call among which a negative one ends the search for hard bits.
_GLANCE = 16
#: Fewer soft bits than these, as in a short piece of a stream, are too often all positive.
_ENOUGH = 12
_BYTE_OFFSET = 128


class InputWatch:
    """Gives each warning once. The stages of one decoder share one."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def nan(self) -> None:
        """Tell that the soft bits hold NaN."""
        self._warn("nan", "the soft bits hold NaN; each is taken as an erasure")

    def look(self, llr: Array) -> None:
        """Warn if the rows `llr` are hard bits, or bytes offset by 128. A GPU's are not read."""
        if on_gpu(llr) or not len(llr) or "unsigned" in self._given:
            return
        if min(llr[0, :_GLANCE].tolist(), default=0) < 0:
            return
        values = to_numpy(llr)
        if values.size < _ENOUGH:
            return
        low, high = values.min(), values.max()
        if not 0 <= low < high < 2 * _BYTE_OFFSET or (values != np.rint(values)).any():
            return
        if high == 1:
            self._warn(
                "unsigned",
                "the soft bits are all 0 or 1, like hard bits, but a soft 0 is an erasure; "
                "give hard bits as 2 * bits - 1",
            )
        elif low < _BYTE_OFFSET < high:
            self._warn(
                "unsigned",
                f"the soft bits are whole numbers from {low:.0f} to {high:.0f}, like bytes offset "
                "by 128, but a soft bit is negative for 0; subtract 128",
            )

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._given:
            self._given.add(kind)
            warnings.warn(message, NeuralFecWarning, stacklevel=3)
