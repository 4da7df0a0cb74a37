"""Undo what a QPSK receiver cannot know: a quarter turn, and whether I and Q are swapped.

The aligning Viterbi decoder says how well each window of a stream fits the code. Where no
alignment fits, the window is tried with its soft bits in each of the other arrangements.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, join, like, to_numpy
from neuralfec.classical.viterbi_stream import Windows
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.kernels.contract import Paths

#: A window is in doubt if its best alignment has more than this share of its worst one's misfit.
_DOUBT = 0.7
#: Another arrangement takes over with less than this share of the misfit, and so many soft bits
#: of typical size fewer against it.
_BETTER, _MARGIN = 0.75, 6.0


class _Arrangement(NamedTuple):
    """What is done to the soft bits of a stream.

    Attributes:
        swapped: 0 or 1 if the pairs that start at even or at odd places are swapped.
        signs: For the even and the odd places, afterwards.
    """

    swapped: int | None
    signs: tuple[int, int]


class QpskWindows(Windows):
    """Aligning `Windows` that also find and follow the arrangement of I and Q."""

    def __init__(
        self,
        find: Callable[..., Paths],
        trellis: Trellis,
        pattern: np.ndarray,
        margins: tuple[int, int],
    ) -> None:
        super().__init__(find, trellis, pattern, margins, align=True)
        signs = [(1, 1), (1, -1)] + [(-1, -1), (-1, 1)] * (not self._transparent())
        self._arrangements = [_Arrangement(*both) for both in product((None, 0, 1), signs)]
        # Turns come before mirror images, and win where a code cannot tell the two apart.
        self._arrangements.sort(key=lambda a: (a.swapped is None) != (a.signs[0] == a.signs[1]))
        self._misfits: list[np.ndarray] = []

    def _transparent(self) -> bool:
        """Whether the complement of a codeword is one, so that no decoder can tell a half turn."""
        steps, outputs = 2 * self._trellis.constraint_length, self._trellis.outputs
        words, _ = self._trellis.encode(np.repeat(np.array([[0], [1]], np.uint8), steps, axis=1))
        zeros, ones = words.reshape(2, -1)[:, -steps // 2 * outputs :]
        return bool((zeros != ones).all())

    def reset(self) -> None:
        """Forget the stream."""
        super().reset()
        self._arrangement = _Arrangement(None, (1, 1))

    def _follow(self, misfits: np.ndarray) -> int:
        self._misfits.append(misfits)
        return super()._follow(misfits)

    def _run(self, windows: Array, steps: int, end: int) -> tuple[Array, int]:
        numbers = self._decided // self._hop + np.arange(windows.shape[1])
        starts, parts = numbers * self._sent(self._hop) - (self._phases - 1), []
        while True:
            arranged = _arranged(windows, starts, self._arrangement)
            bits, phase, misfits = self._tried(arranged, steps, end)
            first, better = self._first_better(windows, starts, misfits, steps, end)
            parts.append(bits[:, :first])
            if better is None:
                return join(parts) if len(parts) > 1 else bits, phase
            self._arrangement, self._phase, self._lead = better, None, np.zeros(self._phases)
            windows, starts = windows[:, first:], starts[first:]

    def _tried(self, windows: Array, steps: int, end: int) -> tuple[Array, int, np.ndarray]:
        """The bits, the last phase, and (windows, phases) how badly each alignment fits."""
        self._misfits = []
        bits, phase = super()._run(windows, steps, end)
        return bits, phase, np.array(self._misfits)

    def _first_better(
        self, windows: Array, starts: np.ndarray, misfits: np.ndarray, steps: int, end: int
    ) -> tuple[int, _Arrangement | None]:
        """The first window that another arrangement fits clearly better, and that arrangement."""
        best = misfits.min(1)
        doubtful = np.flatnonzero(best > np.maximum(_DOUBT * misfits.max(1), _MARGIN))
        others = [other for other in self._arrangements if other != self._arrangement]
        following, lead = self._phase, self._lead.copy()
        # One window tells a change. Noise has many in doubt, which are tried together.
        for part in filter(len, (doubtful[:2], doubtful[2:])):
            chosen = windows[:, like(part, windows)]
            trials = (_arranged(chosen, starts[part], other) for other in others)
            fits = np.array([self._tried(trial, steps, end)[2].min(1) for trial in trials])
            clear = fits.min(0) < np.minimum(_BETTER * best[part], best[part] - _MARGIN)
            if clear.any():
                fit = fits[:, clear.argmax()]
                return int(part[clear.argmax()]), others[(fit < fit.min() + _MARGIN / 2).argmax()]
        self._phase, self._lead = following, lead
        return len(misfits), None


def _arranged(windows: Array, starts: np.ndarray, arrangement: _Arrangement) -> Array:
    """(1, count, length) windows, which start at these places in the stream, rearranged."""
    if arrangement == (None, (1, 1)):
        return windows
    soft = np.array(to_numpy(windows))[0]
    for parity in (0, 1):
        rows = soft[starts % 2 == parity]
        if arrangement.swapped is not None:
            first = (arrangement.swapped - parity) % 2
            last = first + (rows.shape[1] - first) // 2 * 2
            left, right = rows[:, first:last:2], rows[:, first + 1 : last : 2]
            left[...], right[...] = right.copy(), left.copy()
        rows[:, parity::2] *= arrangement.signs[0]
        rows[:, 1 - parity :: 2] *= arrangement.signs[1]
        soft[starts % 2 == parity] = rows
    return like(soft[None], windows)
