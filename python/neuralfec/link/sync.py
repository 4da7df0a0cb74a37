"""Find the frames in a stream of symbols by the word that is sent before each."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neuralfec.arrays import Flags, Reals, Samples, to_numpy
from neuralfec.errors import InputError
from neuralfec.kernels.modem.mixture import mixture
from neuralfec.link.constellation import Constellation
from neuralfec.link.words import as_word
from neuralfec.options import integer, number

if TYPE_CHECKING:
    from neuralfec.kernels.modem.frame_clock import Search

MAX_LENGTH = 1 << 25

#: The places that are searched at once, unless the word is long.
_STRETCH = 512


class SyncedFrames(NamedTuple):
    """The frames that were found.

    Attributes:
        symbols: (frames, length), turned upright, at the gain with which they came.
        start: the place of each frame's first symbol among all that were pushed.
        phase: the angle that was taken off.
        swapped: whether I and Q were swapped back.
        missed: whether the word was not seen, so that the frame clock gave the place.
    """

    symbols: Samples
    start: np.ndarray
    phase: Reals
    swapped: Flags
    missed: Flags


class FrameSynchroniser:
    """Takes a stream in pieces of any size, and gives each frame as soon as it is complete.

    Args:
        word: the complex symbols before each frame. Their scale does not matter.
        length: the symbols in a frame, without the word.
        hold: the most words in a row that may be missed. Such a frame is given only if its
            symbols look like a signal.
        false_alarm: the chance, at each symbol of noise, of finding a word.
    """

    def __init__(
        self,
        word: Samples,
        constellation: Constellation,
        length: int,
        *,
        hold: int = 3,
        false_alarm: float = 1e-9,
    ) -> None:
        self._word, self._points = as_word(word).astype(complex), constellation.points
        self.length = integer("length", length, 1, MAX_LENGTH)
        self.word_length = len(self._word)
        self._period = self.word_length + self.length
        self._hold = integer("hold", hold, 0, 100)
        self._strong = math.log(4 / number("false_alarm", false_alarm, 1e-30, 1e-3))
        self._model = mixture(tuple(constellation.points.tolist()))
        self._symmetry = _symmetry(self._model.real + 1j * self._model.imag)
        self.reset()

    def reset(self) -> None:
        """Forget the stream."""
        self._symbols = np.empty(0, np.complex64)
        #: The place in the stream of the oldest symbol that a frame may still begin with.
        self.oldest = 0
        self._clock: np.ndarray | None = None  # Its places count from there.
        self._track = np.array([0, 1e-6, 0, 0.5])

    def push(self, symbols: Samples) -> SyncedFrames:
        """Take the next symbols, and return the frames that they complete."""
        piece = to_numpy(symbols)
        if piece.ndim != 1 or piece.dtype.kind not in "iufc":
            raise InputError(
                f"symbols holds {piece.dtype} in shape {piece.shape}; expected 1-D numbers"
            )
        self._symbols = np.concatenate([self._symbols, piece], dtype=np.complex64)
        return self._turned(self._find())

    @cached_property
    def _search(self) -> Search:
        from neuralfec.kernels.modem.frame_clock import SIGHTING, Search
        from neuralfec.kernels.modem.word_search import Word, room_for

        symbols, points = self._word / np.linalg.norm(self._word), self._points
        # A word on one line is its own conjugate, and cannot show a swap. Data on one line, as
        # BPSK's is, matches such a word by chance much more often.
        flatness = float(abs(symbols @ symbols))
        lined = flatness * bool(abs(points @ points) > 0.9 * np.vdot(points, points).real)
        word = Word(symbols.astype(np.complex64), flatness < 0.9, lined)
        stretch = max(_STRETCH, 2 * self.word_length)
        room, latest = room_for(stretch + self.word_length), np.zeros(1, SIGHTING)
        return Search(word, self.length, self._hold, self._strong, room, stretch, latest)

    def _find(self) -> np.ndarray:
        """The words of the frames that have become complete."""
        from neuralfec.kernels.modem.frame_clock import CLOCK, EARLIER, SIGHTING, find_frames

        if self._clock is None:
            self._clock = np.zeros(1, CLOCK)
        parts, full = [], True
        while full:
            found = np.empty(len(self._symbols) // self._period + 2 * EARLIER, SIGHTING)
            full = find_frames(self._symbols, self._search, self._clock, found)
            parts.append(found[: self._clock["count"][0]])
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def _turned(self, words: np.ndarray) -> SyncedFrames:
        from neuralfec.kernels.modem.frame_clock import EARLIER, SEEN
        from neuralfec.kernels.modem.turning import Words, turn_frames

        starts, seen = words["place"] + self.word_length, words["evidence"] >= SEEN
        weights = seen * 2 * self.word_length * words["match"] / (1 - words["match"])
        mirrored, phases, noise = (words[name].copy() for name in ("mirrored", "phase", "noise"))
        out = np.empty((len(starts), self.length), np.complex64)
        turn_frames(
            self._symbols.view(np.float32),
            Words(starts, mirrored, phases, weights, noise),
            self._model,
            self._symmetry,
            self._track,
            out.view(np.float32),
        )
        frames = SyncedFrames(out, starts + self.oldest, phases.astype(np.float32), mirrored, ~seen)
        self._forget(max(EARLIER, self._hold + 1) * self._period)
        return frames

    def _forget(self, kept: int) -> None:
        """Drop the symbols that lie more than ``kept`` before the next place to search."""
        assert self._clock is not None
        spent = max(0, int(self._clock["scan"][0]) - kept)
        self._symbols, self.oldest = self._symbols[spent:], self.oldest + spent
        self._clock["scan"] -= spent
        self._clock["end"] -= spent


def _symmetry(points: np.ndarray) -> int:
    """The number of rotations that leave the points as they are."""
    for order in (32, 16, 12, 8, 6, 4, 3, 2):
        turned = points * np.exp(2j * np.pi / order)
        if np.abs(turned[:, None] - points).min(1).max() < 1e-2:
            return order
    return 1
